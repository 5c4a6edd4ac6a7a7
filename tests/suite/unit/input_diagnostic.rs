use proptest::prelude::*;

use saddlery_engine::input::diagnostic::Diagnostic;
use saddlery_engine::input::place::Place;

#[test]
fn shows_severity_place_line_and_help() {
    let place = Place::new("a.spec", "\n-ksp_max_it many\n", 13..17);
    let text = Diagnostic::warning("odd").at(&place).help("count").to_string();
    for part in ["warning: odd", "a.spec:2:13", "2 │ -ksp_max_it many", "help: count"] {
        assert!(text.contains(part), "{text}");
    }
}

proptest! {
    #![proptest_config(crate::common::seeded(256))]

    #[test]
    fn any_range_of_any_text_renders(text in "(?s).{0,40}", a in 0..99usize, b in 0..99usize) {
        let shown = Diagnostic::error("bad").at(&Place::new("f", &text, a..b)).to_string();
        prop_assert!(shown.contains("[f:"));
    }
}
