//! What the file of a system holds, and where an `.npz` archive keeps each part of that.

use std::io::{self, Write};

use indexmap::IndexSet;

use super::cells::LevelFile;
use super::csr::Csr;
use super::npz::{Archive, ArchiveWriter};
use super::table::Table;

/// A system. Only an archive holds more than a matrix and a right-hand side.
#[derive(Debug, PartialEq)]
pub struct SystemFile {
    pub matrix: Csr,
    pub rhs: Option<Vec<f64>>,
    pub pmat: Option<Csr>,
    pub null_space: Vec<Vec<f64>>,
    pub whole: SpaceFile,
    /// The name, the rows and the space of each field.
    pub fields: Vec<(String, Vec<usize>, SpaceFile)>,
    /// The further matrices of a PETSc file that have been passed over.
    pub skipped: usize,
    /// The parts of the file that mean nothing here.
    pub unknown: Vec<String>,
}

/// What is known of the unknowns of a system or of one field. Levels run from the coarsest.
#[derive(Debug, Default, PartialEq)]
pub struct SpaceFile {
    pub block_size: Option<usize>,
    pub near_null_space: Vec<Vec<f64>>,
    pub prolongations: Vec<Csr>,
    pub levels: Vec<Csr>,
    pub patches: Vec<Vec<Vec<usize>>>,
    pub hierarchy: Vec<LevelFile>,
    pub matrices: Vec<(String, Csr)>,
}

impl SystemFile {
    pub fn of(matrix: Csr) -> Self {
        Self {
            matrix,
            rhs: None,
            pmat: None,
            null_space: Vec::new(),
            whole: SpaceFile::default(),
            fields: Vec::new(),
            skipped: 0,
            unknown: Vec::new(),
        }
    }

    /// An error is a clause about the file.
    pub(super) fn from_archive(mut archive: Archive) -> Result<Self, String> {
        let mut rhs = None;
        let matrix = match archive.take_matrix("")? {
            Some(matrix) => matrix,
            None => {
                let square = archive.only(|shape| matches!(*shape, [n, m] if n == m));
                let name = square.or_else(|| archive.only(|shape| shape.len() == 2)).ok_or(
                    "it holds neither a matrix in the form of `scipy.sparse.save_npz`, nor exactly \
                     one dense matrix",
                )?;
                let matrix = archive.take(&name, |table| table.to_csr())?;
                // `numpy.savez` lets the user call the arrays anything.
                let is_vector =
                    |shape: &[usize]| shape == [matrix.rows] || shape == [matrix.rows, 1];
                let only = archive.only(is_vector).filter(|name| name.starts_with("arr_"));
                rhs =
                    ["rhs", "b"].into_iter().find(|it| archive.has(it)).map(String::from).or(only);
                matrix
            }
        };
        let mut system = Self::of(matrix);
        system.rhs = archive.take_any(rhs.as_deref().unwrap_or("rhs"), Table::into_vector)?;
        system.pmat = archive.take_matrix("pmat/")?;
        system.null_space = archive.take_any("null_space", |it| it.columns())?.unwrap_or_default();
        system.whole = SpaceFile::take(&mut archive, "")?;
        for name in folders(&archive, "fields/") {
            let rows = archive.take(&format!("fields/{name}/rows"), |it| it.indices())?;
            let space = SpaceFile::take(&mut archive, &format!("fields/{name}/"))?;
            system.fields.push((name, rows, space));
        }
        system.unknown = archive.names().map(str::to_owned).collect();
        Ok(system)
    }

    /// Writes an archive, from which `scipy.sparse.load_npz` reads the matrix.
    pub fn write_archive(&self, out: &mut impl Write) -> io::Result<()> {
        let mut archive = ArchiveWriter::new();
        archive.matrix("", &self.matrix)?;
        self.rhs.iter().try_for_each(|rhs| archive.reals("rhs", &[rhs.len()], rhs))?;
        self.pmat.iter().try_for_each(|pmat| archive.matrix("pmat/", pmat))?;
        write_columns(&mut archive, "null_space", &self.null_space)?;
        self.whole.write(&mut archive, "")?;
        for (name, rows, space) in &self.fields {
            archive.indices(&format!("fields/{name}/rows"), rows.iter().copied())?;
            space.write(&mut archive, &format!("fields/{name}/"))?;
        }
        archive.finish(out)
    }
}

