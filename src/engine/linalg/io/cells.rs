//! The cells of one level of a hierarchy as plain arrays, and where an archive keeps them.

use std::io;

use super::csr::Csr;
use super::npz::{Archive, ArchiveWriter};
use super::table::Table;

/// A mesh and the nodes of a space on it. Nothing here has been checked.
#[derive(Clone, Debug, PartialEq)]
pub struct CellArrays {
    pub dimension: usize,
    /// The position of each vertex in turn.
    pub points: Vec<f64>,
    /// The number of cells.
    pub count: usize,
    /// The vertices of each cell in turn.
    pub vertices: Vec<usize>,
    /// The nodes of each cell in turn.
    pub nodes: Vec<usize>,
    /// The cell of the level below that holds each cell. The coarsest level has none.
    pub parents: Vec<usize>,
}

/// A level of a hierarchy, with the interpolation from the level below if there is one.
#[derive(Debug, PartialEq)]
pub struct LevelFile {
    pub cells: CellArrays,
    pub interpolation: Option<Csr>,
}

impl LevelFile {
    /// The level in `folder`, if there is one. An error is a clause about the file.
    pub(super) fn take(archive: &mut Archive, folder: &str) -> Result<Option<Self>, String> {
        let name = |part: &str| format!("{folder}{part}");
        let reals = |table: Table| Ok((table.sizes()?[1], table.values));
        let Some((dimension, points)) = archive.take_any(&name("points"), reals)? else {
            return Ok(None);
        };
        let rows = |table: Table| {
            let count = table.sizes()?[0];
            Ok((count, Table { shape: vec![table.values.len()], ..table }.indices()?))
        };
        let (count, vertices) = archive.take(&name("vertices"), rows)?;
        let (other, nodes) = archive.take(&name("nodes"), rows)?;
        if other != count {
            return Err(format!("`{folder}nodes` has {other} rows for {count} cells"));
        }
        let parents = archive.take_any(&name("parents"), |it| it.indices())?.unwrap_or_default();
        let cells = CellArrays { dimension, points, count, vertices, nodes, parents };
        Ok(Some(Self { cells, interpolation: archive.take_matrix(&name("interpolation/"))? }))
    }

    pub(super) fn write(&self, archive: &mut ArchiveWriter, folder: &str) -> io::Result<()> {
        let CellArrays { dimension, points, count, vertices, nodes, parents } = &self.cells;
        archive.reals(
            &format!("{folder}points"),
            &[points.len() / dimension, *dimension],
            points,
        )?;
        for (name, all) in [("vertices", vertices), ("nodes", nodes)] {
            let shape = [*count, all.len() / count];
            archive.index_table(&format!("{folder}{name}"), &shape, all.iter().copied())?;
        }
        let Some(interpolation) = &self.interpolation else { return Ok(()) };
        archive.indices(&format!("{folder}parents"), parents.iter().copied())?;
        archive.matrix(&format!("{folder}interpolation/"), interpolation)
    }
}
