use saddlery_engine::linalg::compact::entries::{FULL_SCALE, Stores};

#[test]
fn storing_rounds_to_the_nearest_whole_number() {
    for value in [0.0, 0.49, -0.51, 1234.7, -FULL_SCALE - 0.2, FULL_SCALE + 0.6] {
        assert_eq!(Stores::<f64>::load(i32::store(value)), value.round());
    }
}
