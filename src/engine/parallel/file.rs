//! One file of which each rank writes and reads its own parts.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;

use crc32fast::Hasher;

use super::comm::{Comm, Reduction};
use super::layout::Layout;
use crate::error::{Error, Result};
use crate::input::draft::{self, Draft};

/// Takes some bytes with their offset in a file. Offsets rise, and parts do not overlap.
pub(crate) type Put<'a> = &'a mut dyn FnMut(u64, &[u8]) -> io::Result<()>;

/// The CRC-32 of a file, summed over parts that lie on any ranks. A checksum is linear, so each rank
/// takes that of its own parts as if the others were absent.
#[derive(Default)]
pub struct Checksum {
    hasher: Hasher,
    end: u64,
}

impl Checksum {
    /// Adds a part, after all earlier ones.
    pub fn add(&mut self, offset: u64, bytes: &[u8]) {
        if offset > self.end {
            self.hasher.combine(&Hasher::new_with_initial_len(0, offset - self.end));
        }
        self.hasher.update(bytes);
        self.end = offset + bytes.len() as u64;
    }

    /// Adds this rank's even share of the first `length` bytes of a file.
    pub fn add_share(
        &mut self,
        file: &mut (impl Read + Seek),
        length: u64,
        comm: &Comm,
    ) -> io::Result<()> {
        const BLOCK: u64 = 1 << 20;
        let share = Layout::even(comm, length).range();
        file.seek(SeekFrom::Start(share.start))?;
        let mut block = Vec::new();
        for offset in share.clone().step_by(BLOCK as usize) {
            block.resize(BLOCK.min(share.end - offset) as usize, 0);
            file.read_exact(&mut block)?;
            self.add(offset, &block);
        }
        Ok(())
    }

    /// The checksum of the first `length` bytes, which the parts of all ranks tile. Collective.
    pub fn total(mut self, length: u64, comm: &Comm) -> u32 {
        self.add(length, &[]);
        comm.reduce(Reduction::Xor, [self.hasher.finalize().into()])[0] as u32
    }
}

/// Writes a file of `length` bytes whole or not at all. Each rank hands over its `parts`, and together
/// they tile it. On several ranks the file is read back before it replaces the old one, since a network
/// file system may lose writes from different machines that meet in a page. Collective.
pub(crate) fn write(
    comm: &Comm,
    path: &Path,
    length: u64,
    parts: impl FnOnce(Put) -> io::Result<()>,
) -> Result<()> {
    let to_error = |error| Error::output(format_args!("write {}", path.display()), &error);
    if comm.size() == 1 {
        return draft::write(path, |file| parts(&mut |_, bytes| file.write_all(bytes)))
            .map_err(to_error);
    }
    let create = || {
        let stream =
            || io::Error::other("several ranks cannot write their parts to a pipe or a device");
        Ok(Draft::create(path)?.ok_or_else(stream)?.0)
    };
    let draft = comm.sync_error((comm.rank() == 0).then(create).transpose().map_err(to_error))?;
    let name = comm
        .first_value(draft.as_ref().map(|it| it.path.as_os_str().to_owned()))
        .unwrap_or_default();

    let (mut written, mut found) = (Checksum::default(), Checksum::default());
    let fill = || {
        let mut file = BufWriter::new(File::options().write(true).open(&name)?);
        parts(&mut |offset, bytes| {
            if offset != written.end {
                file.seek(SeekFrom::Start(offset))?;
            }
            written.add(offset, bytes);
            file.write_all(bytes)
        })?;
        file.into_inner()?.sync_all()
    };
    comm.sync_error(fill().map_err(to_error))?;
    let read = File::open(&name).and_then(|mut file| found.add_share(&mut file, length, comm));
    comm.sync_error(read.map_err(to_error))?;
    if written.total(length, comm) != found.total(length, comm) {
        return Err(to_error(io::Error::other(
            "the file system has lost some of what the ranks wrote",
        )));
    }
    comm.sync_error(draft.map_or(Ok(()), Draft::commit).map_err(to_error))
}
