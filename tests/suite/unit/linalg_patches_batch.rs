use saddlery_engine::linalg::patches::batch::BatchedLu;
use saddlery_engine::linalg::patches::packs::Verdict;
use saddlery_engine::linalg::patches::subdomains::Subdomains;
use saddlery_engine::linalg::{EntryFormat, Jagged};
use std::sync::Arc;

use saddlery_engine::linalg::direct::SparseLu;
use saddlery_engine::linalg::{Matrix, Pattern};
use saddlery_engine::parallel::{Comm, Layout};

const N: u64 = 4000;

/// A periodic block matrix with five diagonals, and sets of two sizes on it.
fn ring(b: usize, diagonal: impl Fn(usize) -> f64) -> (Arc<Matrix>, Jagged<u64>) {
    let layout = Layout::new(&Comm::solo(), N as usize);
    let graph = (0..N).map(|i| [0, 1, 3, N - 3, N - 1].map(|step| (i + step) % N)).collect();
    let pattern = Arc::new(Pattern::new(&layout, &layout, &graph));
    let mut values: Vec<f64> = (0..pattern.entries() * b * b).map(|k| (k as f64).sin()).collect();
    for (i, r) in (0..N as usize).flat_map(|i| (0..b).map(move |r| (i, r))) {
        values[(pattern.diagonal(i).unwrap() * b + r) * b + r] = diagonal(i);
    }
    let sets = (0..N - 9).map(|first| first..first + if first % 900 == 0 { 4 } else { 7 });
    (Matrix::new(pattern, (b, b), values), sets.collect())
}

fn factor(subdomains: &Subdomains, format: EntryFormat) -> (BatchedLu, Verdict) {
    let mut lu = BatchedLu::new(subdomains, 128).unwrap();
    let verdict = lu.factor(subdomains.entries().unwrap().joined(), format);
    (lu, verdict)
}

/// The same sum, with the pivoting LU on one set after another.
fn plain_sum(subdomains: &mut Subdomains, rhs: &[f64]) -> Vec<f64> {
    let b = subdomains.block();
    let mut local = Vec::new();
    let mut sum = rhs.to_vec();
    subdomains.for_each_submatrix(|set, graph, entries| {
        let mut values = vec![0.0; entries.len() * b * b];
        subdomains.entries().unwrap().joined().gather(entries, b * b, &mut values);
        let mut lu = <SparseLu>::analyse(b, &graph.starts, &graph.items).unwrap();
        lu.factor(&values, Default::default()).unwrap();
        let mut x = rhs[subdomains.sets()[set][0] as usize * b..][..graph.len() * b].to_vec();
        lu.solve(&mut x);
        local.extend(x);
    });
    subdomains.sum(&local, &mut sum);
    sum
}

#[test]
fn the_sum_of_solves_matches_a_plain_one_in_every_format() {
    for b in 1..=3 {
        let (matrix, sets) = ring(b, |i| if i % 3 == 0 { -15.0 } else { 15.0 });
        let mut subdomains =
            Subdomains::new(&matrix, &sets, &|set, row| !(set as u64 + row).is_multiple_of(5));
        let rhs: Vec<f64> = (0..N as usize * b).map(|i| (i as f64).cos()).collect();
        let expected = plain_sum(&mut subdomains, &rhs);
        for (format, tolerance) in [(EntryFormat::Floating, 1e-14), (EntryFormat::Fixed, 1e-9)] {
            let ((mut lu, verdict), mut x) = (factor(&subdomains, format), rhs.clone());
            assert_eq!(verdict, Verdict::Sound);
            for _ in 0..2 {
                lu.solve(&mut subdomains, &rhs, &mut x);
                assert!(x.iter().zip(&expected).all(|(x, y)| (x - y).abs() < tolerance));
            }
        }
        let mut single = BatchedLu::<f32>::new(&subdomains, 128).unwrap();
        let verdict = single.factor(subdomains.entries().unwrap().joined(), EntryFormat::Floating);
        assert_eq!(verdict, Verdict::Sound);
        let narrow: Vec<f32> = rhs.iter().map(|&b| b as f32).collect();
        let mut x = narrow.clone();
        single.solve(&mut subdomains, &narrow, &mut x);
        assert!(x.iter().zip(&expected).all(|(&x, y)| (f64::from(x) - y).abs() < 1e-6));
    }
}

#[test]
fn a_set_that_needs_pivoting_is_noticed() {
    for diagonal in [0.0, 1e-15] {
        let (matrix, sets) = ring(2, |_| diagonal);
        let subdomains = Subdomains::new(&matrix, &sets, &|_, _| true);
        assert_eq!(factor(&subdomains, EntryFormat::Floating).1, Verdict::NeedsPivoting);
    }
}

#[test]
fn pivots_too_far_apart_for_fixed_point_are_noticed() {
    let (matrix, sets) = ring(2, |i| if i == 50 { 1e12 } else { 15.0 });
    let subdomains = Subdomains::new(&matrix, &sets, &|_, _| true);
    assert_eq!(factor(&subdomains, EntryFormat::Fixed).1, Verdict::NeedsDoubles);
    assert_eq!(factor(&subdomains, EntryFormat::Floating).1, Verdict::Sound);
}
