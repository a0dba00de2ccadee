//! What the media plane is told, and what it reports.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_codecs::dtmf::{Key, Keys};
use mrfp_codecs::{Clip, Codec, tap};

use crate::programme::silence;
use crate::{LegId, LegStatistics, Multicast, PlayId, Programme, Resumption, Steering, video};

/// An order to one leg.
#[derive(Debug)]
#[non_exhaustive]
pub enum Order {
    /// Creates the leg, and its call if it is the first. The leg is idle until it is configured.
    Open(Arc<LegStatistics>),
    Resume(Resumption),
    Configure(Box<LegSettings>),
    Latch(Latch),
    /// Plays the items one after another, with no gap.
    Play(PlayId, Vec<PlayItem>),
    /// Changes the course of the item that a play has come to.
    Steer(PlayId, Steering),
    /// Sends a sound to a tap, with all its pauses, until it is stopped or the leg is closed.
    Record(PlayId, Recorded, tap::Sender),
    /// Stops a play or a recording.
    Stop(PlayId),
    /// Ends what the stream is sending, and reports [`Event::Marked`] for what follows.
    Mark(PlayId),
    /// Says in RTCP that the stream has ended, though the leg stays.
    Goodbye,
    /// Removes the leg, and its call if it is the last.
    Close,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Recorded {
    /// The frames that the leg receives.
    Received,
    /// The mix for the leg's seat, whether or not it listens.
    Mix,
}

/// A leg's place in a conference.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Seat {
    /// The legs of a call that have the same room are mixed.
    pub room: u16,
    /// What the leg receives goes into the mix. Its inward plays always do.
    pub speaks: bool,
    /// The leg sends the mix.
    pub listens: bool,
    /// The legs that this one does not hear, in rising order.
    pub deaf_to: Vec<LegId>,
    /// For what the leg says, in decibels.
    pub gain: i8,
    /// Report [`Event::Talking`].
    pub reports_talk: bool,
}

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct LegSettings {
    /// Where RTP goes, and the host from which it is accepted.
    pub remote: Option<SocketAddr>,
    pub remote_rtcp: Option<SocketAddr>,
    /// Send no RTCP, even to a latched address.
    pub without_rtcp: bool,
    /// The payload types that are accepted.
    pub receive: Vec<(u8, Payload)>,
    pub send: Option<SendFormat>,
    /// The leg whose media this one sends. It may be itself.
    pub hears: Option<LegId>,
    /// The leg whose inward plays this one sends.
    pub partner: Option<LegId>,
    /// These keys are reported instead of being passed on.
    pub reported_keys: Keys,
    /// The longest wait for a packet that is out of order; in a conference, the most jitter to allow for.
    pub longest_wait: Option<Duration>,
    /// The differentiated-services code point of what is sent.
    pub dscp: u8,
    /// For a remote address that is a group.
    pub multicast: Option<Multicast>,
    /// It takes the place of `hears` and `partner`.
    pub seat: Option<Seat>,
    /// A random number, from which RTCP's name is made. The legs of one party have the same.
    pub party: Option<u64>,
    /// For a leg of the video plane, which has no use for the fields about sound.
    pub video: Option<Box<video::Settings>>,
    /// With it, nothing is sent or taken in clear.
    pub protection: Option<Arc<Protection>>,
    /// Add the VoIP metrics of RFC 3611 to reports.
    pub reports_metrics: bool,
}

/// The keys of SRTP. Until the far end's are known, there are none for receiving.
#[derive(Debug)]
pub struct Protection {
    pub send: mrfp_srtp::Keys,
    pub receive: mrfp_srtp::Keys,
}

impl LegSettings {
    pub(crate) fn sending_keys(&self) -> Option<&mrfp_srtp::Keys> {
        self.protection.as_ref().map(|protection| &protection.send)
    }

    pub(crate) fn payload(&self, payload_type: u8) -> Option<&Payload> {
        self.receive.iter().find(|(each, _)| *each == payload_type).map(|(_, payload)| payload)
    }
}

/// What a payload type carries.
#[derive(Debug, Clone)]
pub enum Payload {
    Audio(Arc<dyn Codec>),
    /// RFC 4733, at this clock rate.
    Keys(u32),
    /// RFC 3389, in the pauses of this codec.
    ComfortNoise(Arc<dyn Codec>),
    Video(Arc<video::Incoming>),
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SendFormat {
    pub payload_type: u8,
    pub codec: Arc<dyn Codec>,
    /// Rounded down to whole frames, but at least one.
    pub packet_ms: u32,
    /// The payload type and clock rate of RFC 4733.
    pub keys: Option<(u8, u32)>,
    /// Those that the far end takes as events. Others are not sent.
    pub known_keys: Keys,
    pub comfort_noise: Option<u8>,
    /// Let the encoder leave out silence when transcoding.
    pub dtx: bool,
}

impl SendFormat {
    pub fn new(payload_type: u8, codec: Arc<dyn Codec>) -> Self {
        Self {
            payload_type,
            codec,
            packet_ms: 20,
            keys: None,
            known_keys: Keys::ALL,
            comfort_noise: None,
            dtx: false,
        }
    }
}

/// Learning the far end's address from its packets, for one behind a NAT (H.248.37).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Latch {
    Off,
    /// Take the sender of the next packet.
    Next,
    /// Take the next sender other than the present one.
    Other,
}

/// One step of a play. While it sounds, the legs that send it send no other leg's media.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PlayItem {
    pub clip: Arc<Clip>,
    /// Played instead of the clip.
    pub programme: Option<Arc<Programme>>,
    /// `None` is endless. The item ends at the earlier of `cycles` and `limit`.
    pub cycles: Option<u32>,
    pub limit: Option<Duration>,
    /// To the leg's own far end.
    pub outward: bool,
    /// To its partner's, or into its conference.
    pub inward: bool,
    /// The conversation goes on in the clip's silences.
    pub overlay: bool,
    /// Sent as this key instead, where RFC 4733 is negotiated.
    pub key: Option<Key>,
    /// Report [`Event::Played`] when the item ends.
    pub report: bool,
    /// So much has been played already, of this item and then of the next.
    pub skip: Duration,
}

impl PlayItem {
    /// Plays a programme once, outwards.
    pub fn of(programme: Programme) -> Self {
        Self { programme: Some(Arc::new(programme)), ..Self::once(Arc::clone(silence())) }
    }

    /// Plays a clip once, outwards.
    pub fn once(clip: Arc<Clip>) -> Self {
        Self {
            clip,
            programme: None,
            cycles: Some(1),
            limit: None,
            outward: true,
            inward: false,
            overlay: false,
            key: None,
            report: false,
            skip: Duration::ZERO,
        }
    }
}

/// A place in an outgoing stream.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Mark {
    pub ssrc: u32,
    /// Of the first packet after it.
    pub sequence: u16,
    /// What the stream's clock reads at `time`.
    pub timestamp: u32,
    /// For sound that is played or mixed, that of its next frame.
    pub time: Instant,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    KeyDown(LegId, Key),
    KeyUp(LegId, Key, Duration),
    Played(LegId, PlayId),
    Marked(LegId, PlayId, Mark),
    /// A play has ended because its feed failed.
    Starved(LegId, PlayId),
    /// A party to a conference has begun or ceased to talk.
    Talking(LegId, bool),
    /// Pictures have begun or ceased to arrive.
    Filming(LegId, bool),
    Latched(LegId, SocketAddr),
    /// The system has begun to refuse what this leg sends.
    Unreachable(LegId, std::io::ErrorKind),
    /// The call met a fault of ours. Its legs are silent, and wait to be closed.
    Failed,
}
