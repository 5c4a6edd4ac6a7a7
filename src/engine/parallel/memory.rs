//! How much memory the process has used, and how much is to be had, where the system tells.

use std::fs;
use std::path::Path;

use super::comm::{Comm, Reduction};

/// The most that any rank has had resident since it began, or since [`forget_peak`]. Collective.
pub fn peak(comm: &Comm) -> Option<u64> {
    let [most] =
        comm.reduce(Reduction::Max, [kilobytes("/proc/self/status", "VmHWM:").unwrap_or(0)]);
    (most > 0).then_some(most)
}

/// Hands freed memory back to the system, and starts the peak afresh. Returns whether it could.
pub fn forget_peak() -> bool {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: trimming touches no memory that is in use.
    unsafe {
        libc::malloc_trim(0);
    }
    fs::write("/proc/self/clear_refs", "5").is_ok()
}

/// The bytes that are to be had, where the system tells.
#[derive(Clone, Copy)]
pub struct Available {
    /// What the machine and the control group leave to all processes together.
    pub machine: Option<u64>,
    /// What `ulimit -v` and `ulimit -d` allow each.
    pub process: Option<u64>,
}

pub fn available() -> Available {
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = [
        kilobytes("/proc/meminfo", "MemAvailable:").or_else(installed),
        group_limit(&groups, Path::new("/sys/fs/cgroup")),
    ];
    let own = ["Max address space", "Max data size"].map(|key| field("/proc/self/limits", key));
    Available {
        machine: limits.into_iter().flatten().min(),
        process: own.into_iter().flatten().min(),
    }
}

/// The tightest limit on any control group that holds the process, of version 1 or 2. `groups` is
/// the text of `/proc/self/cgroup`, and `root` is where the groups are mounted.
pub fn group_limit(groups: &str, root: &Path) -> Option<u64> {
    let group = |controller: &str| {
        let entries = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        let mut own = entries.filter(|entry| entry.0.split(',').any(|name| name == controller));
        Path::new(own.next().map_or("", |entry| entry.1.trim_start_matches('/')))
    };
    let version_1 = group("memory").ancestors();
    let version_1 = version_1.map(|it| root.join("memory").join(it).join("memory.limit_in_bytes"));
    let version_2 = group("").ancestors().map(|it| root.join(it).join("memory.max"));
    let limit = |file| fs::read_to_string(file).ok()?.trim().parse().ok();
    version_1.chain(version_2).filter_map(limit).min()
}

#[cfg(unix)]
fn installed() -> Option<u64> {
    // SAFETY: the call only reads a setting.
    let setting = |name| u64::try_from(unsafe { libc::sysconf(name) }).ok();
    Some(setting(libc::_SC_PHYS_PAGES)? * setting(libc::_SC_PAGESIZE)?)
}

#[cfg(not(unix))]
fn installed() -> Option<u64> {
    None
}

fn kilobytes(path: &str, key: &str) -> Option<u64> {
    Some(1024 * field(path, key)?)
}

/// The number after `key`, on the line of the file that starts so.
fn field(path: &str, key: &str) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}
