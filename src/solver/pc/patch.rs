//! Additive Schwarz on patches of the mesh.
//!
//! A vertex star holds a basis of the divergence-free fields round that vertex, which makes it a
//! smoother that does not degrade as gamma grows: Schöberl, Numer. Math. 84 (1999).

use super::Plan;
use super::schwarz::{LocalSolver, Schwarz};
use crate::error::Result;
use crate::linalg::{Overlap, vector};
use crate::options::Kind;
use crate::solver::{Builder, Inverse, NodeType, PatchShape, Planner};

pub(super) const NODE: NodeType<Plan> =
    NodeType::new("patch", "Additive solves on mesh patches", plan);

fn plan(options: &mut Planner) -> Plan {
    let help = "A star holds the unknowns on an entity and on all entities that contain it";
    let shape = options.choice(
        "pc_patch_construct_type",
        &[("star", PatchShape::Star as fn(_) -> _)],
        help,
    );
    let mut dim = options.count(
        "pc_patch_construct_dim",
        0,
        0..=3,
        "The dimension of the entities: 0 for vertices",
    );
    let help = "The same, counted down from the cells";
    let codim = options.optional("pc_patch_construct_codim", Kind::count(0..=3), help);
    let help = "Average the corrections where patches overlap, instead of adding them";
    let averages = options.flag("pc_patch_partition_of_unity", help);
    match options.outline().patches {
        Err(lack) => options.lacks("a mesh", lack),
        Ok(most) if dim > most => {
            options.refuse("pc_patch_construct_dim", format!("the mesh has {most} dimensions"))
        }
        Ok(most) if codim > Some(most) => {
            options.refuse("pc_patch_construct_codim", format!("the mesh has {most} dimensions"))
        }
        Ok(_) if codim.is_some() && options.origin("pc_patch_construct_dim").is_some() => {
            options.refuse("pc_patch_construct_codim", "give the dimension or this, not both")
        }
        Ok(most) => {
            if let Some(codim) = codim {
                dim = most - codim;
                options.respell("pc_patch_construct_dim", None);
            }
        }
    }
    let solver = LocalSolver::plan(options, "lu", "patch");
    Builder::boxed(move |system| {
        let mut overlap =
            Overlap::new(&system.matrix()?, &system.model.patches(shape(dim))?, |_, _| true);
        if !averages {
            return Ok(Box::new(Schwarz::new(overlap, &solver)?) as _);
        }
        let mut counts = system.layout.zeros();
        overlap.sum(&vec![1.0; overlap.sets().items.len() * overlap.block()], &mut counts);
        Ok(Box::new(Averaged { sum: Schwarz::new(overlap, &solver)?, counts }) as _)
    })
}

/// Divides the summed corrections by the number of patches that hold each unknown.
struct Averaged {
    sum: Schwarz,
    counts: Vec<f64>,
}

impl Inverse for Averaged {
    fn update(&mut self) -> Result<()> {
        self.sum.update()
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.sum.apply(b, x)?;
        vector::update(x, &self.counts, |sum, count| sum / count.max(1.0));
        Ok(())
    }

    fn load(&self) -> Option<usize> {
        self.sum.load()
    }
}
