//! The kernel's SCTP, with one association to a socket (RFC 6458). All messages go in order on stream 0.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::{AsFd, AsRawFd};

use socket2::{Domain, Protocol, Socket, Type};

/// H.248, in IANA's list of payload protocols.
const PAYLOAD_PROTOCOL: u32 = 7;

pub(crate) fn socket(domain: Domain) -> io::Result<Socket> {
    Socket::new(domain, Type::STREAM, Some(Protocol::SCTP)).map_err(|error| match error.raw_os_error() {
        Some(libc::EPROTONOSUPPORT | libc::ESOCKTNOSUPPORT) => io::Error::new(
            io::ErrorKind::Unsupported,
            "this kernel has no SCTP; try `modprobe sctp`, or another transport",
        ),
        _ => error,
    })
}

pub(crate) fn configure(socket: &impl AsFd) -> io::Result<()> {
    // The kernel passes the protocol number on as it is, so it must be in network order already.
    let defaults = libc::sctp_sndinfo {
        snd_sid: 0,
        snd_flags: 0,
        snd_ppid: PAYLOAD_PROTOCOL.to_be(),
        snd_context: 0,
        snd_assoc_id: 0,
    };
    set_option(socket, libc::SCTP_DEFAULT_SNDINFO, &defaults)?;
    set_option(socket, libc::SCTP_NODELAY, &libc::c_int::from(true))
}

fn set_option<T: Copy>(socket: &impl AsFd, option: libc::c_int, value: &T) -> io::Result<()> {
    let (socket, length) = (socket.as_fd().as_raw_fd(), size_of::<T>() as libc::socklen_t);
    // SAFETY: the kernel only reads `length` bytes of `value`, which lives until the call returns.
    let result = unsafe {
        libc::setsockopt(socket, libc::IPPROTO_SCTP, option, std::ptr::from_ref(value).cast(), length)
    };
    if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
