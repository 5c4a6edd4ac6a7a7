use saddlery_engine::input::text::{decode, nearest};

#[test]
fn every_encoding_gives_the_same_text() {
    for saved in ["-a 1\r\n# é–\r", "\u{feff}-a 1\n# é–\n"] {
        let little = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [saved.into(), little, big, b"-a 1\n# \xe9\x96\n".to_vec()] {
            assert_eq!(decode(&bytes), "-a 1\n# é–\n");
        }
    }
}

#[test]
fn suggests_only_what_is_close() {
    assert_eq!(nearest("FieldSplt", ["lu", "fieldsplit"]), Some("fieldsplit"));
    assert_eq!(nearest("banana", ["lu", "fieldsplit"]), None);
    assert_eq!(nearest("t", ["x"]), None);
}
