use saddlery_engine::sort::by_key;

#[test]
fn the_order_is_that_of_the_standard_stable_sort() {
    for count in 0..60 {
        let mut ours: Vec<usize> = (0..count).map(|i| i * i * 7 % 101).collect();
        let mut theirs = ours.clone();
        by_key(&mut ours, |item| item % 9);
        theirs.sort_by_key(|item| item % 9);
        assert_eq!(ours, theirs);
    }
}
