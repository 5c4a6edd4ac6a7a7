use saddlery_engine::linalg::matrix::multiply::{Onto, Rows};

#[test]
fn fixed_size_kernels_match_the_plain_one() {
    let wave = |n: usize| (0..n).map(|i| (1.7 * i as f64).sin()).collect::<Vec<_>>();
    let shapes = [(1, 1, 1), (2, 2, 1), (3, 3, 1), (1, 3, 1), (2, 1, 1), (1, 1, 2), (1, 1, 3)];
    for (r, c, vectors) in shapes {
        let starts = [0, 2, 2, 5];
        let values = wave(5 * r * c);
        let rows = Rows {
            starts: &starts,
            ends: &starts[1..],
            columns: &[4, 6, 4, 5, 7],
            first_column: 4,
            values: &values,
            block: (r, c),
            vectors,
        };
        let (x, b) = (wave(4 * c * vectors), wave(3 * r * vectors));
        for onto in [Onto::Zero, Onto::Itself, Onto::Other(&b)] {
            let [mut fast, mut plain] = [(); 2].map(|()| vec![0.5; b.len()]);
            rows.multiply(-2.0, &x, onto, &mut fast);
            rows.plain(0, -2.0, &x, onto, &mut plain);
            assert!(fast.iter().zip(plain).all(|(a, b)| (a - b).abs() < 1e-14));
        }
    }
}
