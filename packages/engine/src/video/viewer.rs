//! One who is sent pictures: a leg's far end, or a recording.

use std::time::{Duration, Instant};

use mrfp_codecs::video::{Allowance, Coded, Coding, Format, PACKET_OVERHEAD, Size, Tape};

use super::screening::Screening;
use super::sender::Sender;
use super::source::{Live, Source};
use super::{Shared, Sight, View};
use crate::{LegId, Route};

/// A party is transcoded from when it gets so far ahead of a viewer's bit rate, or has so many times its frame rate.
const MAX_DEBT: Duration = Duration::from_millis(1500);
const MAX_HASTE: f32 = 1.2;
/// Senders measure their rates loosely, so each picture counts for this many hundredths of itself.
const LENIENCY: u32 = 95;

/// Whose pictures a viewer has been sent since their last key frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Feed {
    None,
    Party(LegId),
    Studio(u64),
    Film,
}

pub(super) enum Screen {
    /// With the payload type and format, and whether the far end asks for key frames when it needs them.
    FarEnd {
        sender: Box<Sender>,
        send: Option<(u8, Format)>,
        gives_feedback: bool,
    },
    Tape(Shared<Tape>),
}

pub(super) struct Viewer {
    pub(super) screen: Screen,
    pub(super) sight: Sight,
    pub(super) feed: Feed,
    /// When it asked for a key frame that it has not had yet.
    pub(super) asked: Option<Instant>,
    /// The time of the first picture that the far end's present decoder was sent.
    pub(super) began: Option<Instant>,
    pub(super) screening: Screening,
    /// The party that has overrun its rates.
    too_fast: Option<LegId>,
    start: Instant,
    bits: Allowance,
}

impl Viewer {
    pub(super) fn new(screen: Screen, now: Instant) -> Self {
        let (sight, began, screening, bits) = Default::default();
        Self {
            screen,
            sight,
            feed: Feed::None,
            asked: None,
            began,
            screening,
            too_fast: None,
            start: now,
            bits,
        }
    }

    pub(super) fn look_at(&mut self, sight: Sight, now: Instant) {
        if sight.view != self.sight.view && self.feed != Feed::Film {
            self.feed = Feed::None;
        }
        self.screening.due = Some(now).filter(|_| !sight.shows.is_empty()).or(self.screening.due);
        self.sight = sight;
    }

    /// What it is sent next must be a key frame, and may be from any feed.
    pub(super) fn start_anew(&mut self) {
        (self.feed, self.began, self.too_fast, self.bits) = (Feed::None, None, None, Allowance::default());
    }

    /// `None` if it cannot be sent anything. A recording takes its format from the first picture that it could have.
    pub(super) fn format(&self, coding: Coding, size: Size) -> Option<&Format> {
        match &self.screen {
            Screen::FarEnd { sender, send, .. } => {
                send.as_ref().filter(|_| sender.has_destination()).map(|(_, format)| format)
            }
            Screen::Tape(tape) => (!tape.0.has_ended()).then(|| tape.0.format(coding, size)),
        }
    }

    /// Whether it needs key frames without asking: it cannot, or it is a file that players seek in.
    pub(super) fn needs_regular_keys(&self) -> bool {
        !matches!(self.screen, Screen::FarEnd { gives_feedback: true, .. })
    }

    pub(super) fn began_within(&self, span: Duration, time: Instant) -> bool {
        self.began.is_some_and(|began| time < began + span)
    }

    /// Whether it has been sent more than its bit rate allows, by so much time.
    pub(super) fn is_ahead(&self, by: Duration, now: Instant) -> bool {
        self.bits.debt(now - self.start) > by
    }

    /// Whether a party's picture could be sent as it is.
    pub(super) fn could_relay(
        &mut self,
        party: LegId,
        source: &Source,
        Live { coded, .. }: &Live,
        now: Instant,
    ) -> bool {
        let allowed = self.format(coded.coding, coded.size).and_then(|format| format.interval(coded.size));
        let is_too_often = allowed
            .zip(source.steady_frame_rate())
            .is_some_and(|(interval, rate)| interval.as_secs_f32() * rate > MAX_HASTE);
        if self.feed == Feed::Party(party) && (self.is_ahead(MAX_DEBT, now) || is_too_often) {
            self.too_fast = Some(party);
        }
        let fits = |format: &Format| {
            let is_narrower =
                format.terms.bandwidth.zip(source.bandwidth()).is_some_and(|(ours, theirs)| ours < theirs);
            format.takes(coded) && !is_narrower
        };
        self.too_fast != Some(party) && self.format(coded.coding, coded.size).is_some_and(fits)
    }

    /// Sends a picture that is a key frame or follows the last from its feed. Returns whether it has.
    pub(super) fn send(&mut self, feed: Feed, coded: &Coded, time: Instant, now: Instant) -> bool {
        if self.feed != feed && !coded.is_key {
            return false;
        }
        let is_sent = match &mut self.screen {
            Screen::Tape(tape) => tape.0.push(coded, time),
            Screen::FarEnd { send: None, .. } => false,
            Screen::FarEnd { sender, send: Some(send), .. } => {
                self.began.get_or_insert(time);
                sender.stream.set_route(Some(match (feed, &self.sight.view) {
                    (Feed::Party(_), _) => Route::Relay,
                    (Feed::Studio(_), View::Mosaic(_)) => Route::Mix,
                    (Feed::Studio(_), _) => Route::Transcode,
                    (Feed::Film | Feed::None, _) => Route::Play,
                }));
                let (timestamp, format, elapsed) = (sender.stamp(time), &send.1, now - self.start);
                let payloads = if feed == Feed::Film {
                    format.pack(&coded.retimed(timestamp))
                } else {
                    format.pack(coded)
                };
                if let (None, Feed::Party(party)) = (&payloads, feed) {
                    self.too_fast = Some(party);
                }
                let bytes = payloads.iter().flatten().map(|payload| payload.len() + PACKET_OVERHEAD).sum();
                let limits = [(bytes, format.terms.bandwidth), (coded.bytes.len(), format.level_bit_rate())];
                let costs =
                    limits.into_iter().filter_map(|(bytes, rate)| Some(Allowance::cost(bytes, rate?)));
                self.bits.spend(costs.max().unwrap_or_default() * LENIENCY / 100, elapsed);
                payloads.is_some_and(|payloads| sender.push(payloads, send, timestamp, now))
            }
        };
        self.feed = if is_sent { feed } else { Feed::None };
        self.asked.take_if(|_| is_sent && coded.is_key);
        is_sent
    }
}
