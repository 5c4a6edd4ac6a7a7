//! The `.info` file beside a PETSc binary file, whose options give the block size.

use std::io;
use std::path::{Path, PathBuf};

use crate::input::{Location, decode, draft};

pub const BLOCK_SIZE: &str = "matload_block_size";

/// Where the `.info` file of `binary` is, if it has one. A gzipped file shares it with the original.
pub fn path(binary: &Path) -> PathBuf {
    let is_packed = binary.extension().is_some_and(|extension| extension == "gz");
    let mut name =
        if is_packed { binary.with_extension("") } else { binary.into() }.into_os_string();
    name.push(".info");
    name.into()
}

/// Makes the `.info` file of `binary` end with this block size. Scalars need no such file.
pub(crate) fn record_block_size(binary: &Path, block: usize) -> io::Result<()> {
    let path = path(binary);
    let line = format!("-{BLOCK_SIZE} {block}");
    let text = Location::Disk(path.clone()).read().map(|bytes| decode(&bytes)).unwrap_or_default();
    let last = text.lines().rfind(|line| line.contains(BLOCK_SIZE));
    if last.map_or(block == 1, |last| last.trim() == line) || draft::is_stream(binary) {
        return Ok(());
    }
    let gap = if text.is_empty() || text.ends_with('\n') { "" } else { "\n" };
    draft::append(&path, |file| writeln!(file, "{gap}{line}"))
}
