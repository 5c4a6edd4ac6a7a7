//! What the caller has said of a problem.

use std::collections::BTreeMap;

use saddlery::{Cells, Field, Hierarchy, Matrix, Problem, Result};

use crate::fault::refuse;

/// The unknowns of the whole problem, or of one field.
#[derive(Default)]
pub struct Space {
    pub block_size: Option<usize>,
    pub near_null_space: Vec<Vec<f64>>,
    pub coordinates: Option<(usize, Vec<f64>)>,
    /// The whole also keeps the operator and the preconditioning matrix here.
    pub matrices: BTreeMap<String, Matrix>,
    /// From the coarsest. If there are meshes, these are the interpolations between them.
    pub prolongations: Vec<Matrix>,
    /// From the coarsest, each with its parents.
    pub meshes: Vec<(Cells, Vec<usize>)>,
}

pub(crate) const OPERATOR: &str = "";
pub(crate) const PMAT: &str = "pmat";

impl Space {
    fn hierarchy(&self) -> Result<Option<Hierarchy>> {
        let Some(((coarsest, _), finer)) = self.meshes.split_first() else { return Ok(None) };
        if finer.len() != self.prolongations.len() {
            return refuse("the last prolongation leads to no mesh; call `saddlery_add_mesh`");
        }
        let first = Hierarchy::new(self.block_size.unwrap_or(1), coarsest.clone());
        let levels = finer.iter().zip(&self.prolongations);
        Ok(Some(
            levels
                .fold(first, |all, ((cells, parents), it)| all.refined(cells.clone(), parents, it)),
        ))
    }
}

/// Tells a `Problem` or a `Field`, which have the same methods, what a `Space` holds.
macro_rules! told {
    ($builder:expr, $space:expr) => {{
        let (mut it, space) = ($builder, $space);
        it = match space.hierarchy()? {
            Some(hierarchy) => it.hierarchy(hierarchy),
            None => it.prolongations(&space.prolongations),
        };
        it = space.block_size.into_iter().fold(it, |it, size| it.block_size(size));
        it = space
            .coordinates
            .iter()
            .fold(it, |it, (dimension, values)| it.coordinates(*dimension, values));
        let named = space.matrices.iter().filter(|it| ![OPERATOR, PMAT].contains(&&it.0[..]));
        named
            .fold(it, |it, (name, matrix)| it.matrix(name, matrix))
            .near_null_space(space.near_null_space.clone())
    }};
}

#[derive(Default)]
pub struct Description {
    pub whole: Space,
    pub fields: Vec<(String, Vec<usize>, Space)>,
    pub null_space: Vec<Vec<f64>>,
}

impl Description {
    pub fn has_matrices(&self) -> bool {
        let mut spaces = self.fields.iter().map(|it| &it.2).chain([&self.whole]);
        spaces.any(|it| !it.matrices.is_empty() || !it.prolongations.is_empty())
    }

    /// That of a field, or else the whole.
    pub fn space(&mut self, field: Option<&str>) -> Result<&mut Space> {
        let Some(name) = field else { return Ok(&mut self.whole) };
        match self.fields.iter_mut().find(|it| it.0.eq_ignore_ascii_case(name)) {
            Some((.., space)) => Ok(space),
            None => refuse(format!("there is no field `{name}`; call `saddlery_add_field` first")),
        }
    }

    pub fn problem(&self) -> Result<Problem> {
        let Some(operator) = self.whole.matrices.get(OPERATOR) else {
            return refuse("there is no matrix; call `saddlery_set_matrix` first");
        };
        let mut problem =
            self.whole.matrices.get(PMAT).into_iter().fold(Problem::new(operator), Problem::pmat);
        for (name, rows, space) in &self.fields {
            problem = problem.field(told!(Field::new(name, rows.iter().copied()), space));
        }
        Ok(told!(problem.null_space(self.null_space.clone()), &self.whole))
    }
}
