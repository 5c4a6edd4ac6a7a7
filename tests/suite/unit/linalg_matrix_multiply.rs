use saddlery_engine::linalg::Pattern;
use saddlery_engine::linalg::matrix::multiply::{Onto, Rows};
use saddlery_engine::parallel::{Comm, Layout};

#[test]
fn fixed_size_kernels_match_the_plain_one() {
    let wave = |n: usize| (0..n).map(|i| (1.7 * i as f64).sin()).collect::<Vec<_>>();
    let shapes = [(1, 1, 1), (2, 2, 1), (3, 3, 1), (1, 3, 1), (2, 1, 1), (1, 1, 2), (1, 1, 3)];
    let graph = [vec![0, 2], vec![], vec![0, 1, 3, 4, 5]].into_iter().collect();
    let [rows, columns] = [3, 6].map(|size| Layout::new(&Comm::solo(), size));
    let pattern = Pattern::new(&rows, &columns, &graph);
    for (r, c, vectors) in shapes {
        let values = wave(7 * r * c);
        let rows = Rows::owned(&pattern, &values, (r, c), vectors);
        let (x, b) = (wave(6 * c * vectors), wave(3 * r * vectors));
        for onto in [Onto::Zero, Onto::Itself, Onto::Other(&b)] {
            let [mut fast, mut plain] = [(); 2].map(|()| vec![0.5; b.len()]);
            rows.multiply(-2.0, &x, onto, &mut fast);
            rows.plain(0, -2.0, &x, onto, &mut plain);
            assert!(fast.iter().zip(plain).all(|(a, b)| (a - b).abs() < 1e-14));
        }
    }
}
