//! From the leg that receives a packet to the legs that hear it: relayed if they can take it, else
//! transcoded.

use std::net::SocketAddr;

use mrfp_codecs::dtmf::EventPayload;
use mrfp_codecs::{Encoding, Frame, Malformed};

use super::Call;
use crate::inbound::{Decoding, Gap, KeyChange, Verdict};
use crate::outbound::Feed;
use crate::packet::Packet;
use crate::plane::{Output, Scratch};
use crate::{Event, Payload};

/// A level and up to 31 reflection coefficients.
const MAX_COMFORT_NOISE_BYTES: usize = 32;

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
        while self.legs[source].reorder.is_overtaken_by(&packet) {
            self.release(source, true, scratch, output);
        }
        let leg = &mut self.legs[source];
        let patience = leg.patience();
        match leg.reorder.offer(&packet, output.now, patience) {
            Verdict::Use(missing) => leg.timeline.miss(missing),
            Verdict::Restart => leg.timeline.restart(),
            Verdict::Held => return,
            Verdict::Late => return output.totals.late.add(1),
        }
        self.deliver(source, &packet, scratch, output);
        self.release(source, false, scratch, output);
    }

    /// Runs the timers of one leg's receiving side.
    pub(super) fn poll_inbound(&mut self, source: usize, scratch: &mut Scratch, output: &mut Output<'_>) {
        while self.legs[source].reorder.deadline().is_some_and(|due| due <= output.now) {
            self.release(source, true, scratch, output);
        }
        if let Some(change) = self.legs[source].keys.poll(output.now) {
            self.key_changed(source, change, output);
        }
        if let Some(decoding) = &mut self.legs[source].decoding {
            scratch.pcm.clear();
            decoding.fill(output.now, &mut scratch.pcm);
            let rate = decoding.encoding().rate;
            self.transcode(source, Gap::None, &scratch.pcm, rate, output);
        }
    }

    /// Delivers the waiting packets whose turn has come. With `give_up`, one gap is no longer waited for.
    fn release(&mut self, source: usize, mut give_up: bool, scratch: &mut Scratch, output: &mut Output<'_>) {
        let mut buffer = std::mem::take(&mut scratch.payload);
        while let Some((packet, missing)) =
            self.legs[source].reorder.release(std::mem::take(&mut give_up), &mut buffer)
        {
            self.legs[source].timeline.miss(missing);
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
        scratch.frames.clear();
        let unpacked = match leg.payload(packet.payload_type) {
            Some(Payload::Audio(codec)) => {
                codec.unpack(packet.payload, &mut scratch.frames).map(|()| codec.encoding())
            }
            Some(Payload::ComfortNoise(codec))
                if (1..=MAX_COMFORT_NOISE_BYTES).contains(&packet.payload.len()) =>
            {
                scratch.frames.push(Frame::comfort_noise(packet.payload));
                Ok(codec.encoding())
            }
            Some(&Payload::Keys(rate)) => match EventPayload::read(packet.payload) {
                Ok(event) => {
                    let changes = leg.keys.receive(packet.timestamp, event, rate, output.now);
                    return changes
                        .into_iter()
                        .flatten()
                        .for_each(|change| self.key_changed(source, change, output));
                }
                Err(malformed) => Err(malformed),
            },
            _ => Err(Malformed),
        };
        let Ok(encoding) = unpacked else {
            leg.timeline.miss(1);
            return output.totals.malformed.add(1);
        };
        let gap = leg.timeline.place(packet, scratch.frames.samples(), encoding.rate, output.now);
        leg.outbound.request_mode(encoding, scratch.frames.mode_request, output.now);
        if let Some(change) = leg.keys.sound_arrived(output.now) {
            self.key_changed(source, change, output);
        }
        self.pass_on(source, packet.payload_type, encoding, gap, scratch, output);
    }

    fn pass_on(
        &mut self,
        source: usize,
        payload_type: u8,
        encoding: &'static Encoding,
        gap: Gap,
        Scratch { frames, pcm, .. }: &mut Scratch,
        output: &mut Output<'_>,
    ) {
        let (id, mut needs_sound) = (self.legs[source].id, false);
        let limit = self.legs[source].outbound.mode_limit(encoding);
        for listener in self.legs.iter_mut().filter(|leg| leg.listens_to(id)) {
            let same_encoding = listener.outbound.wants() == Some(encoding);
            listener.outbound.pass_on_limit(limit.filter(|_| same_encoding));
            listener.is_relaying = listener.outbound.may_relay(encoding, gap, frames, output.now);
            if listener.is_relaying {
                listener.outbound.relay(gap, frames, output);
            }
            needs_sound |= !listener.is_relaying;
        }
        let leg = &mut self.legs[source];
        if !needs_sound {
            return leg.decoding.iter_mut().for_each(Decoding::rest);
        }
        // Comfort noise belongs to whichever law is being spoken.
        let fits = |decoding: &Decoding| {
            decoding.encoding() == encoding || (frames.samples() == 0 && decoding.encoding().sample_based)
        };
        if !leg.decoding.as_ref().is_some_and(fits)
            && let Some(Payload::Audio(codec) | Payload::ComfortNoise(codec)) = leg.payload(payload_type)
        {
            leg.decoding = Some(Decoding::new(&**codec));
        }
        if let Some(decoding) = &mut leg.decoding {
            pcm.clear();
            let gap = decoding.decode(gap, frames, output.now, pcm);
            self.transcode(source, gap, pcm, encoding.rate, output);
        }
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
