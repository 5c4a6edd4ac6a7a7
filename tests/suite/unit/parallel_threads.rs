use saddlery_engine::parallel::threads::sum_ranges;
use std::ops::Range;

#[test]
fn a_sum_has_the_same_bits_on_any_number_of_threads() {
    let sum = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let terms = |range: Range<usize>| [range.map(|i| (i as f64).sin() * 1e8).sum()];
        pool.install(|| sum_ranges(100_003, 64, terms))[0].to_bits()
    };
    assert_eq!(sum(1), sum(2));
    assert_eq!(sum(1), sum(5));
}
