//! The types of node that ship with the crate. A new type needs one line here.

use crate::solver::continuation::{adaptive, arclength, list};
use crate::solver::ksp::methods::{
    bcgs, cg, cgs, chebyshev, cr, fcg, gcr, gmres, lsqr, minres, polynomial, preonly, richardson,
};
use crate::solver::pc::multigrid::{gamg, mg};
use crate::solver::pc::redistribute::telescope;
use crate::solver::pc::schur::{augmented, lsc, mass, pcd};
use crate::solver::pc::schwarz::{blocks, patch, point_blocks};
use crate::solver::pc::{
    composite, fieldsplit, ilu, jacobi, ksp, lu, none, pbjacobi, python, sor, svd,
};
use crate::solver::snes::methods::{
    self as snes, fas, ksponly, newton, ngmres, nrichardson, pseudo, qn, trust_region,
};
use crate::solver::ts::methods::{bdf, dirk, irk, theta};
use crate::solver::{NodeType, Registry, eps, st};

impl Default for Registry {
    fn default() -> Self {
        let mut registry = Self::empty();
        registry.add_types(&[list::NODE, adaptive::NODE, arclength::NODE]);
        registry.add_types(&[
            newton::NODE,
            newton::PICARD,
            ksponly::NODE,
            trust_region::NEWTONTR,
            trust_region::NEWTONTRDC,
            pseudo::NODE,
            nrichardson::NODE,
            ngmres::NGMRES,
            ngmres::ANDERSON,
            qn::NODE,
            snes::composite::NODE,
            fas::NODE,
        ]);
        registry.add_types(&[
            gmres::GMRES,
            gmres::FGMRES,
            gmres::LGMRES,
            gcr::NODE,
            cg::NODE,
            fcg::NODE,
            cr::NODE,
            minres::NODE,
            bcgs::BCGS,
            bcgs::FBCGS,
            cgs::CGS,
            cgs::TFQMR,
            lsqr::NODE,
            richardson::NODE,
            chebyshev::NODE,
            polynomial::NODE,
            preonly::NODE,
        ]);
        registry.add_types(&[
            none::NODE,
            jacobi::NODE,
            pbjacobi::NODE,
            point_blocks::NODE,
            sor::NODE,
            ilu::ILU,
            ilu::ICC,
            lu::LU,
            lu::CHOLESKY,
            svd::NODE,
            blocks::BJACOBI,
            blocks::ASM,
            blocks::GASM,
            ksp::NODE,
            composite::NODE,
            fieldsplit::node::NODE,
            augmented::NODE,
            lsc::NODE,
            mass::NODE,
            pcd::NODE,
            mg::NODE,
            gamg::NODE,
            gamg::HMG,
            patch::NODE,
            telescope::TELESCOPE,
            telescope::REDUNDANT,
            python::NODE,
        ]);
        registry.add_types(&[
            theta::BEULER,
            theta::CN,
            theta::THETA,
            bdf::NODE,
            dirk::NODE,
            irk::NODE,
        ]);
        registry.add_types(&[eps::role::KRYLOV_SCHUR]);
        registry.add_types(&st::role::TYPES);
        registry
    }
}

impl Registry {
    /// Adds values of `-pc_type`, or of the type of another role. Each replaces any of its name.
    pub fn add_types<T: 'static>(&mut self, types: &[NodeType<T>]) {
        for node in types {
            self.add(node.name, node.clone());
        }
    }
}
