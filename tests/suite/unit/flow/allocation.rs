//! Applying a preconditioner allocates nothing, once its Krylov bases have grown.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use super::{flow, noise, planned};
use saddlery_engine::options::Prefix;
use saddlery_engine::solver::snes::equations::Equations;

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

/// The system's allocator, with a count for each thread.
struct Counting;

// SAFETY: every request goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller keeps the contract of `alloc`.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `pointer` came from `alloc` above, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The allocations in a second application of a preconditioner of the whole flow, or of its
/// velocity block. A pool of one thread keeps all the work where it is counted.
fn allocations(solver: &str, on_velocity: bool) -> usize {
    let text = format!(
        "-mesh_box 2,2 -mesh_cells 4 -mesh_refine 1 -flow_element p2-p0
         -boundary_default_velocity 0 -boundary_top_velocity 1,0\n{solver}"
    );
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    pool.install(|| {
        let (flow, _) = flow(&text, 1.0);
        let mut info = flow.level.case.info(1);
        let mut system = flow.jacobian();
        if on_velocity {
            info = info.fields[0].1.clone();
            system = system.field_block(0).unwrap();
        }
        let plan = planned(&text, |options| options.pc(Prefix::new(""), info, ""));
        let mut preconditioner = plan.bind(&system).unwrap();
        preconditioner.update().unwrap();
        let mut x = system.layout().zeros();
        let b = &noise(&flow, 0.3)[..x.len()];
        preconditioner.apply(b, &mut x).unwrap();

        let before = ALLOCATIONS.get();
        preconditioner.apply(b, &mut x).unwrap();
        ALLOCATIONS.get() - before
    })
}

#[test]
fn the_count_sees_an_allocation() {
    let before = ALLOCATIONS.get();
    drop(std::hint::black_box(vec![1.0; 10]));
    assert_eq!(ALLOCATIONS.get() - before, 1);
}

#[test]
fn no_node_allocates_when_it_is_applied() {
    let plain = [
        "none",
        "jacobi",
        "pbjacobi",
        "sor",
        "ilu",
        "icc",
        "lu",
        "cholesky",
        "mg",
        "gamg",
        "patch",
        "telescope",
        "redundant",
        "fieldsplit",
        "bjacobi -pc_bjacobi_blocks 3",
        "asm -pc_asm_blocks 3",
        "composite -pc_composite_pcs jacobi,sor",
        "patch -pc_patch_local_type multiplicative",
    ];
    let krylov =
        ["gmres", "fgmres", "gcr", "cg", "minres", "bcgs", "richardson", "chebyshev", "polynomial"]
            .map(|method| {
                format!("ksp -ksp_ksp_type {method} -ksp_ksp_max_it 3 -ksp_pc_type jacobi")
            });
    let single = [
        "pbjacobi",
        "sor",
        "ilu",
        "lu",
        "gamg",
        "patch",
        "patch -pc_patch_local_type multiplicative",
    ]
    .map(|name| format!("{name} -pc_precision single"));
    let solvers = plain.map(String::from).into_iter().chain(krylov).chain(single);
    let counts = solvers.map(|solver| (allocations(&format!("-pc_type {solver}"), true), solver));
    assert_eq!(Vec::from_iter(counts.filter(|(count, _)| *count > 0)), []);
}

#[test]
fn no_shipped_solver_allocates_when_it_is_applied() {
    let specs = [
        "al-2d",
        "robust",
        "fast-2d",
        "al-ideal",
        "al-modified",
        "lu",
        "mass",
        "pcd",
        "lsc",
        "simple",
        "vanka",
        "braess-sarazin",
    ];
    let counts = specs.map(|spec| (allocations(&format!("include \"{spec}\""), false), spec));
    assert_eq!(Vec::from_iter(counts.into_iter().filter(|(count, _)| *count > 0)), []);
}
