//! Matrices, and the `Problem` that a description in `saddlery._problem` stands for.

use std::sync::Arc;

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use saddlery::{Cells, Field, Hierarchy, Problem, threads};

use crate::bridge::{Bridge, exception};
use crate::ranks::Ranks;

pub type Reals<'py> = PyReadonlyArray1<'py, f64>;
type Rows<'py> = PyReadonlyArray1<'py, usize>;

/// The row starts and the columns of a matrix, in either of SciPy's index types.
#[derive(FromPyObject)]
enum Pattern<'py> {
    Narrow(PyReadonlyArray1<'py, i32>, PyReadonlyArray1<'py, i32>),
    Wide(PyReadonlyArray1<'py, i64>, PyReadonlyArray1<'py, i64>),
}

/// A matrix, and this rank's share of its columns.
#[pyclass(frozen, module = "saddlery._native")]
pub struct Matrix(pub saddlery::Matrix, #[pyo3(get, name = "own_columns")] usize);

/// If there are `ranks`, the shape has this one's share of the columns.
fn compressed<I: Copy + TryInto<usize>>(
    (rows, columns): (usize, usize),
    starts: &[I],
    indices: &[I],
    values: &[f64],
    ranks: Option<&Ranks>,
) -> PyResult<Matrix> {
    let matrix = match ranks {
        Some(ranks) => threads::alone(|| {
            saddlery::Matrix::from_local_csr(&ranks.0, columns, starts, indices, values)
        }),
        None => saddlery::Matrix::from_csr(rows, columns, starts, indices, values),
    };
    matrix.map(|it| Matrix(it, columns)).map_err(exception)
}

#[pymethods]
impl Matrix {
    #[new]
    fn new(
        shape: (usize, usize),
        pattern: Pattern,
        values: Reals,
        ranks: Option<&Ranks>,
    ) -> PyResult<Self> {
        let values = values.as_slice()?;
        match pattern {
            Pattern::Narrow(starts, indices) => {
                compressed(shape, starts.as_slice()?, indices.as_slice()?, values, ranks)
            }
            Pattern::Wide(starts, indices) => {
                compressed(shape, starts.as_slice()?, indices.as_slice()?, values, ranks)
            }
        }
    }

    /// The matrix with these compressed rows that shares this one's pattern, if they fit it.
    fn in_own_pattern(&self, pattern: Pattern, values: Reals) -> PyResult<Option<Self>> {
        let values = values.as_slice()?;
        let matrix = match pattern {
            Pattern::Narrow(starts, indices) => {
                self.0.in_own_pattern(starts.as_slice()?, indices.as_slice()?, values)
            }
            Pattern::Wide(starts, indices) => {
                self.0.in_own_pattern(starts.as_slice()?, indices.as_slice()?, values)
            }
        };
        Ok(matrix.map(|it| Self(it, self.1)))
    }

    /// Takes the values of `other`. If they need a larger pattern, gives the matrix that has it.
    fn assign(&self, other: &Self) -> PyResult<Option<Self>> {
        let mut matrix = self.0.handle();
        Ok(matrix.assign(&other.0).map_err(exception)?.then_some(Self(matrix, self.1)))
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        (self.0.rows(), self.0.columns())
    }
}

type Array<'py, T> = Bound<'py, numpy::PyArray1<T>>;
/// The values, the columns and the row starts, in SciPy's order, and the number of columns.
pub type Csr<'py> = (Array<'py, f64>, Array<'py, u32>, Array<'py, usize>, usize);

pub fn csr<'py>(py: Python<'py>, matrix: &saddlery::Matrix) -> PyResult<Csr<'py>> {
    use numpy::IntoPyArray;
    let (starts, indices, values) = matrix.to_csr().map_err(exception)?;
    Ok((
        values.into_pyarray(py),
        indices.into_pyarray(py),
        starts.into_pyarray(py),
        matrix.columns(),
    ))
}

