//! From the leg that receives a packet to the legs that hear it: relayed if they can take it, else
//! transcoded.

use std::net::SocketAddr;
use std::time::Instant;

use mrfp_codecs::dtmf::{EventPayload, Keys};
use mrfp_codecs::{Codec, Encoding, Frame, Frames, Malformed, Packet};

use super::Call;
use crate::inbound::{Decoding, Gap, KeyChange, Verdict};
use crate::leg::Leg;
use crate::outbound::Feed;
use crate::plane::{Output, Scratch};
use crate::{Event, Fault, LegSettings, Payload, Recorded, to_time};

/// A level and up to 31 reflection coefficients.
const MAX_COMFORT_NOISE_BYTES: usize = 32;

/// Reads a packet of sound or of comfort noise.
pub(super) fn unpack<'a>(
    settings: &'a LegSettings,
    packet: &Packet<'_>,
    frames: &mut Frames,
) -> Result<&'a dyn Codec, Malformed> {
    frames.clear();
    match settings.payload(packet.payload_type) {
        Some(Payload::Audio(codec)) => codec.unpack(packet.payload, frames).map(|()| &**codec),
        Some(Payload::ComfortNoise(codec))
            if (1..=MAX_COMFORT_NOISE_BYTES).contains(&packet.payload.len()) =>
        {
            frames.push(Frame::comfort_noise(packet.payload));
            Ok(&**codec)
        }
        _ => Err(Malformed),
    }
}

/// The leg's decoder, made anew if these frames need another.
fn decoding<'a>(leg: &'a mut Leg, payload_type: u8, frames: &Frames) -> Option<&'a mut Decoding> {
    let (Payload::Audio(codec) | Payload::ComfortNoise(codec)) = leg.settings.payload(payload_type)? else {
        return None;
    };
    // Comfort noise belongs to whichever law is being spoken.
    leg.decoding.take_if(|decoding| {
        decoding.encoding() != codec.encoding()
            && !(frames.samples() == 0 && decoding.encoding().sample_based)
    });
    Some(leg.decoding.get_or_insert_with(|| Decoding::new(&**codec)))
}

impl Call {
    pub(crate) fn receive_rtp(
        &mut self,
        source: usize,
        from: SocketAddr,
        datagram: &[u8],
        scratch: &mut Scratch,
        output: &mut Output<'_>,
    ) {
        let Some(packet) = self.legs[source].admit(from, datagram, output) else { return };
        self.buffer_for_mixing(source, &packet, scratch, output);
        while self.legs[source].reorder.is_overtaken_by(&packet) {
            self.release(source, true, scratch, output);
        }
        let leg = &mut self.legs[source];
        let patience = leg.patience();
        match leg.reorder.offer(&packet, output.now, patience) {
            Verdict::Use(missing) => leg.pass_over(missing),
            Verdict::Restart => leg.timeline.restart(),
            Verdict::Held => return,
            // In a conference, the jitter buffer tells what is too late.
            Verdict::Late if leg.member.is_some() => return leg.session.count_drop(Fault::Late, output),
            Verdict::Late => return leg.session.count_late(output),
        }
        self.deliver(source, &packet, scratch, output);
        self.release(source, false, scratch, output);
    }

    /// Runs the timers of one leg's receiving side.
    pub(super) fn poll_inbound(&mut self, source: usize, scratch: &mut Scratch, output: &mut Output<'_>) {
        while self.legs[source].reorder.deadline().is_some_and(|due| due <= output.now) {
            self.release(source, true, scratch, output);
        }
        self.legs[source].keys.poll(output.now, &mut scratch.key_changes);
        self.keys_changed(source, &mut scratch.key_changes, output);
        if let Some(decoding) = &mut self.legs[source].decoding {
            scratch.pcm.clear();
            decoding.fill(output.now, &mut scratch.pcm);
            let rate = decoding.encoding().pcm_rate;
            self.transcode(source, Gap::None, &scratch.pcm, rate, output);
        }
    }