/// The names of the folders inside `parent`, in the order of the file.
fn folders(archive: &Archive, parent: &str) -> IndexSet<String> {
    let inside = archive.names().filter_map(|name| name.strip_prefix(parent)?.split_once('/'));
    inside.map(|(folder, _)| folder.to_owned()).collect()
}

fn write_columns(archive: &mut ArchiveWriter, name: &str, columns: &[Vec<f64>]) -> io::Result<()> {
    let Table { shape, values } = Table::from_columns(columns);
    if columns.is_empty() { Ok(()) } else { archive.reals(name, &shape, &values) }
}

impl SpaceFile {
    fn take(archive: &mut Archive, folder: &str) -> Result<Self, String> {
        let one_index = |table: Table| match table.indices()?[..] {
            [only] => Ok(only),
            _ => Err("expected one number".to_owned()),
        };
        let modes = archive.take_any(&format!("{folder}near_null_space"), |it| it.columns())?;
        let mut space = Self {
            block_size: archive.take_any(&format!("{folder}block_size"), one_index)?,
            near_null_space: modes.unwrap_or_default(),
            ..Self::default()
        };
        for (name, list) in
            [("prolongations", &mut space.prolongations), ("levels", &mut space.levels)]
        {
            while let Some(matrix) =
                archive.take_matrix(&format!("{folder}{name}/{}/", list.len()))?
            {
                list.push(matrix);
            }
        }
        for name in folders(archive, &format!("{folder}matrices/")) {
            let matrix = archive.take_matrix(&format!("{folder}matrices/{name}/"))?;
            space.matrices.extend(matrix.map(|matrix| (name, matrix)));
        }
        while let Some(level) =
            LevelFile::take(archive, &format!("{folder}hierarchy/{}/", space.hierarchy.len()))?
        {
            space.hierarchy.push(level);
        }
        loop {
            let level = format!("{folder}patches/{}/", space.patches.len());
            let Some(starts) = archive.take_any(&format!("{level}indptr"), |it| it.indices())?
            else {
                return Ok(space);
            };
            let rows = archive.take(&format!("{level}indices"), |it| it.indices())?;
            if !starts.is_sorted() || starts.last() != Some(&rows.len()) {
                return Err(format!(
                    "`{level}indptr` does not rise to the length of `{level}indices`"
                ));
            }
            space.patches.push(starts.windows(2).map(|it| rows[it[0]..it[1]].to_vec()).collect());
        }
    }

    fn write(&self, archive: &mut ArchiveWriter, folder: &str) -> io::Result<()> {
        if let Some(size) = self.block_size {
            archive.indices(&format!("{folder}block_size"), [size].into_iter())?;
        }
        write_columns(archive, &format!("{folder}near_null_space"), &self.near_null_space)?;
        for (name, list) in [("prolongations", &self.prolongations), ("levels", &self.levels)] {
            for (level, matrix) in list.iter().enumerate() {
                archive.matrix(&format!("{folder}{name}/{level}/"), matrix)?;
            }
        }
        for (level, patches) in self.patches.iter().enumerate() {
            let mut starts = vec![0];
            for patch in patches {
                starts.push(starts[starts.len() - 1] + patch.len());
            }
            archive.indices(&format!("{folder}patches/{level}/indptr"), starts.into_iter())?;
            archive.indices(
                &format!("{folder}patches/{level}/indices"),
                patches.concat().into_iter(),
            )?;
        }
        for (number, level) in self.hierarchy.iter().enumerate() {
            level.write(archive, &format!("{folder}hierarchy/{number}/"))?;
        }
        for (name, matrix) in &self.matrices {
            archive.matrix(&format!("{folder}matrices/{name}/"), matrix)?;
        }
        Ok(())
    }
}
