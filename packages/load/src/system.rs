//! The system calls that have no safe wrapper.
#![allow(unsafe_code)]

use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::process::{Signal, set_parent_process_death_signal};

/// Above a media thread, so that a server which shares the CPU cannot make the phones late.
const PRIORITY: libc::c_int = 20;

/// Asks for real-time scheduling of this thread. Without it, the phones' lateness shows as noise.
pub(crate) fn enter_real_time() {
    // SAFETY: `sched_param` is plain data, for which zero is valid, and it outlives the call.
    unsafe {
        let mut parameters: libc::sched_param = std::mem::zeroed();
        parameters.sched_priority = PRIORITY;
        libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &parameters);
    }
}

/// Makes the child end with the thread that starts it, even if that is killed.
pub(crate) fn tie_to_this_thread(command: &mut Command) {
    // SAFETY: the closure makes one system call, and touches no memory.
    unsafe { command.pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::KILL))?)) };
}