    /// Delivers the waiting packets whose turn has come. With `give_up`, one gap is no longer waited for.
    fn release(&mut self, source: usize, mut give_up: bool, scratch: &mut Scratch, output: &mut Output<'_>) {
        let mut buffer = std::mem::take(&mut scratch.payload);
        while let Some((packet, missing)) =
            self.legs[source].reorder.release(std::mem::take(&mut give_up), &mut buffer)
        {
            self.legs[source].pass_over(missing);
            self.deliver(source, &packet, scratch, output);
        }
        scratch.payload = buffer;
    }

    fn deliver(
        &mut self,
        source: usize,
        packet: &Packet<'_>,
        scratch: &mut Scratch,
        output: &mut Output<'_>,
    ) {
        let leg = &mut self.legs[source];
        match (leg.settings.payload(packet.payload_type), EventPayload::read(packet.payload)) {
            // It has only taken a sequence number.
            (None, _) => return,
            (Some(&Payload::Keys(rate)), Ok(_)) => {
                for (timestamp, event) in EventPayload::read_all(packet.timestamp, packet.payload) {
                    leg.keys.receive_event(timestamp, event, rate, output.now, &mut scratch.key_changes);
                }
                return self.keys_changed(source, &mut scratch.key_changes, output);
            }
            _ => {}
        }
        let Ok(encoding) = unpack(&leg.settings, packet, &mut scratch.frames).map(Codec::encoding) else {
            leg.timeline.miss(1);
            return leg.session.count_drop(Fault::Malformed, output);
        };
        let (mut packet, repeated) = (*packet, leg.timeline.overlap(packet.timestamp));
        // RFC 4867 4.1: a packet may begin with frames that earlier ones have had.
        if encoding.grain == encoding.frame_samples()
            && (1..scratch.frames.samples()).contains(&repeated)
            && repeated % encoding.grain == 0
        {
            scratch.frames.move_front(repeated, output.packet_frames);
            packet.timestamp = packet.timestamp.wrapping_add(repeated);
        }
        if leg.settings.reports_metrics && scratch.frames.samples() > 0 {
            leg.bursts.packet_time = to_time(scratch.frames.samples(), encoding.rate);
        }
        let gap = leg.timeline.place(&packet, scratch.frames.samples(), encoding.rate, output.now);
        leg.outbound.request_mode(encoding, scratch.frames.mode_request, output.now);
        leg.keys.sound_arrived(output.now, &mut scratch.key_changes);
        self.keys_changed(source, &mut scratch.key_changes, output);
        let has_key = self.legs[source].member.is_none()
            && self.pass_on(source, packet.payload_type, encoding, gap, scratch, output);
        let leg = &mut self.legs[source];
        let screens = leg.member.is_some() && (encoding.sample_based || !leg.keys.expects_events);
        for recording in leg.recordings.iter_mut().filter(|recording| recording.what == Recorded::Received) {
            let has_key = match leg.settings.payload(packet.payload_type) {
                Some(Payload::Audio(codec)) if screens => {
                    recording.finds_key(&**codec, &scratch.frames, &mut scratch.pcm)
                }
                _ => has_key,
            };
            recording.receive(encoding, gap, &scratch.frames, has_key, output.now);
        }
    }

