//! The parts of a whole problem's prolongations and patches that fall to each field.

use std::sync::Arc;

use super::builder::Problem;
use crate::linalg::Matrix;
use crate::parallel::Layout;

/// The rows of each field on one level.
type Fields = Vec<Vec<usize>>;

/// For each row, its field and its place in that.
fn places(fields: &Fields) -> Vec<(usize, usize)> {
    let mut places = vec![(0, 0); fields.iter().map(Vec::len).sum()];
    for (field, rows) in fields.iter().enumerate() {
        for (place, &row) in rows.iter().enumerate() {
            places[row] = (field, place);
        }
    }
    places
}

/// The fields of the level below, if the `prolongation` takes each coarse unknown to one field. An
/// unknown that it takes nowhere goes with the one before it.
fn fields_below(prolongation: &Matrix, fine: &Fields) -> Option<Fields> {
    let places = places(fine);
    let (mut owners, mut mixes) = (vec![None; prolongation.column_layout().owned()], false);
    prolongation.for_each(|row, column, weight| {
        let field = places[row].0;
        mixes |= weight != 0.0 && *owners[column as usize].get_or_insert(field) != field;
    });
    let (mut coarse, mut last) = (vec![Vec::new(); fine.len()], 0);
    for (row, owner) in owners.into_iter().enumerate() {
        last = owner.unwrap_or(last);
        coarse[last].push(row);
    }
    (!mixes && !coarse.iter().any(Vec::is_empty)).then_some(coarse)
}

impl Problem {
    /// Gives each field that has no levels or patches its part of those of the whole.
    pub(super) fn share_with_fields(&mut self) {
        let whole = &mut self.space;
        if self.fields.is_empty() || whole.prolongations.is_empty() && whole.patches.is_empty() {
            return;
        }
        // From the finest.
        let mut levels: Vec<Fields> = vec![self.fields.iter().map(|it| it.rows.clone()).collect()];
        for prolongation in whole.prolongations.iter().rev() {
            let Some(below) = fields_below(prolongation, &levels[levels.len() - 1]) else {
                levels.truncate(1);
                break;
            };
            levels.push(below);
        }
        let places: Vec<_> = levels.iter().map(places).collect();
        for (index, field) in self.fields.iter_mut().enumerate() {
            let space = &mut field.space;
            if !(space.prolongations.is_empty()
                && space.patches.is_empty()
                && space.topologies.is_empty())
            {
                continue;
            }
            let place =
                |depth: usize, row: usize| Some(places[depth][row]).filter(|it| it.0 == index);
            let part = |matrix: &Arc<Matrix>, fine: usize, coarse: usize| {
                let layout =
                    |depth: usize| Layout::new(matrix.layout().comm(), levels[depth][index].len());
                let rows = Vec::from_iter(levels[fine][index].iter().map(|&row| row as u64));
                let column = |j: u64| Some(place(coarse, j as usize)?.1 as u64);
                matrix.take_rows(&rows, &layout(fine), &layout(coarse), column)
            };
            for (depth, matrix) in (1..levels.len()).zip(whole.prolongations.iter().rev()) {
                space.prolongations.insert(0, part(matrix, depth - 1, depth));
            }
            for (depth, matrix) in (1..levels.len()).zip(whole.levels.iter().rev()) {
                space.levels.insert(0, part(matrix, depth, depth));
            }
            for (depth, patches) in (0..levels.len()).zip(whole.patches.iter().rev()) {
                let own = |rows: &Vec<usize>| {
                    rows.iter().filter_map(|&row| Some(place(depth, row)?.1)).collect()
                };
                space.patches.insert(0, Arc::new(patches.iter().map(own).collect()));
            }
            if space.patches.iter().any(|level| level.iter().all(Vec::is_empty)) {
                space.patches.clear();
            }
        }
        whole.coarse_fields = levels.drain(1..).rev().collect();
    }
}
