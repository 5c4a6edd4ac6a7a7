use saddlery_engine::input::text::{decode, nearest};

#[test]
fn a_mark_names_the_encoding_and_nothing_is_guessed() {
    for plain in ["-a 1\r\n# é–\r", "-a 1\n# é–\n"] {
        let marked = format!("\u{feff}{plain}");
        let little = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [plain.into(), marked.into_bytes(), little, big] {
            assert_eq!(decode(&bytes), "-a 1\n# é–\n");
        }
    }
    assert_eq!(decode(b"# \xe9\n-a 1\n"), "# \u{fffd}\n-a 1\n");
    assert_eq!(decode(b"-\0a\0"), "-\0a\0");
}

#[test]
fn suggests_only_what_is_close() {
    assert_eq!(nearest("FieldSplt", ["lu", "fieldsplit"]), Some("fieldsplit"));
    assert_eq!(nearest("banana", ["lu", "fieldsplit"]), None);
    assert_eq!(nearest("t", ["x"]), None);
}
