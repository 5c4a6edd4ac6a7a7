//! The library over a caller's transport, with threads for its ranks.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};

use saddlery::{Communicator, Error, LinearSolver, Matrix, Problem, Spec, Transport, threads};

use crate::common::neumann;

/// A channel to each rank, and one from each.
struct Channels(Vec<Sender<Vec<u64>>>, Mutex<Vec<Receiver<Vec<u64>>>>);

impl Transport for Channels {
    fn exchange(&self, outgoing: &[(usize, &[u64])], incoming: &mut [(usize, &mut [u64])]) {
        for (rank, words) in outgoing {
            assert!(!words.is_empty());
            self.0[*rank].send(words.to_vec()).unwrap();
        }
        for (rank, words) in incoming {
            words.copy_from_slice(&self.1.lock().unwrap()[*rank].recv().unwrap());
        }
    }
}

/// What `body` gives on each of so many ranks.
fn on_ranks<T: Send>(size: usize, body: impl Fn(&Communicator, usize) -> T + Sync) -> Vec<T> {
    let mut all = Vec::from_iter((0..size).map(|_| Channels(Vec::new(), Mutex::default())));
    for (from, to) in (0..size * size).map(|pair| (pair / size, pair % size)) {
        let (sender, receiver) = channel();
        all[from].0.push(sender);
        all[to].1.get_mut().unwrap().push(receiver);
    }
    let run =
        |rank, own| threads::alone(|| body(&Communicator::over(own, rank, size).unwrap(), rank));
    std::thread::scope(|scope| {
        let ranks = Vec::from_iter(
            all.into_iter().enumerate().map(|(rank, own)| scope.spawn(move || run(rank, own))),
        );
        ranks.into_iter().map(|rank| rank.join().unwrap()).collect()
    })
}

#[test]
fn any_number_of_ranks_gives_the_serial_solve() {
    let (n, entries) = (900, neumann(30, 0.1));
    let whole = Matrix::from_triplets(n, entries).unwrap();
    let (starts, columns, values) = whole.to_csr().unwrap();
    let b = Vec::from_iter((0..n).map(|row| (row as f64).sin()));
    let telescope = "telescope -pc_telescope_reduction_factor 2 -telescope_pc_type jacobi";
    for pc in ["jacobi", "lu", "gamg", "asm", telescope] {
        let spec = Spec::new(&format!("-ksp_type fgmres -ksp_rtol 1e-10 -pc_type {pc}")).unwrap();
        let mut counts = Vec::new();
        for size in [1, 2, 3, 4, 7] {
            let parts = on_ranks(size, |ranks, rank| {
                let own = n * rank / size..n * (rank + 1) / size;
                let span = starts[own.start]..starts[own.end];
                let starts = Vec::from_iter(
                    starts[own.start..=own.end].iter().map(|it| (it - span.start) as u32),
                );
                let a = Matrix::from_local_csr(
                    ranks,
                    own.len(),
                    &starts,
                    &columns[span.clone()],
                    &values[span],
                )
                .unwrap();
                let (mut solver, mut x) = (
                    LinearSolver::for_problem(&Problem::new(&a), &spec).unwrap(),
                    vec![0.0; own.len()],
                );
                (solver.solve(&b[own], &mut x).unwrap().iterations, x)
            });
            counts.push(parts[0].0);
            let image =
                whole.multiply(&Vec::from_iter(parts.into_iter().flat_map(|it| it.1))).unwrap();
            assert!(
                image.iter().zip(&b).all(|(a, b)| (a - b).abs() < 1e-8),
                "{pc} on {size} ranks"
            );
        }
        assert!(
            ["gamg", "asm"].contains(&pc) || counts.iter().all(|&it| it == counts[0]),
            "{pc}: {counts:?}"
        );
    }
}

#[test]
fn an_error_in_a_users_preconditioner_on_one_rank_ends_the_solve_on_all() {
    let errors = on_ranks(3, |ranks, rank| {
        let spec = Spec::new("-pc_type mine").unwrap().register_fn("mine", move |b, x| {
            x.copy_from_slice(b);
            if rank == 1 { Err(Error::input("it has run dry")) } else { Ok(()) }
        });
        let a = Matrix::from_local_csr(ranks, 1, &[0, 1], &[rank], &[2.0]).unwrap();
        LinearSolver::new(&a, &spec).unwrap().solve(&[1.0], &mut [0.0]).unwrap_err().to_string()
    });
    assert!(errors.iter().all(|it| it.contains("it has run dry")), "{errors:?}");
}
