//! How much memory the process has used, and how much is to be had, where the system tells.

use std::fs;

use crate::parallel::Comm;

/// The most that any rank has had resident since it began, or since [`forget_peak`]. Collective.
pub(super) fn peak(comm: &Comm) -> Option<u64> {
    comm.gather_values(&kilobytes("/proc/self/status", "VmHWM:")).into_iter().max().flatten()
}

/// Hands freed memory back to the system, and starts the peak afresh. Returns whether it could.
pub(super) fn forget_peak() -> bool {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: trimming touches no memory that is in use.
    unsafe {
        libc::malloc_trim(0);
    }
    fs::write("/proc/self/clear_refs", "5").is_ok()
}

/// The bytes that are to be had, where the system tells.
#[derive(Clone, Copy)]
pub(super) struct Available {
    /// What the machine and the control group leave to all processes together.
    pub machine: Option<u64>,
    /// What `ulimit -v` and `ulimit -d` allow each.
    pub process: Option<u64>,
}

/// A name that the ranks on one machine share.
pub(super) fn machine() -> Option<String> {
    fs::read_to_string("/proc/sys/kernel/hostname").ok()
}

pub(super) fn available() -> Available {
    let number = |path: &str| fs::read_to_string(path).ok()?.trim().parse().ok();
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("/");
    let above = std::path::Path::new(group).ancestors();
    let limits =
        above.map(|group| number(&format!("/sys/fs/cgroup{}/memory.max", group.display())));
    let others = [
        kilobytes("/proc/meminfo", "MemAvailable:").or_else(installed),
        number("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
    ];
    let own = ["Max address space", "Max data size"].map(|key| field("/proc/self/limits", key));
    Available {
        machine: limits.chain(others).flatten().min(),
        process: own.into_iter().flatten().min(),
    }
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
