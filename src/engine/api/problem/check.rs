//! Giving each piece of a problem to the field that it is about, and checking that all fits.

use super::builder::Problem;
use super::space::{Coordinates, Named, Space};
use crate::api::matrix::on_rank;
use crate::error::{Error, Result};
use crate::input::abridge;
use crate::linalg::Matrix;
use crate::linalg::io::csr::{Shape, check_shape};
use crate::solver::pc::schur::named;

/// The largest block: each is stored dense.
#[doc(hidden)]
pub const LARGEST_BLOCK: usize = 256;

/// An error is a clause.
type Check = Result<(), String>;

/// For a distributed matrix, this rank's rows and its share of the columns.
fn shape(matrix: &Matrix) -> [usize; 2] {
    [matrix.layout().owned(), matrix.column_layout().owned()]
}

pub(crate) fn check_order(what: &str, matrix: &Matrix, order: usize) -> Check {
    match shape(matrix) {
        [rows, columns] if [rows, columns] == [order; 2] => Ok(()),
        [rows, columns] => Err(format!("{what} is {rows} by {columns}, not {order} by {order}")),
    }
}

fn check_block_size(block: usize, rows: usize) -> Check {
    match block {
        1..=LARGEST_BLOCK if rows.is_multiple_of(block) => Ok(()),
        1..=LARGEST_BLOCK => Err(format!("the block size {block} does not divide the {rows} rows")),
        _ => Err(format!("a block size is 1 to {LARGEST_BLOCK}, not {block}")),
    }
}

/// Unless it `is_whole`, a vector is one rank's part, which may be zero.
fn check_vectors(what: &str, vectors: &[Vec<f64>], rows: usize, is_whole: bool) -> Check {
    for (index, vector) in vectors.iter().enumerate() {
        let error = match vector.iter().position(|value| !value.is_finite()) {
            _ if vector.len() != rows => format!("has {} rows, not {rows}", vector.len()),
            Some(row) => format!("is {} in row {row}", vector[row]),
            None if is_whole && vector.iter().all(|&value| value == 0.0) => "is zero".to_owned(),
            None => continue,
        };
        return Err(format!("vector {index} of the {what} {error}"));
    }
    Ok(())
}

/// Fails unless each patch lists some of `count` things called `noun`, each once.
pub(crate) fn check_patches(patches: &[Vec<usize>], count: usize, noun: &str) -> Check {
    let mut last_patch = rustc_hash::FxHashMap::default();
    for (index, patch) in patches.iter().enumerate() {
        for &member in patch {
            let error = match (member < count).then(|| last_patch.insert(member, index)) {
                None => format!("is out of the range 0 to {}", count - 1),
                Some(last) if last == Some(index) => "is listed twice".to_owned(),
                Some(_) => continue,
            };
            return Err(format!("{noun} {member} of patch {index} {error}"));
        }
    }
    Ok(())
}

impl Problem {
    /// This problem with everything in its place, if it has no error. Collective, if each rank has
    /// only its own rows.
    #[doc(hidden)]
    pub fn checked(&self) -> Result<Self> {
        let mut problem = self.clone();
        let comm = self.sharers();
        let shared =
            |check: Check| comm.sync_error(check.map_err(|it| on_rank(&comm, Error::input(it))));
        shared(problem.check_and_place())?;
        if self.is_local {
            if !comm.agrees_on(crc32fast::hash(self.inventory().as_bytes()).into()) {
                return Err(Error::input(
                    "the ranks have been given different fields, or different numbers of matrices, null \
                     vectors, coordinates or levels",
                ));
            }
            let fields = problem.fields.iter_mut().map(|it| (it.rows.len(), &mut it.space));
            for (own, space) in fields.chain([(self.given_rows().len(), &mut problem.space)]) {
                shared(space.unfold_hierarchy(comm.all_sum(own as f64) as usize))?;
            }
        }
        Ok(problem)
    }

    /// What it has been given, which on all ranks has to be the same.
    fn inventory(&self) -> String {
        let of_space = |it: &Space| {
            let given = [it.coordinates.is_some(), it.hierarchy.is_some()];
            let counts = [
                it.near_null_space.len(),
                it.prolongations.len(),
                it.levels.len(),
                it.matrices.len(),
            ];
            (given, counts)
        };
        format!(
            "{:?}",
            (
                self.pmat.is_some(),
                self.null_space.len(),
                Vec::from_iter(self.spaces().map(of_space))
            )
        )
    }

