//! Waiting for sockets. It is level-triggered, so that a socket is read once for each datagram and never in vain,
//! and one that is flooded cannot crowd out the others.

use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use rustix::event::epoll::{self, CreateFlags, Event, EventData, EventFlags};
use rustix::event::{EventfdFlags, Timespec, eventfd};

const BELL: u64 = u64::MAX;

pub(super) struct Poller {
    epoll: OwnedFd,
    bell: OwnedFd,
}

impl Poller {
    pub(super) fn new() -> io::Result<Self> {
        let (epoll, bell) = (
            epoll::create(CreateFlags::CLOEXEC)?,
            eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?,
        );
        // Each ring is an edge, so the bell need never be read.
        epoll::add(&epoll, &bell, EventData::new_u64(BELL), EventFlags::IN | EventFlags::ET)?;
        Ok(Self { epoll, bell })
    }

    /// Ends the present wait, or the next.
    pub(super) fn wake(&self) -> io::Result<()> {
        Ok(rustix::io::write(&self.bell, &1_u64.to_ne_bytes()).map(drop)?)
    }

    pub(super) fn watch(&self, socket: impl AsFd, token: u64) -> io::Result<()> {
        Ok(epoll::add(&self.epoll, socket, EventData::new_u64(token), EventFlags::IN)?)
    }

    pub(super) fn forget(&self, socket: impl AsFd) -> io::Result<()> {
        Ok(epoll::delete(&self.epoll, socket)?)
    }

    /// The tokens of the sockets that can be read. It fails only when a signal interrupts it, and then gives none.
    pub(super) fn wait<'a>(
        &self,
        room: &'a mut [MaybeUninit<Event>],
        time: Duration,
    ) -> impl Iterator<Item = u64> + use<'a> {
        let events = epoll::wait(&self.epoll, room, Timespec::try_from(time).ok().as_ref());
        events
            .into_iter()
            .flat_map(|(events, _)| events)
            .map(|event| event.data.u64())
            .filter(|&token| token != BELL)
    }
}
