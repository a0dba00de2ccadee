//! A phone's socket. The kernel notes when each packet arrives, so it can be read at leisure.

use std::io::{self, IoSliceMut};
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use nix::sys::socket::{ControlMessageOwned, MsgFlags, MultiHeaders, recvmmsg, setsockopt, sockopt};
use nix::sys::time::TimeSpec;

const BATCH: usize = 8;

pub(crate) struct Line(UdpSocket);

/// Room for one read.
pub(super) struct Inbox {
    headers: MultiHeaders<()>,
    buffers: Box<[[u8; 2048]; BATCH]>,
}

impl Default for Inbox {
    fn default() -> Self {
        let headers = MultiHeaders::preallocate(BATCH, Some(nix::cmsg_space!(TimeSpec)));
        Self { headers, buffers: Box::new([[0; _]; _]) }
    }
}

impl Line {
    pub(crate) fn open(host: IpAddr) -> io::Result<Self> {
        let socket = UdpSocket::bind((host, 0))?;
        socket.set_nonblocking(true)?;
        setsockopt(&socket, sockopt::ReceiveTimestampns, &true)?;
        Ok(Self(socket))
    }

    pub(crate) fn address(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }

    /// From now on nothing else gets in, such as the RTCP that is meant for the port below.
    pub(crate) fn connect(&self, to: SocketAddr) -> io::Result<()> {
        self.0.connect(to)
    }

    /// What cannot be sent shows as a loss at the other end.
    pub(super) fn send(&self, datagram: &[u8]) {
        let _ = self.0.send(datagram);
    }

    /// Shows each waiting datagram with its date.
    pub(super) fn read(
        &self,
        Inbox { headers, buffers }: &mut Inbox,
        mut each: impl FnMut(&[u8], SystemTime),
    ) {
        let mut count = BATCH;
        while count == BATCH {
            let mut slices = buffers.each_mut().map(|buffer| [IoSliceMut::new(buffer)]);
            count = 0;
            for message in recvmmsg(self.0.as_raw_fd(), headers, &mut slices, MsgFlags::empty(), None)
                .into_iter()
                .flatten()
            {
                count += 1;
                if let Some(ControlMessageOwned::ScmTimestampns(date)) =
                    message.cmsgs().into_iter().flatten().next()
                {
                    each(message.iovs().next().unwrap_or_default(), UNIX_EPOCH + Duration::from(date));
                }
            }
        }
    }
}