    fn check_and_place(&mut self) -> Check {
        let (rows, is_whole) = (self.given_rows().len(), !self.is_local);
        check_shape([rows; 2])?;
        let ranks = self.sharers().size();
        let own = usize::from(self.assembled().is_some());
        if self.all_matrices().skip(own).any(|matrix| matrix.layout().comm().size() != ranks) {
            return Err(
                "the matrices of a problem have to be distributed over the same ranks".into()
            );
        }
        self.assembled().map_or(Ok(()), |matrix| Shape::Square.check(shape(matrix)))?;
        self.pmat.iter().try_for_each(|it| check_order("the preconditioning matrix", it, rows))?;
        check_vectors("null space", &self.null_space, rows, is_whole)?;
        self.check_fields()?;
        self.check_matrices()?;
        // The sizes on one rank do not tell what fits.
        if is_whole {
            self.hand_to_fields();
        }
        self.space.check(rows, is_whole)?;
        for field in &mut self.fields {
            let in_field = |cause| format!("in the field `{}`, {cause}", field.name);
            field.space.check(field.rows.len(), is_whole).map_err(in_field)?;
        }
        // The solver of a Schur complement asks for these, and not that of their own field.
        for field in &mut self.fields {
            let is_asked_elsewhere = |it: &mut Named| named::is_on_velocities(&it.name);
            for own in field.space.matrices.extract_if(.., is_asked_elsewhere) {
                self.space.matrices.retain(|other| other.name != own.name);
                self.space.matrices.push(own);
            }
        }
        if is_whole {
            self.share_with_fields();
        }
        Ok(())
    }

    fn check_fields(&self) -> Check {
        let given = self.given_rows();
        let mut owners = vec![None; if self.fields.is_empty() { 0 } else { given.len() }];
        for (index, field) in self.fields.iter().enumerate() {
            let name = &field.name;
            let is_word = name.starts_with(|c: char| c.is_ascii_alphabetic())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            if !is_word && *name != index.to_string() {
                let name = abridge(name);
                return Err(format!(
                    "`{name}` cannot name a field, since it becomes part of a prefix; begin with a \
                     letter, and use only letters, digits and underscores"
                ));
            } else if self.fields[..index].iter().any(|other| other.name == *name) {
                return Err(format!("two fields are named `{name}`"));
            } else if field.rows.is_empty() && !self.is_local {
                return Err(format!("the field `{name}` has no rows"));
            }
            for &row in &field.rows {
                let error = match owners
                    .get_mut(row.wrapping_sub(given.start))
                    .map(|owner| owner.replace(name))
                {
                    None => format!("is out of the range {} to {}", given.start, given.end - 1),
                    Some(Some(other)) if other == name => "is listed twice".to_owned(),
                    Some(Some(other)) => format!("is also in the field `{other}`"),
                    Some(None) => continue,
                };
                return Err(format!("row {row} of the field `{name}` {error}"));
            }
        }
        let left = owners.iter().position(Option::is_none).map(|at| given.start + at);
        left.map_or(Ok(()), |row| Err(format!("row {row} (counting from 0) is in no field")))
    }

    fn check_matrices(&self) -> Check {
        for Named { name, matrix, .. } in self.spaces().flat_map(|space| &space.matrices) {
            let [rows, columns] = shape(matrix);
            if name.is_empty() || name.contains('/') {
                return Err(format!("`{}` cannot name a matrix in an archive", abridge(name)));
            } else if rows != columns {
                return Err(format!("the matrix `{name}` is {rows} by {columns}, and not square"));
            }
        }
        Ok(())
    }

    /// Moves what does not fit the whole problem to the first field that it fits.
    fn hand_to_fields(&mut self) {
        let (rows, whole, fields) = (self.rows(), &mut self.space, &mut self.fields);
        let sizes: Vec<usize> = fields.iter().map(|field| field.rows.len()).collect();
        let taker = |fits: &dyn Fn(usize) -> bool| {
            sizes.iter().position(|&size| fits(size)).filter(|_| !fits(rows))
        };
        if let Some(field) =
            whole.prolongations.last().and_then(|p| taker(&|size| size == shape(p)[0]))
        {
            let space = &mut fields[field].space;
            space.prolongations = std::mem::take(&mut whole.prolongations);
            space.levels.append(&mut whole.levels);
            space.patches.append(&mut whole.patches);
        }
        if let Some(field) =
            whole.hierarchy.as_ref().and_then(|it| taker(&|size| size == it.rows()))
        {
            fields[field].space.hierarchy = whole.hierarchy.take();
        }
        if let Some(field) =
            whole.near_null_space.first().and_then(|v| taker(&|size| size == v.len()))
        {
            fields[field].space.near_null_space.append(&mut whole.near_null_space);
        }
        let as_vectors =
            whole.coordinates.as_ref().and_then(|it| taker(&|size| size == it.values.len()));
        let repeated = whole.coordinates.as_ref().and_then(|it| taker(&|size| size == it.points()));
        if let Some(field) = as_vectors.or(repeated) {
            fields[field].space.coordinates = whole.coordinates.take();
        }

        // The whole has nodes only if each holds the same components of the fields.
        let Some(block @ 1..) = whole.block_size.filter(|_| !fields.is_empty()) else { return };
        let components = |rows: &[usize]| rows.iter().take_while(|&&row| row < block).count();
        let interleaves = |members: &[usize]| {
            let count = components(members);
            let is_periodic = members.iter().zip(&members[count..]).all(|(a, b)| a + block == *b);
            is_periodic && members.len() * block == count * rows
        };
        if fields.iter().all(|field| interleaves(&field.rows)) {
            for field in fields {
                field.space.block_size.get_or_insert(components(&field.rows));
            }
        } else if fields[0].space.block_size.is_none_or(|own| own == block) {
            fields[0].space.block_size = whole.block_size.take();
        }
    }
}

