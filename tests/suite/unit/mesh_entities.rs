use saddlery_engine::mesh::entities::key;

#[test]
#[should_panic(expected = "more than 4 vertices")]
fn a_key_is_never_cut_short() {
    key([0, 0, 1, 2, 3].into_iter());
}
