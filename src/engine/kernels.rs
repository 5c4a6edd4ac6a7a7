//! The hot kernels one by one, for `benches/kernels.rs`. This is not part of the stable interface.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::flow::solver_hooks::discretisation::BUBBLE_SCALING;
use crate::flow::{Case, Flow, MeshFiles, registry};
use crate::linalg::compact::sliced;
use crate::linalg::direct::SparseLu;
use crate::linalg::direct::controls::Controls;
use crate::linalg::{BatchedLu, EntryFormat, Matrix, Operator, Scalar, Subdomains, vector};
use crate::options::Options;
use crate::parallel::Comm;
use crate::solver::snes::equations::Equations;
use crate::solver::snes::equations::Family;
use crate::solver::snes::equations::Stage;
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
    let whole = flow.jacobian();
    let [mut x, mut f] = whole.vectors();
    flow.select(Stage::At(100.0), &mut x)?;

    let velocity = whole.field_block(0)?;
    let matrix = velocity.matrix()?;
    let n = velocity.layout.owned();
    measure("residual", None, &mut || flow.residual(&x, &mut f))?;
    measure("Jacobian", None, &mut || {
        flow.linearise(&x).and_then(|()| matrix.refresh().map(drop))
    })?;

    let (b, y) = (&f[..n], &mut x[..n]);
    let bytes = 8 * matrix.values().len() + 4 * matrix.pattern().entries() + 16 * n;
    measure("matrix product", Some(bytes), &mut || matrix.apply(b, y))?;

    let compact_bytes = bytes - 4 * matrix.values().len();
    let rounded = sliced::copy::<i32, f64>(&matrix);
    measure("rounding the matrix", None, &mut || {
        matrix.modify(|_| ());
        rounded.refresh().map(drop)
    })?;
    measure("matrix product, fixed32", Some(compact_bytes), &mut || rounded.apply(b, y))?;
    drop(rounded);
    let narrow: Vec<f32> = b.iter().map(|&b| b as f32).collect();
    let mut z = narrow.clone();
    let single = f32::operator(&matrix);
    single.refresh()?;
    measure("matrix product, single", Some(compact_bytes - 8 * n), &mut || {
        single.apply(&narrow, &mut z)
    })?;
    drop(single);

    let mut subdomains =
        Subdomains::new(&matrix, &velocity.patches(&PatchShape::Star(0))?, &|_, _| true);
    for (name, format) in EntryFormat::CHOICES {
        stars(&mut subdomains, name, format, b, measure)?;
    }
    stars(&mut subdomains, "single", EntryFormat::Floating, &narrow, measure)?;

    let basis = vec![b.to_vec(); 8];
    let mut products = [0.0; 8];
    measure("Gram-Schmidt", None, &mut || {
        vector::dots(&comm, &basis, y, &mut products);
        vector::deflate(&comm, &[0.0; 8], &basis, y);
        Ok(())
    })?;

    let coarse = velocity.coarser(&[BUBBLE_SCALING])?.system.matrix()?;
    coarse.refresh()?;
    direct::<f64>(&coarse, "double", measure)?;
    direct::<f32>(&coarse, "single", measure)
}

fn stars<S: Scalar>(
    subdomains: &mut Subdomains,
    name: &str,
    format: EntryFormat,
    b: &[S],
    measure: Measure,
) -> Result<()> {
    let mut stars = BatchedLu::new(subdomains, usize::MAX)
        .map_err(|_| Error::input("the stars are too large"))?;
    measure(&format!("star factors, {name}"), None, &mut || {
        subdomains.entries().map(|entries| _ = stars.factor(entries.joined(), format))
    })?;
    let mut y = b.to_vec();
    measure(&format!("star solves, {name}"), Some(stars.bytes() + 2 * size_of_val(b)), &mut || {
        stars.solve(subdomains, b, &mut y);
        Ok(())
    })
}

fn direct<S: Scalar>(matrix: &Matrix, name: &str, measure: Measure) -> Result<()> {
    let graph = &matrix.pattern().graph;
    let mut lu = SparseLu::<S>::analyse(matrix.block().0, &graph.starts, &graph.items)?;
    measure(&format!("LU of the level below, {name}"), None, &mut || {
        lu.factor(&matrix.values(), Controls::default()).map_err(|_| Error::input("it is singular"))
    })?;
    let mut z = vec![S::ZERO; matrix.layout().owned()];
    measure(
        &format!("solve with that LU, {name}"),
        Some(size_of::<S>() * lu.entries()),
        &mut || {
            lu.solve(&mut z);
            Ok(())
        },
    )
}