impl Space {
    /// Checks the space of `rows` unknowns, and takes its block size from its coordinates if it has
    /// none.
    fn check(&mut self, rows: usize, is_whole: bool) -> Check {
        self.check_hierarchy(rows, is_whole)?;
        check_vectors("near-null space", &self.near_null_space, rows, is_whole)?;
        if self.near_null_space.len() > LARGEST_BLOCK {
            return Err(format!("the near-null space has more than {LARGEST_BLOCK} vectors"));
        }
        if let Some(coordinates) = &self.coordinates {
            coordinates.check(rows)?;
            self.block_size =
                self.block_size.or(Some(rows / coordinates.points()).filter(|&it| it > 1));
        }
        check_block_size(self.block_size.unwrap_or(1), rows)?;
        self.check_levels(rows, is_whole)
    }

    fn check_hierarchy(&mut self, rows: usize, is_whole: bool) -> Check {
        let Some(block) = self.hierarchy.as_ref().map(|it| it.block_size) else { return Ok(()) };
        if !(self.prolongations.is_empty() && self.levels.is_empty() && self.patches.is_empty()) {
            return Err(
                "a hierarchy makes the prolongations, levels and patches; give it or those".into(),
            );
        } else if let Some(other) = self.block_size.replace(block).filter(|&it| it != block) {
            return Err(format!("the block size is {other}, but that of the hierarchy is {block}"));
        }
        check_block_size(block, block)?;
        if is_whole { self.unfold_hierarchy(rows) } else { Ok(()) }
    }

    /// Makes the levels of the hierarchy, if there is one, for so many `rows` on all ranks together.
    fn unfold_hierarchy(&mut self, rows: usize) -> Check {
        let Some(hierarchy) = self.hierarchy.take() else { return Ok(()) };
        self.topologies = hierarchy.checked(rows)?;
        let below = self.topologies.iter().filter_map(|level| level.below.as_ref());
        self.prolongations = below.map(|below| below.1.clone()).collect();
        Ok(())
    }

    fn check_levels(&self, rows: usize, is_whole: bool) -> Check {
        // From the finest level down.
        let mut sizes = vec![rows];
        for (index, prolongation) in self.prolongations.iter().enumerate().rev() {
            let ([fine, coarse], wanted) = (shape(prolongation), sizes[sizes.len() - 1]);
            if fine != wanted {
                return Err(format!(
                    "prolongation {index} is {fine} by {coarse}, but the level above it has {wanted} \
                     unknowns; list the coarsest first, each with a row for every fine unknown"
                ));
            }
            sizes.push(coarse);
        }
        let (count, given) = (self.prolongations.len(), self.levels.len());
        if given != 0 && given != count {
            return Err(format!(
                "there are {given} level matrices for {count} prolongations; give one for each level \
                 below the finest"
            ));
        } else if self.patches.len() > sizes.len() {
            let given = self.patches.len();
            return Err(format!(
                "there are patches for {given} levels, but only {} levels",
                count + 1
            ));
        }
        for (index, (matrix, &size)) in self.levels.iter().zip(sizes.iter().rev()).enumerate() {
            check_order(&format!("the matrix of level {index}"), matrix, size)?;
        }
        for (depth, (patches, &size)) in self.patches.iter().rev().zip(&sizes).enumerate() {
            let on_level = |cause| format!("on level {}, {cause}", count - depth);
            // A rank's patches reach into the rows of others, and are checked when those are known.
            check_patches(patches, if is_whole { size } else { usize::MAX }, "row")
                .map_err(on_level)?;
            if is_whole && patches.iter().all(Vec::is_empty) && depth < count.max(1) {
                return Err(on_level("no patch has any row".to_owned()));
            }
        }
        Ok(())
    }
}

impl Coordinates {
    fn check(&self, rows: usize) -> Check {
        let (dimension, points) = (self.dimension, self.points());
        if !(1..=3).contains(&dimension) || !self.values.len().is_multiple_of(dimension) {
            return Err(format!(
                "the coordinates have {dimension} columns; give a row of 1 to 3 numbers for each node"
            ));
        } else if points == 0 || !rows.is_multiple_of(points) {
            return Err(format!("the coordinates of {points} nodes do not fit {rows} unknowns"));
        }
        self.values.iter().position(|x| !x.is_finite()).map_or(Ok(()), |at| {
            Err(format!("a coordinate of node {} is {}", at / dimension, self.values[at]))
        })
    }
}
