//! This machine: who runs on which CPU, and how much time its host takes away.

use std::fs::read_to_string;
use std::io;
use std::time::Duration;

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
use rustix::time::{ClockId, clock_gettime};

const MAX_PHONE_THREADS: usize = 8;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Cpus {
    /// A thread of phones runs on each of these, and the controller among them.
    pub phones: Vec<usize>,
    /// For a server that is started here.
    pub server: Vec<usize>,
}

impl Cpus {
    /// Gives the server the last of the CPUs that this thread may use. If none is left, the phones share the first.
    pub fn split(for_server: usize) -> io::Result<Self> {
        let allowed = sched_getaffinity(None)?;
        Ok(Self::among(
            &(0..CpuSet::MAX_CPU).filter(|&cpu| allowed.is_set(cpu)).collect::<Vec<_>>(),
            for_server,
        ))
    }

    fn among(allowed: &[usize], for_server: usize) -> Self {
        let first = allowed.len().saturating_sub(for_server);
        Self { phones: allowed[..first.clamp(1, MAX_PHONE_THREADS)].into(), server: allowed[first..].into() }
    }

    pub(crate) fn are_shared(&self) -> bool {
        self.phones.iter().any(|cpu| self.server.contains(cpu))
    }
}

/// Keeps this thread, and whatever it starts, on some CPUs until it is dropped.
pub(crate) struct Pinned(CpuSet);

impl Pinned {
    pub(crate) fn to(cpus: &[usize]) -> io::Result<Self> {
        let (before, mut set) = (sched_getaffinity(None)?, CpuSet::new());
        cpus.iter().for_each(|&cpu| set.set(cpu));
        sched_setaffinity(None, &set)?;
        Ok(Self(before))
    }
}

impl Drop for Pinned {
    fn drop(&mut self) {
        let _ = sched_setaffinity(None, &self.0);
    }
}

/// The CPU time that this thread has used.
pub(crate) fn thread_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

/// The ticks that a hypervisor has taken from all CPUs, and those that have passed on them.
pub(crate) fn stolen_ticks() -> [u64; 2] {
    let text = read_to_string("/proc/stat").unwrap_or_default();
    let ticks: Vec<u64> =
        text.split_whitespace().skip(1).take(8).filter_map(|each| each.parse().ok()).collect();
    [ticks.get(7).copied().unwrap_or(0), ticks.iter().sum()]
}

/// The value on the first line of a file in `/proc` that begins with a name.
pub(crate) fn entry(path: &str, name: &str) -> Option<String> {
    let text = read_to_string(path).ok()?;
    Some(text.lines().find(|line| line.starts_with(name))?.split_once(':')?.1.trim().into())
}

pub(crate) fn description() -> String {
    let processor = entry("/proc/cpuinfo", "model name").unwrap_or_else(|| std::env::consts::ARCH.into());
    let kernel = read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
    let count = std::thread::available_parallelism().map_or(1, usize::from);
    format!("{processor}, {count} CPUs, Linux {}", kernel.split('-').next().unwrap_or_default().trim())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_phones_get_what_the_server_leaves() {
        let split = |for_server| Cpus::among(&[2, 3, 5], for_server);
        assert_eq!(split(1), Cpus { phones: vec![2, 3], server: vec![5] });
        assert_eq!(split(0), Cpus { phones: vec![2, 3, 5], server: vec![] });
        assert_eq!(split(4), Cpus { phones: vec![2], server: vec![2, 3, 5] });
        assert!(split(3).are_shared() && !split(2).are_shared());
    }
}
