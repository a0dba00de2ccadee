//! A socket that is flooded must not take the thread from the others. First the system is told to drop all that is not
//! from the far end's host, which costs this thread nothing. If the flood is from there, the socket is left unread.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_K, BPF_LD, BPF_RET, BPF_W, SKF_NET_OFF};
use socket2::{SockFilter, Socket};

/// So many datagrams within a window are a flood. It is four times a leg's rate limit, since pictures come in bursts.
const BUDGET: u16 = 400;
const WINDOW: Duration = Duration::from_millis(100);
/// The windows for which a filter stays. It keeps a leg from latching on another host.
const FILTER_WINDOWS: u8 = 50;

#[derive(Default)]
pub(super) struct Guard {
    /// The number of a window, and the datagrams that were read in it.
    reads: (u32, u16),
    /// The windows that its filter has left.
    filter: u8,
    pub(super) is_muted: bool,
}

/// It passes the datagrams of one host, or of none.
fn filter(host: Option<IpAddr>) -> Vec<SockFilter> {
    let (place, words) = match host {
        Some(IpAddr::V4(ip)) => (12, vec![ip.to_bits()]),
        Some(IpAddr::V6(ip)) => {
            (8, ip.octets().as_chunks().0.iter().copied().map(u32::from_be_bytes).collect())
        }
        None => (0, Vec::new()),
    };
    let step =
        |code: u32, otherwise: usize, value: u32| SockFilter::new(code as u16, 0, otherwise as u8, value);
    let checks = words.iter().enumerate().flat_map(|(index, &word)| {
        let offset = SKF_NET_OFF + place + 4 * index as i32;
        [
            step(BPF_LD | BPF_W | BPF_ABS, 0, offset as u32),
            step(BPF_JMP | BPF_JEQ | BPF_K, 2 * (words.len() - index) - 1, word),
        ]
    });
    let verdicts = host.map(|_| u32::MAX).into_iter().chain([0]);
    checks.chain(verdicts.map(|length| step(BPF_RET | BPF_K, 0, length))).collect()
}

impl Guard {
    /// Counts a datagram. Returns whether it is one too many.
    pub(super) fn count(&mut self, window: u32) -> bool {
        self.reads = (window, if self.reads.0 == window { self.reads.1 + 1 } else { 1 });
        self.reads.1 >= BUDGET
    }

    pub(super) fn is_active(&self) -> bool {
        self.filter > 0 || self.is_muted
    }

    /// Takes the next measure. A queue that has filled is less than a budget, so reading it mutes nothing.
    pub(super) fn tighten(&mut self, socket: &Socket, host: Option<IpAddr>) {
        self.is_muted = self.filter > 0 || socket.attach_filter(&filter(host)).is_err();
        (self.filter, self.reads.1) = (if self.filter > 0 { self.filter } else { FILTER_WINDOWS }, 0);
    }

    pub(super) fn lift(&mut self, socket: &Socket) {
        if std::mem::take(&mut self.filter) > 0 {
            let _ = socket.detach_filter();
        }
    }

    /// At the end of each window.
    pub(super) fn relax(&mut self, socket: &Socket) {
        if self.filter == 1 { self.lift(socket) } else { self.filter = self.filter.saturating_sub(1) }
    }
}

/// The present window.
pub(super) struct Window {
    pub(super) number: u32,
    pub(super) end: Instant,
}

impl Window {
    /// Returns whether another has begun.
    pub(super) fn advance(&mut self, now: Instant) -> bool {
        let is_over = self.end <= now;
        if is_over {
            (self.number, self.end) = (self.number.wrapping_add(1), now + WINDOW);
        }
        is_over
    }
}
