//! A problem's named matrices, and which of them each field sees.

use std::sync::Arc;

use super::builder::Problem;
use super::space::{Field, Named};
use crate::error::{Error, Result};
use crate::input::nearest;
use crate::linalg::{Matrix, Operator};
use crate::solver::discretisation::{GivenMatrix, NamedMatrix};
use crate::solver::pc::schur::named;
use crate::solver::system::{NamedMatrices, missing};
use crate::solver::{NullSpace, System};

/// The names that users give to the built-in nodes.
const USUAL: [&str; 5] =
    [named::MASS, named::LAPLACIAN, named::CONVECTION, named::VELOCITY_MASS, named::SCHUR];

/// The matrices of the whole problem or of one field.
#[derive(Clone)]
pub(super) struct GivenMatrices(Vec<Entry>);

#[derive(Clone)]
struct Entry {
    name: String,
    matrix: Arc<Matrix>,
    given: Arc<GivenMatrix>,
}

impl Problem {
    /// Those of the whole, and then those of each field. A field has its own, and those of the whole
    /// but for the ones that only other fields fit.
    pub(super) fn named_matrices(&self) -> Vec<GivenMatrices> {
        let entries = |matrices: &[Named], owner: Option<&Field>| {
            let entry = |it: &Named| {
                let if_unread = (!it.is_spare).then(|| self.unread(it, owner));
                let given = Arc::new(GivenMatrix { if_unread, is_read: false.into() });
                Entry { name: it.name.clone(), matrix: it.matrix.clone(), given }
            };
            let mut all = Vec::from_iter(matrices.iter().map(entry));
            let find = |name: &str| all.iter().find(|it| it.name == name).cloned();
            if let (Some(mass), None) = (find(named::MASS), find(named::WEIGHTED_MASS)) {
                all.push(Entry { name: named::WEIGHTED_MASS.to_owned(), ..mass });
            }
            all
        };
        let shared = entries(&self.space.matrices, None);
        let of_field = |field: &Field| {
            let own = entries(&field.space.matrices, Some(field));
            let is_seen = |it: &&Entry| {
                let is_for_others = !named::is_on_velocities(&it.name)
                    && !self.fits(&it.matrix, field)
                    && self.fields.iter().any(|other| self.fits(&it.matrix, other));
                !is_for_others && own.iter().all(|own| own.name != it.name)
            };
            GivenMatrices(shared.iter().filter(is_seen).chain(&own).cloned().collect())
        };
        let fields = self.fields.iter().map(of_field);
        [GivenMatrices(shared.clone())].into_iter().chain(fields).collect()
    }

    /// Collective, if each rank has only its own rows.
    fn fits(&self, matrix: &Matrix, field: &Field) -> bool {
        self.sharers().all_sum(field.rows.len() as f64) == matrix.layout().total() as f64
    }

    /// The warning about a matrix that the solver does not read.
    fn unread(&self, Named { name, matrix, .. }: &Named, owner: Option<&Field>) -> String {
        let of = owner.map_or(String::new(), |field| format!(" of the field `{}`", field.name));
        let mut message = format!("nothing in this solver reads the matrix `{name}`{of}");
        let rows = matrix.layout().total() as usize;
        let fits = match owner {
            Some(field) => self.fits(matrix, field),
            None => rows == self.rows() || self.fields.iter().any(|it| self.fits(matrix, it)),
        };
        if !fits && !self.fields.is_empty() {
            let what = if owner.is_some() { "do not fit that field" } else { "fit no field" };
            message += &format!(", and its {rows} rows {what}");
        }
        match nearest(name, USUAL).filter(|usual| usual != name) {
            Some(usual) => format!("{message}; did you mean `{usual}`?"),
            None => message,
        }
    }
}

impl GivenMatrices {
    /// Collective, if each rank has only its own rows.
    pub fn described(&self) -> Vec<NamedMatrix> {
        let describe = |Entry { name, matrix, given }: &Entry| {
            let couples = matrix.pattern().graph.iter().zip(0..).any(|(row, i)| row != [i]);
            let is_diagonal = !matrix.layout().comm().any(couples);
            NamedMatrix { name: name.clone(), is_diagonal, given: Some(given.clone()) }
        };
        self.0.iter().map(describe).collect()
    }
}

impl NamedMatrices for GivenMatrices {
    fn for_export(&self, _: &System, name: &str) -> Result<Arc<Matrix>> {
        let found = self.0.iter().find(|matrix| matrix.name == name);
        Ok(found.ok_or_else(|| missing(name))?.matrix.clone())
    }

    fn named(&self, system: &System, name: &str) -> Result<System> {
        let matrix = self.for_export(system, name)?;
        let velocities = system.schur_blocks.as_ref().filter(|_| named::is_on_velocities(name));
        let layout = velocities.map_or(&system.layout, |blocks| &blocks.a.layout);
        let (given, wanted) = (matrix.layout().total(), layout.total());
        if given != wanted {
            let name = if name == named::WEIGHTED_MASS { named::MASS } else { name };
            return Err(Error::input(format!(
                "the matrix `{name}` has {given} rows, but the block that asks for it has {wanted}"
            )));
        }
        let own = matrix.distributed(layout, layout);
        if layout.comm().any(own.layout().range() != layout.range()) {
            let message = format!(
                "the ranks share the matrix `{name}` otherwise than the block that asks for it"
            );
            return Err(Error::input(message));
        }
        own.refresh()?;
        // The Laplacian of an enclosed flow is singular.
        let found = (name == named::LAPLACIAN).then(|| own.constant_null_vector(1)).flatten();
        let null_space = found.map(|it| NullSpace::detected(layout.comm(), it.right, it.left));
        Ok(System { null_space, ..System::new(own) })
    }
}
