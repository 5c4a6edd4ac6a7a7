//! The types of node that ship with the crate. A new type needs one line here.

use crate::solver::continuation::{adaptive, list};
use crate::solver::ksp::methods::{bcgs, cg, chebyshev, gcr, gmres, minres, preonly, richardson};
use crate::solver::pc::multigrid::{gamg, mg};
use crate::solver::pc::redistribute::telescope;
use crate::solver::pc::schur::{augmented, lsc, mass, pcd};
use crate::solver::pc::schwarz::{blocks, patch};
use crate::solver::pc::{composite, fieldsplit, ilu, jacobi, ksp, lu, none, pbjacobi, python, sor};
use crate::solver::snes::{ksponly, newton};
use crate::solver::{NodeType, Registry};

impl Default for Registry {
    fn default() -> Self {
        let mut registry = Self::empty();
        registry.add_types(&[list::NODE, adaptive::NODE]);
        registry.add_types(&[newton::NODE, newton::PICARD, ksponly::NODE]);
        registry.add_types(&[
            gmres::GMRES,
            gmres::FGMRES,
            gcr::NODE,
            cg::NODE,
            minres::NODE,
            bcgs::NODE,
            richardson::NODE,
            chebyshev::NODE,
            preonly::NODE,
        ]);
        registry.add_types(&[
            none::NODE,
            jacobi::NODE,
            pbjacobi::NODE,
            sor::NODE,
            ilu::ILU,
            ilu::ICC,
            lu::LU,
            lu::CHOLESKY,
            blocks::BJACOBI,
            blocks::ASM,
            ksp::NODE,
            composite::NODE,
            fieldsplit::node::NODE,
            augmented::NODE,
            lsc::NODE,
            mass::NODE,
            pcd::NODE,
            mg::NODE,
            gamg::NODE,
            patch::NODE,
            telescope::TELESCOPE,
            telescope::REDUNDANT,
            python::NODE,
        ]);
        registry
    }
}

impl Registry {
    /// Adds values of `-pc_type`, or of the type of another role. Each replaces any of its name.
    pub(crate) fn add_types<T: 'static>(&mut self, types: &[NodeType<T>]) {
        for node in types {
            self.add(node.name, node.clone());
        }
    }
}
