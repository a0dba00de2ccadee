//! The system calls that the standard library lacks.
#![allow(unsafe_code)]

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6};
use std::os::fd::{AsFd, AsRawFd};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::MAX_DATAGRAM;

/// Above every ordinary process, and below the kernel's interrupt threads.
const PRIORITY: libc::c_int = 10;

/// Raises the limit on open files as far as is allowed, and returns it. Each leg takes two.
pub fn raise_open_file_limit() -> u64 {
    let maximum = getrlimit(Resource::Nofile).maximum;
    // On failure the old limit stands, and is what the caller is told.
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

/// Asks for real-time scheduling of this thread, and says whether it was granted.
pub(super) fn enter_real_time() -> bool {
    // SAFETY: `sched_param` is plain data, for which zero is valid, and it outlives the call.
    unsafe {
        let mut parameters: libc::sched_param = std::mem::zeroed();
        parameters.sched_priority = PRIORITY;
        libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &parameters) == 0
    }
}

/// Room for the datagrams of one `recvmmsg`. One call both reads a socket and shows that it is empty.
pub(super) struct Batch {
    buffers: [[u8; MAX_DATAGRAM]; Self::SIZE],
    /// The larger of the two kinds of address.
    senders: [libc::sockaddr_in6; Self::SIZE],
    lengths: [usize; Self::SIZE],
}

impl Batch {
    pub(super) const SIZE: usize = 8;

    pub(super) fn new() -> Box<Self> {
        // SAFETY: every field is plain data, for which zero is valid.
        Box::new(unsafe { std::mem::zeroed() })
    }

    /// Returns how many datagrams were read. Longer ones are cut to the buffer's size.
    pub(super) fn receive(&mut self, socket: &impl AsFd) -> io::Result<usize> {
        let mut vectors = self
            .buffers
            .each_mut()
            .map(|buffer| libc::iovec { iov_base: buffer.as_mut_ptr().cast(), iov_len: buffer.len() });
        // SAFETY: `mmsghdr` is plain data, for which zero is valid.
        let mut headers: [libc::mmsghdr; Self::SIZE] = unsafe { std::mem::zeroed() };
        for ((header, vector), sender) in headers.iter_mut().zip(&mut vectors).zip(&mut self.senders) {
            header.msg_hdr.msg_namelen = size_of_val(sender) as libc::socklen_t;
            header.msg_hdr.msg_name = std::ptr::from_mut(sender).cast();
            (header.msg_hdr.msg_iov, header.msg_hdr.msg_iovlen) = (vector, 1);
        }
        let socket = socket.as_fd().as_raw_fd();
        // SAFETY: each header points to a buffer and an address of the stated size, all of which outlive the
        // call.
        let count = unsafe {
            libc::recvmmsg(
                socket,
                headers.as_mut_ptr(),
                Self::SIZE as _,
                libc::MSG_DONTWAIT as _,
                std::ptr::null_mut(),
            )
        };
        self.lengths = headers.map(|header| header.msg_len as usize);
        usize::try_from(count).map_err(|_| io::Error::last_os_error())
    }

    pub(super) fn get(&self, index: usize) -> (SocketAddr, &[u8]) {
        let sender = &self.senders[index];
        let port = u16::from_be(sender.sin6_port);
        let address = if i32::from(sender.sin6_family) == libc::AF_INET {
            // An IPv4 address lies where IPv6 has its flow label.
            (Ipv4Addr::from(sender.sin6_flowinfo.to_ne_bytes()), port).into()
        } else {
            SocketAddrV6::new(Ipv6Addr::from(sender.sin6_addr.s6_addr), port, 0, sender.sin6_scope_id).into()
        };
        (address, &self.buffers[index][..self.lengths[index]])
    }
}