#[derive(FromPyObject)]
struct Space<'py> {
    block_size: Option<usize>,
    near_null_space: Vec<Reals<'py>>,
    coordinates: Option<(usize, Reals<'py>)>,
    prolongations: Vec<Bound<'py, Matrix>>,
    levels: Vec<Bound<'py, Matrix>>,
    /// For each level, where each patch starts and the rows of all.
    patches: Vec<(Rows<'py>, Rows<'py>)>,
    named: Vec<(String, Bound<'py, Matrix>)>,
    /// The block size, and the levels from the coarsest.
    hierarchy: Option<(usize, Vec<Level<'py>>)>,
}

#[derive(FromPyObject)]
struct Level<'py> {
    dimension: usize,
    points: Reals<'py>,
    cells: usize,
    vertices: Rows<'py>,
    nodes: Rows<'py>,
    /// The parents and the interpolation.
    below: Option<(Rows<'py>, Bound<'py, Matrix>)>,
}

fn hierarchy(block_size: usize, levels: &[Level]) -> PyResult<Option<Hierarchy>> {
    let mut hierarchy: Option<Hierarchy> = None;
    for Level { dimension, points, cells, vertices, nodes, below } in levels {
        let (vertices, nodes) = (vertices.as_slice()?, nodes.as_slice()?);
        let cells = Cells::new(*dimension, points.as_slice()?, *cells, vertices, nodes);
        hierarchy = Some(match hierarchy.zip(below.as_ref()) {
            Some((coarse, (parents, it))) => {
                coarse.refined(cells, parents.as_slice()?, &it.get().0)
            }
            None => Hierarchy::new(block_size, cells),
        });
    }
    Ok(hierarchy)
}

#[derive(FromPyObject)]
pub struct Description<'py> {
    rows: usize,
    communicator: Option<Bound<'py, Ranks>>,
    matrix: Option<Bound<'py, Matrix>>,
    multiply: Bound<'py, PyAny>,
    pmat: Option<Bound<'py, Matrix>>,
    null_space: Vec<Reals<'py>>,
    space: Space<'py>,
    fields: Vec<(String, Rows<'py>, Space<'py>)>,
}

fn vectors(arrays: &[Reals]) -> Vec<Vec<f64>> {
    arrays.iter().map(|array| array.as_array().to_vec()).collect()
}

fn patches((starts, rows): &(Rows, Rows)) -> PyResult<Vec<Vec<usize>>> {
    let rows = rows.as_slice()?;
    Ok(starts.as_slice()?.windows(2).map(|ends| rows[ends[0]..ends[1]].to_vec()).collect())
}

/// Gives a `Problem` or a `Field`, which have the same methods, what a `Space` holds.
macro_rules! with_space {
    ($builder:expr, $space:expr) => {{
        let space: &Space = $space;
        let mut builder = $builder
            .near_null_space(vectors(&space.near_null_space))
            .prolongations(space.prolongations.iter().map(|it| &it.get().0))
            .levels(space.levels.iter().map(|it| &it.get().0))
            .patches(space.patches.iter().map(patches).collect::<PyResult<Vec<_>>>()?);
        if let Some(size) = space.block_size {
            builder = builder.block_size(size);
        }
        if let Some((dimension, values)) = &space.coordinates {
            builder = builder.coordinates(*dimension, values.as_slice()?);
        }
        for (name, matrix) in &space.named {
            builder = builder.matrix(name, &matrix.get().0);
        }
        if let Some((block_size, levels)) = &space.hierarchy
            && let Some(hierarchy) = hierarchy(*block_size, levels)?
        {
            builder = builder.hierarchy(hierarchy);
        }
        builder
    }};
}

impl Description<'_> {
    pub fn problem(&self, bridge: &Arc<Bridge>) -> PyResult<Problem> {
        let mut problem = match &self.matrix {
            Some(matrix) => Problem::new(&matrix.get().0),
            None => {
                let (bridge, multiply) =
                    (bridge.clone(), bridge.keep(self.multiply.clone().unbind()));
                let multiply = move |x: &[f64], y: &mut [f64]| bridge.map(&multiply, x, None, y);
                match &self.communicator {
                    Some(ranks) => Problem::matrix_free_on(&ranks.get().0, self.rows, multiply),
                    None => Problem::matrix_free(self.rows, multiply),
                }
            }
        };
        if let Some(pmat) = &self.pmat {
            problem = problem.pmat(&pmat.get().0);
        }
        for (name, rows, space) in &self.fields {
            problem =
                problem.field(with_space!(Field::new(name, rows.as_slice()?.to_vec()), space));
        }
        Ok(with_space!(problem.null_space(vectors(&self.null_space)), &self.space))
    }
}
