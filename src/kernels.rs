//! The hot kernels one by one, for `benches/kernels.rs`. This is not part of the stable interface.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::flow::solver_hooks::description::BUBBLE_SCALING;
use crate::flow::{Case, Flow, MeshFiles, registry};
use crate::linalg::direct::SparseLu;
use crate::linalg::direct::controls::Controls;
use crate::linalg::{BatchedLu, Operator, Precision, Rounded, Subdomains, vector};
use crate::options::Options;
use crate::parallel::Comm;
use crate::solver::continuation::problem::{ParametrisedProblem, Stage};
use crate::solver::snes::equations::Equations;
use crate::solver::{PatchShape, Planner};

/// Takes a kernel's name, the bytes that it has to move if those bound it, and the kernel.
pub type Measure<'a> =
    &'a mut dyn FnMut(&str, Option<usize>, &mut dyn FnMut() -> Result<()>) -> Result<()>;

/// Hands each kernel of the velocity solver to `measure`, for the flow of the options `text`.
pub fn each(text: &str, measure: Measure) -> Result<()> {
    let mut options = Options::default();
    let comm = Comm::solo();
    options.read_str("benchmark", text)?;
    let (case, errors) =
        Planner::alone(registry(), &options, 1, |it| Case::read(it, &MeshFiles::default()));
    let case = Arc::new(case.ok_or(Error::Input(errors))?);
    let (flow, _) = Flow::new(&case, &comm)?;
    let (_, info) = &case.info(1).fields[0];
    let whole = flow.jacobian();
    let [mut x, mut f] = whole.vectors();
    flow.select(Stage::At(100.0), &mut x)?;

    let velocity = whole.block(&whole.nest()?.field(0))?;
    let matrix = velocity.matrix()?;
    let n = velocity.layout.owned();
    measure("residual", None, &mut || flow.residual(&x, &mut f))?;
    measure("Jacobian", None, &mut || {
        flow.linearise(&x).and_then(|()| matrix.refresh().map(drop))
    })?;

    let (b, y) = (&f[..n], &mut x[..n]);
    let bytes = 8 * matrix.values().len() + 4 * matrix.pattern().entries() + 16 * n;
    measure("matrix product", Some(bytes), &mut || matrix.apply(b, y))?;

    let mut rounded =
        Rounded::new(&matrix).ok_or_else(|| Error::input("the blocks are too large"))?;
    measure("rounding the matrix", None, &mut || rounded.update())?;
    measure("matrix product, fixed32", Some(bytes - 4 * matrix.values().len()), &mut || {
        rounded.apply(b, y);
        Ok(())
    })?;

    let mut subdomains =
        Subdomains::new(&matrix, &info.make_patches(&velocity, &PatchShape::Star(0))?, |_, _| true);
    let mut stars = BatchedLu::new(&subdomains, usize::MAX)
        .map_err(|_| Error::input("the stars are too large"))?;
    for (name, precision) in Precision::CHOICES {
        measure(&format!("star factors, {name}"), None, &mut || {
            subdomains.entries().map(|entries| _ = stars.factor(entries.joined(), precision))
        })?;
        measure(&format!("star solves, {name}"), Some(stars.bytes() + 16 * n), &mut || {
            stars.solve(&mut subdomains, b, y);
            Ok(())
        })?;
    }

    let basis = vec![b.to_vec(); 8];
    let mut products = [0.0; 8];
    measure("Gram-Schmidt", None, &mut || {
        vector::dots(&comm, &basis, y, &mut products);
        vector::deflate(&comm, &[0.0; 8], &basis, y);
        Ok(())
    })?;

    let coarse = info.make_coarser(&velocity, &[BUBBLE_SCALING])?.system.matrix()?;
    coarse.refresh()?;
    let graph = &coarse.pattern().graph;
    let mut lu = SparseLu::analyse(coarse.block().0, &graph.starts, &graph.items)?;
    measure("LU of the level below", None, &mut || {
        lu.factor(&coarse.values(), Controls::default()).map_err(|_| Error::input("it is singular"))
    })?;
    let mut z = coarse.layout().zeros();
    measure("solve with that LU", Some(8 * lu.entries()), &mut || {
        lu.solve(&mut z);
        Ok(())
    })
}
