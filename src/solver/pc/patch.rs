//! Additive Schwarz on patches of the mesh.
//!
//! A vertex star holds a basis of the divergence-free fields round that vertex, which makes it a
//! smoother that does not degrade as gamma grows: Schöberl, Numer. Math. 84 (1999).

use super::Plan;
use super::schwarz::{LocalSolver, Schwarz};
use crate::linalg::Overlap;
use crate::solver::{Builder, NodeType, PatchShape, Planner};

pub(super) const NODE: NodeType<Plan> =
    NodeType::new("patch", "Additive solves on mesh patches", plan);

fn plan(options: &mut Planner) -> Plan {
    let help = "A star holds the unknowns on an entity and on all entities that contain it";
    let shape = options.choice(
        "pc_patch_construct_type",
        &[("star", PatchShape::Star as fn(_) -> _)],
        help,
    );
    let dim = options.count(
        "pc_patch_construct_dim",
        0,
        0..=3,
        "The dimension of the entities: 0 for vertices",
    );
    match options.outline().patches {
        Err(lack) => options.lacks("a mesh", lack),
        Ok(most) if dim > most => {
            options.refuse("pc_patch_construct_dim", format!("the mesh has {most} dimensions"))
        }
        Ok(_) => {}
    }
    let solver = LocalSolver::plan(options, "lu", "patch");
    Builder::new(move |system| {
        let overlap =
            Overlap::new(&system.matrix()?, &system.model.patches(shape(dim))?, |_, _| true);
        Schwarz::new(overlap, &solver)
    })
}