    /// Decides which listeners get a packet as it is. Returns whether it must be decoded for the others, and
    /// whether keys are to be looked for in it.
    fn choose_routes(
        &mut self,
        source: usize,
        encoding: &Encoding,
        gap: Gap,
        frames: &Frames,
        now: Instant,
    ) -> (bool, bool) {
        let leg = &self.legs[source];
        let (id, has_events, limit) = (leg.id, leg.keys.expects_events, leg.outbound.mode_limit(encoding));
        let (mut transcodes, mut wants_keys) = (false, leg.settings.reported_keys != Keys::default());
        for listener in self.legs.iter_mut().filter(|leg| leg.settings.hears == Some(id)) {
            if listener.listens_to(id) {
                let same_encoding = listener.outbound.wants() == Some(encoding);
                listener.outbound.pass_on_limit(limit.filter(|_| same_encoding));
                listener.is_relaying = listener.outbound.may_relay(encoding, gap, frames, now);
                transcodes |= !listener.is_relaying;
            }
            // Tones become events where they would not survive, and events become tones where they must.
            let Some(format) = listener.outbound.format() else { continue };
            let changes_codec = format.codec.encoding() != encoding;
            wants_keys |= if format.keys.is_some() { !has_events || changes_codec } else { has_events };
        }
        // A phone that compresses its sound and has events sends no tones that would be worth decoding for.
        (transcodes, wants_keys && (encoding.sample_based || !has_events || transcodes))
    }

    /// Returns whether the packet holds the tone of a key, and so has been replaced by silence.
    fn pass_on(
        &mut self,
        source: usize,
        payload_type: u8,
        encoding: &'static Encoding,
        gap: Gap,
        Scratch { frames, pcm, key_changes, .. }: &mut Scratch,
        output: &mut Output<'_>,
    ) -> bool {
        let (transcodes, detects) = self.choose_routes(source, encoding, gap, frames, output.now);
        let (leg, mut remaining_gap) = (&mut self.legs[source], Gap::None);
        pcm.clear();
        if !transcodes && !detects {
            leg.decoding.iter_mut().for_each(Decoding::rest);
        } else if let Some(decoding) = decoding(leg, payload_type, frames) {
            remaining_gap = decoding.decode(gap, frames, output.now, pcm);
        }
        let rate = leg.decoding.as_ref().map_or(encoding, Decoding::encoding).pcm_rate;
        let (id, has_key) = (leg.id, detects && leg.keys.remove_tones(pcm, rate, output.now, key_changes));
        self.keys_changed(source, key_changes, output);
        for listener in self.legs.iter_mut().filter(|leg| leg.listens_to(id) && leg.is_relaying) {
            if has_key {
                listener.outbound.relay_silence(gap, frames.samples(), output);
            } else {
                listener.outbound.relay(gap, frames, output);
            }
        }
        self.transcode(source, remaining_gap, pcm, rate, output);
        has_key
    }

    fn transcode(&mut self, source: usize, gap: Gap, pcm: &[i16], rate: u32, output: &mut Output<'_>) {
        if pcm.is_empty() && gap == Gap::None {
            return;
        }
        let id = self.legs[source].id;
        for listener in self.legs.iter_mut().filter(|leg| leg.listens_to(id) && !leg.is_relaying) {
            listener.outbound.encode(Feed::Transcode, gap, pcm, rate, output);
        }
    }

    pub(super) fn keys_changed(
        &mut self,
        source: usize,
        changes: &mut Vec<KeyChange>,
        output: &mut Output<'_>,
    ) {
        changes.drain(..).for_each(|change| self.key_changed(source, change, output));
    }

    fn key_changed(&mut self, source: usize, change: KeyChange, output: &mut Output<'_>) {
        let leg = &mut self.legs[source];
        if let KeyChange::Down { key, .. } = change {
            leg.key_is_reported = leg.settings.reported_keys.contains(key);
        }
        let id = leg.id;
        match (leg.key_is_reported, change) {
            (true, KeyChange::Down { key, .. }) => output.report(Event::KeyDown(id, key)),
            (true, KeyChange::Up(key, length)) => output.report(Event::KeyUp(id, key, length)),
            (true, KeyChange::Held(_)) => {}
            (false, _) => {
                for listener in
                    self.legs.iter_mut().filter(|leg| leg.settings.hears == Some(id) && !leg.is_playing)
                {
                    listener.outbound.key(change, output);
                }
            }
        }
    }
}
