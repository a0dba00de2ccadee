//! The way out of a plane.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use mrfp_codecs::Frames;

use crate::{CallId, Channel, Event, LegId, MAX_DATAGRAM, Totals, Wire};

/// The way out for one call, with the time and working room.
pub(crate) struct Output<'a> {
    call: CallId,
    pub(crate) now: Instant,
    pub(crate) wire: &'a mut dyn Wire,
    pub(crate) totals: &'a Totals,
    pub(crate) coded: &'a mut Frames,
    pub(crate) packet_frames: &'a mut Frames,
    pub(crate) datagram: &'a mut Vec<u8>,
}

impl Output<'_> {
    /// Sends the datagram, which has a number in its stream, protected if there are keys.
    pub(crate) fn send(
        &mut self,
        (leg, channel): (LegId, Channel),
        to: SocketAddr,
        sender: &mut mrfp_srtp::Sender,
        number: u64,
    ) {
        if sender.protect(self.datagram, number) {
            self.wire.send(leg, channel, to, self.datagram);
        } else {
            self.totals.unsent.add(1);
        }
    }

    pub(crate) fn report(&mut self, event: Event) {
        self.wire.report(self.call, event);
    }
}

/// What all the outputs of a plane share.
pub(crate) struct Outlet {
    pub(crate) totals: Arc<Totals>,
    coded: Frames,
    packet_frames: Frames,
    datagram: Vec<u8>,
}

impl Outlet {
    pub(crate) fn new() -> Self {
        let [coded, packet_frames] = [(); 2].map(|()| Frames::with_capacity(256, MAX_DATAGRAM));
        Self { totals: Arc::default(), coded, packet_frames, datagram: Vec::with_capacity(MAX_DATAGRAM) }
    }

    pub(crate) fn open<'a>(&'a mut self, call: CallId, now: Instant, wire: &'a mut dyn Wire) -> Output<'a> {
        let Self { totals, coded, packet_frames, datagram } = self;
        Output { call, now, wire, totals, coded, packet_frames, datagram }
    }
}
