use saddlery_engine::input::place::{Place, Source};

#[test]
fn columns_count_characters() {
    assert_eq!(Place::new("f", "é\néé x", 8..9).to_string(), "f:2:4");
}

#[test]
fn long_lines_are_excerpted_around_the_span() {
    let text = format!("{0}here{0}", "é".repeat(1000));
    let place = Place::new("f", &text, 2000..2004);
    let (excerpt, marker) = place.excerpt();
    assert!(excerpt.len() < 300);
    assert_eq!(place, Source::new("f", &text).place(2000..2004));
    assert_eq!((&excerpt[marker], place.column()), ("here", 1001));
}
