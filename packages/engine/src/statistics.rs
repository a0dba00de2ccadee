//! Figures that a media thread writes and any thread may read.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// A number with one writer, which therefore needs no locked instruction.
#[derive(Debug, Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    pub fn add(&self, amount: u64) {
        self.set(self.get() + amount);
    }
}

/// A number that may not be known yet.
#[derive(Debug, Default)]
pub(crate) struct Gauge(Counter);

impl Gauge {
    pub(crate) fn get(&self) -> Option<u64> {
        self.0.get().checked_sub(1)
    }

    pub(crate) fn set(&self, value: u64) {
        self.0.set(value + 1);
    }
}

/// Why a datagram was not used.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    Malformed,
    Foreign,
    Unauthentic,
    Late,
    Excess,
}

impl Fault {
    pub const ALL: [Self; 5] = [Self::Malformed, Self::Foreign, Self::Unauthentic, Self::Late, Self::Excess];

    pub fn name(self) -> &'static str {
        ["malformed", "foreign", "unauthentic", "late", "excess"][self as usize]
    }
}

/// How what a leg sends is made.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Route {
    Relay,
    Transcode,
    Play,
    Mix,
}

impl Route {
    const ALL: [Self; 4] = [Self::Relay, Self::Transcode, Self::Play, Self::Mix];

    pub fn name(self) -> &'static str {
        ["relay", "transcode", "play", "mix"][self as usize]
    }
}

/// Octets are those of the RTP payload.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct LegStatistics {
    pub packets_sent: Counter,
    pub octets_sent: Counter,
    pub packets_received: Counter,
    pub octets_received: Counter,
    /// How many packets the sequence numbers say were sent to us.
    pub packets_expected: Counter,
    /// Interarrival jitter, in timestamp units.
    pub jitter: Counter,
    /// Half the round trip that RTCP last measured, in timestamp units.
    pub delay: Counter,
    /// A [`Transit`](crate::reports::Transit), or 0 before the far end's first sender report.
    pub(crate) transit: Counter,
    /// Of a stream that has been given a position: its SSRC with its next sequence number, and its last timestamp with
    /// the time of that in milliseconds.
    pub(crate) next: Counter,
    pub(crate) stamp: Counter,
    /// Apart, so that the usual packet does not bring it into the cache.
    pub(crate) rare: Box<Rare>,
}

/// What changes only when something happens.
#[derive(Debug, Default)]
pub(crate) struct Rare {
    /// One bit for each route: that of the moment, and all so far.
    route: Counter,
    routes: Counter,
    faults: [Counter; Fault::ALL.len()],
    /// The halves of the last foreign sender's address, and its port.
    stranger: [Counter; 3],
    pub(crate) unknown_type: Gauge,
    /// Those of the sound or the pictures that arrive.
    pub(crate) payload_type: Gauge,
    pub(crate) clock_rate: Counter,
    pub(crate) duplicates: Counter,
    /// Packets that came after their turn, and had not come before.
    pub(crate) discarded: Counter,
    /// Unbroken runs of packets that were missing at their turn.
    pub(crate) holes: Counter,
    pub(crate) round_trip_micros: Gauge,
    /// What the far end reports of our stream.
    pub(crate) far_lost: Gauge,
    pub(crate) far_jitter_micros: Counter,
    pub(crate) far_mos_tenths: Gauge,
    pub(crate) published: crate::position::Published,
}

impl LegStatistics {
    pub fn route(&self) -> Option<Route> {
        Route::ALL.into_iter().find(|&route| self.rare.route.get() == 1 << route as u8)
    }

    /// All that it has had.
    pub fn routes(&self) -> impl Iterator<Item = Route> {
        Route::ALL.into_iter().filter(|&route| self.rare.routes.get() & 1 << route as u8 != 0)
    }

    pub(crate) fn set_route(&self, route: Option<Route>) {
        let bit = route.map_or(0, |route| 1 << route as u8);
        self.rare.route.set(bit);
        self.rare.routes.set(self.rare.routes.get() | bit);
    }

    pub fn dropped(&self, fault: Fault) -> u64 {
        self.rare.faults[fault as usize].get()
    }

    pub(crate) fn count_drop(&self, fault: Fault, totals: &Totals) {
        self.rare.faults[fault as usize].add(1);
        totals.dropped(fault).add(1);
    }

    /// The last sender of RTP that was not the far end.
    pub fn stranger(&self) -> Option<SocketAddr> {
        let [high, low, port] = self.rare.stranger.each_ref().map(Counter::get);
        let ip = Ipv6Addr::from_bits(u128::from(high) << 64 | u128::from(low));
        (port != 0).then(|| (ip.to_canonical(), port as u16).into())
    }

    pub(crate) fn count_stranger(&self, from: SocketAddr, totals: &Totals) {
        let bits = match from.ip() {
            IpAddr::V4(ip) => ip.to_ipv6_mapped().to_bits(),
            IpAddr::V6(ip) => ip.to_bits(),
        };
        let parts = [(bits >> 64) as u64, bits as u64, from.port().into()];
        self.rare.stranger.iter().zip(parts).for_each(|(counter, part)| counter.set(part));
        self.count_drop(Fault::Foreign, totals);
    }

    /// That of the sound or the pictures that came last.
    pub fn payload_type(&self) -> Option<u8> {
        self.rare.payload_type.get().map(|number| number as u8)
    }

    /// The last that came without having been agreed.
    pub fn unknown_payload_type(&self) -> Option<u8> {
        self.rare.unknown_type.get().map(|number| number as u8)
    }
}

/// One plane's counts since it started.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Totals {
    pub received: Counter,
    pub sent: Counter,
    /// Datagrams that are not RTP or RTCP, or whose payload is not what was negotiated.
    pub malformed: Counter,
    /// Datagrams from a sender that is not the far end.
    pub foreign: Counter,
    /// Datagrams to a leg with SRTP that its keys do not protect.
    pub unauthentic: Counter,
    /// Packets that came twice, or too late to be used.
    pub late: Counter,
    /// Datagrams beyond a leg's rate limit.
    pub excess: Counter,
    /// Datagrams that the system would not send, or for which no key was left.
    pub unsent: Counter,
    /// The times that a port was found to be flooded.
    pub floods: Counter,
    pub decoded_pictures: Counter,
    pub encoded_pictures: Counter,
    /// The times that a far end was asked for a key frame.
    pub key_requests: Counter,
}

impl Totals {
    pub fn dropped(&self, fault: Fault) -> &Counter {
        match fault {
            Fault::Malformed => &self.malformed,
            Fault::Foreign => &self.foreign,
            Fault::Unauthentic => &self.unauthentic,
            Fault::Late => &self.late,
            Fault::Excess => &self.excess,
        }
    }
}
