use saddlery_engine::parallel::comm::Comm;

#[test]
fn the_key_of_a_maximum_gives_its_number_back() {
    for value in [f64::NEG_INFINITY, -2.5, -0.0, 0.0, 1e-310, 7.0, f64::INFINITY] {
        assert_eq!(Comm::solo().max(value).to_bits(), value.to_bits());
    }
    assert!(Comm::solo().max(f64::NAN).is_nan());
}
