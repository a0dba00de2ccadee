//! A server on this machine, and what it costs.

use std::fs::{read_dir, read_to_string};
use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use nix::time::clock_getcpuclockid;
use nix::unistd::Pid;

use crate::machine::{Pinned, entry};
use crate::system::tie_to_this_thread;

/// One that was started here is killed when this is dropped.
pub struct Process {
    id: u32,
    child: Option<Child>,
    /// In kilobytes. Unknown for one that may have had calls, since it would use their memory again.
    idle_memory: Option<u64>,
}

/// The CPU time that a process has used.
pub(crate) struct Usage {
    pub(crate) total: Duration,
    /// That of each thread named `media-N`.
    pub(crate) workers: Vec<Duration>,
}

impl Process {
    /// Ctrl-C does not reach it, so that its calls can be released in order.
    pub fn start(command: &mut Command, cpus: &[usize]) -> io::Result<Self> {
        let _inherited = Pinned::to(cpus)?;
        tie_to_this_thread(command);
        let child = command.stdin(Stdio::null()).process_group(0).spawn()?;
        Ok(Self { id: child.id(), child: Some(child), idle_memory: None })
    }

    /// Only watches a process.
    pub fn watch(id: u32) -> io::Result<Self> {
        let process = Self { id, child: None, idle_memory: None };
        process.usage().map(|_| process).ok_or_else(|| io::Error::other(format!("there is no process {id}")))
    }

    pub(crate) fn child(&mut self) -> Option<&mut Child> {
        self.child.as_mut()
    }

    /// To be called when a new process is ready for its first call.
    pub fn note_idle(&mut self) {
        self.idle_memory = self.memory();
    }

    /// Its own pages: not code, and not the kernel's buffers.
    fn memory(&self) -> Option<u64> {
        entry(&format!("/proc/{}/status", self.id), "RssAnon")?.strip_suffix(" kB")?.parse().ok()
    }

    pub(crate) fn added_kilobytes(&self) -> Option<u64> {
        Some(self.memory()?.saturating_sub(self.idle_memory?))
    }

    pub(crate) fn usage(&self) -> Option<Usage> {
        let total = clock_getcpuclockid(Pid::from_raw(self.id.try_into().ok()?)).ok()?.now().ok()?.into();
        let worker = |thread: io::Result<std::fs::DirEntry>| {
            let folder = thread.ok()?.path();
            read_to_string(folder.join("comm")).ok().filter(|name| name.starts_with("media-"))?;
            Some(Duration::from_nanos(
                read_to_string(folder.join("schedstat")).ok()?.split(' ').next()?.parse().ok()?,
            ))
        };
        Some(Usage {
            total,
            workers: read_dir(format!("/proc/{}/task", self.id)).ok()?.filter_map(worker).collect(),
        })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Some(child) = &mut self.child {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}
