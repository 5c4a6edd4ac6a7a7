use saddlery_engine::parallel::comm::Comm;
use saddlery_engine::parallel::file::Checksum;

#[test]
fn the_checksums_of_interleaved_parts_add_up_to_that_of_the_whole() {
    let bytes: Vec<u8> = (0..1000u32).map(|k| (k * k % 251) as u8).collect();
    let of_rank = |rank: usize| {
        let mut checksum = Checksum::default();
        for (k, part) in bytes.chunks(37).enumerate().filter(|(k, _)| k % 3 == rank) {
            checksum.add(37 * k as u64, part);
        }
        checksum.total(1000, &Comm::solo())
    };
    assert_eq!(of_rank(0) ^ of_rank(1) ^ of_rank(2), crc32fast::hash(&bytes));
}
