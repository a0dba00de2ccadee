//! The legs that have seats: from their packets to the mixer, and from the mixer to their streams.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use mrfp_codecs::{Codec, L16_WIDE, Packet};

use super::Call;
use super::playing::sounding;
use super::routing::unpack;
use crate::inbound::{Gap, JitterBuffer};
use crate::mixer::Candidate;
use crate::plane::{BATCH, Output, Scratch};
use crate::prefetch::{follow, walk};
use crate::{Event, LegSettings, Recorded};

const DEFAULT_JITTER_LIMIT: Duration = Duration::from_millis(200);
const MAX_JITTER_LIMIT: Duration = Duration::from_secs(1);

/// The form in which a mix goes to a recording.
static LINEAR: LazyLock<Arc<dyn Codec>> =
    LazyLock::new(|| L16_WIDE.codec("").expect("L16 has no parameters"));

pub(crate) fn jitter_limit(settings: &LegSettings) -> Duration {
    settings.longest_wait.unwrap_or(DEFAULT_JITTER_LIMIT).min(MAX_JITTER_LIMIT)
}

impl Call {
    /// The jitter buffer does its own waiting, so it gets packets before they are put in order.
    pub(super) fn buffer_for_mixing(
        &mut self,
        source: usize,
        packet: &Packet<'_>,
        scratch: &mut Scratch,
        output: &Output<'_>,
    ) {
        let leg = &mut self.legs[source];
        let Some(member) = &mut leg.member else { return };
        let Ok(codec) = unpack(&leg.settings, packet, &mut scratch.frames) else { return };
        // Comfort noise, which has no length, belongs to whichever law is being spoken.
        member.jitter.take_if(|jitter| jitter.encoding() != codec.encoding() && scratch.frames.samples() > 0);
        let jitter = member.jitter.get_or_insert_with(|| JitterBuffer::new(codec, output.now));
        let discarded = jitter.push(packet, &scratch.frames, jitter_limit(&leg.settings), output.now);
        if discarded > 0 {
            leg.session.count_discarded(discarded);
        }
    }

    fn take_voice(&mut self, index: usize, beat: Instant, scratch: &mut Scratch, output: &mut Output<'_>) {
        let leg = &mut self.legs[index];
        let (Some(member), Some(seat)) = (&mut leg.member, &leg.settings.seat) else { return };
        member.voice.clear();
        if let Some(jitter) = &mut member.jitter {
            jitter.pull(jitter_limit(&leg.settings), beat, &mut member.voice);
            if !member.voice.is_empty() {
                leg.keys.remove_tones(
                    &mut member.voice,
                    jitter.encoding().pcm_rate,
                    output.now,
                    &mut scratch.key_changes,
                );
            }
        }
        member.signal.clear();
        for cursor in sounding(&self.plays, leg.id, true) {
            member.signal.resize(320, 0);
            cursor.add_to(&mut member.signal, 16_000);
        }
        let was_talking = member.is_talking();
        self.mixer.candidates.extend(Candidate::new(leg.id, seat, member.measure(seat)));
        if seat.reports_talk && member.is_talking() != was_talking {
            output.report(Event::Talking(leg.id, !was_talking));
        }
        let hears_mix = seat.listens && !leg.is_playing && leg.outbound.wants().is_some();
        leg.ear.attend(Some(seat).filter(|_| hears_mix), &mut self.mixer);
        for recording in leg.recordings.iter_mut().filter(|recording| recording.what == Recorded::Mix) {
            recording.ear.attend(Some(seat), &mut self.mixer);
        }
        self.keys_changed(index, &mut scratch.key_changes, output);
    }

    pub(super) fn mix(&mut self, beat: Instant, gap: Gap, scratch: &mut Scratch, output: &mut Output<'_>) {
        self.mixer.candidates.clear();
        for first in (0..self.legs.len()).step_by(BATCH) {
            let batch = first..self.legs.len().min(first + BATCH);
            if self.fetches_legs_in_turn() {
                walk(|depth| follow(&self.legs[batch.clone()], depth));
            }
            batch.for_each(|index| self.take_voice(index, beat, scratch, output));
        }
        let Self { legs, mixer, .. } = self;
        mixer.add_up(legs, &mut scratch.pcm);
        if mixer.is_idle() {
            return;
        }
        // An ear that leaves the shared frames copies their state, so none may be encoded before all have chosen.
        for leg in legs.iter_mut() {
            if let Some(format) = leg.outbound.format() {
                leg.ear.choose(leg.id, &*format.codec, leg.outbound.mode(), mixer);
            }
            leg.recordings.iter_mut().for_each(|recording| recording.ear.choose(leg.id, &**LINEAR, 0, mixer));
        }
        for leg in legs.iter_mut() {
            let gap = if leg.ear.goes_on() { gap } else { Gap::Break };
            if let Some(format) = leg.outbound.format()
                && let Some(frame) = leg.ear.frame(leg.id, &*format.codec, leg.outbound.mode(), mixer)
            {
                leg.outbound.play(gap, frame, output);
            }
            for recording in &mut leg.recordings {
                let mut ear = std::mem::take(&mut recording.ear);
                if let Some(frame) = ear.frame(leg.id, &**LINEAR, 0, mixer) {
                    recording.receive_mix(&L16_WIDE, frame, beat);
                }
                recording.ear = ear;
            }
        }
    }
}
