//! The scenario `conference`.

use std::path::Path;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use mrfp_codecs::{AMR_WB, Clip, Encoding, OPUS, PCMA};
use mrfp_h248::{ContextId, TerminationId};
use mrfp_library::clip_from_bytes;

use super::controller::Controller;
use super::phone::Phone;
use super::sound::{CALLEE, CALLER, LEAST_LIKENESS};
use super::{say, sound, step};

const RECORDING: &str = "conference.wav";
/// No codec gives perfect silence. Speech peaks a hundred times higher.
const LOUDEST_SILENCE: u16 = 100;
/// For the last of a sound to pass through the mixer.
const SETTLING: Duration = Duration::from_millis(200);

/// For a party to be reported as silent again.
const HANGOVER: Duration = Duration::from_millis(700);

struct Party {
    name: &'static str,
    phone: Phone,
    termination: TerminationId,
    heard: Vec<i16>,
}

impl Party {
    /// What it has heard since it was last asked.
    fn listen(&mut self) -> Result<Vec<i16>> {
        self.phone.heard().inspect(|pcm| self.heard.extend(pcm))
    }
}

struct Room<'a> {
    controller: &'a mut Controller,
    context: ContextId,
    parties: Vec<Party>,
}

impl Room<'_> {
    fn act(&mut self, action: &str) -> Result<()> {
        self.controller.request(&format!("Context = {} {{ {action} }}", self.context)).map(drop)
    }

    fn join(&mut self, name: &'static str, encoding: &Encoding) -> Result<()> {
        step(&format!("A {name} phone joins, with {}", encoding.name));
        let phone = Phone::new(encoding)?;
        let (context, termination) = self.controller.add(self.context, &phone)?;
        self.context = context;
        self.parties.push(Party { name, phone, termination, heard: Vec::new() });
        Ok(())
    }

    /// One party talks. Those that `hears` names must hear it, and the others nothing.
    fn take_turn(&mut self, talker: usize, speech: &Clip, hears: [bool; 3]) -> Result<()> {
        self.parties.iter_mut().try_for_each(|party| party.listen().map(drop))?;
        let phone = &mut self.parties[talker].phone;
        std::thread::scope(|scope| {
            let talk = scope.spawn(|| phone.talk(speech.pcm(phone.pcm_rate())));
            self.controller.event("mrfpconf/talk")?;
            self.controller.accept_for(Duration::from_millis(20) * speech.frames() as u32 + HANGOVER)?;
            talk.join().map_err(|_| anyhow!("a phone failed"))?
        })?;
        for (party, hears) in self.parties.iter_mut().zip(hears) {
            let (heard, name, rate) = (party.listen()?, party.name, party.phone.pcm_rate());
            if hears {
                let likeness = sound::likeness(&heard, speech.pcm(rate), rate);
                say(format_args!("  at the {name} phone: likeness to the original {likeness:.2}"));
                ensure!(likeness >= LEAST_LIKENESS, "the {name} phone did not hear what was said");
            } else {
                let peak = heard.iter().map(|sample| sample.unsigned_abs()).max().unwrap_or(0);
                say(format_args!("  at the {name} phone: a peak of {peak} out of 32768"));
                ensure!(peak <= LOUDEST_SILENCE, "the {name} phone should have heard nothing");
            }
        }
        Ok(())
    }
}

pub(super) fn run(controller: &mut Controller, folder: &Path) -> Result<()> {
    let (caller, callee) = (clip_from_bytes(CALLER)?, clip_from_bytes(CALLEE)?);
    let mut room = Room { controller, context: ContextId::CHOOSE, parties: Vec::new() };
    for (name, encoding) in [("mobile", &AMR_WB), ("fixed", &PCMA), ("soft", &OPUS)] {
        room.join(name, encoding)?;
    }
    let [fixed, soft] = [1, 2].map(|index| room.parties[index].termination.clone());

    step("The controller asks who talks, and records the conference");
    room.act("Modify = * { Events = 1 { mrfpconf/talk, g/sc } }")?;
    // A recording holds what its termination hears, so one that is no party gets all.
    room.act(&format!(
        "Add = recorder/$ {{ Events = 2 {{ aasrec/precsucc }},
         Signals {{ aasrec/playrec {{ rid = \"{RECORDING}\", rlt = 0, rd = int }} }} }}"
    ))?;

    step("Everybody hears a tone");
    room.act(&format!(
        "Modify = {fixed} {{ Signals {{ cg/dt {{ Duration = 40, btd = both, NotifyCompletion = {{ TimeOut }} }} }} }}"
    ))?;
    room.controller.event("g/sc")?;
    std::thread::sleep(SETTLING);
    for party in &mut room.parties {
        let seconds = sound::seconds_of(&party.listen()?, 425.0, party.phone.pcm_rate());
        say(format_args!("  at the {} phone: {seconds:.2} s of 425 Hz", party.name));
        ensure!((0.3..=0.5).contains(&seconds), "the tone should last 0.4 s");
    }

    step("The mobile phone talks, and does not hear itself");
    room.take_turn(0, &caller, [false, true, true])?;

    step("The soft phone whispers to the mobile phone");
    room.act(&format!("Topology {{ {fixed}, {soft}, Isolate }}"))?;
    room.take_turn(2, &callee, [true, false, false])?;

    step("The conference ends");
    room.act("Modify = recorder/* { Signals }")?;
    room.controller.event("aasrec/precsucc")?;
    room.act("W-Subtract = *")?;

    step("What was heard");
    for Party { name, phone, heard, .. } in &room.parties {
        sound::save(&folder.join(format!("{name}.wav")), heard, phone.pcm_rate())?;
    }
    let recording = clip_from_bytes(std::fs::read(folder.join(RECORDING))?)?;
    say(format_args!("  recorded {}: {} frames", folder.join(RECORDING).display(), recording.frames()));
    ensure!(recording.frames() > caller.frames() + callee.frames(), "the recording is too short");
    ensure!(sound::seconds_of(recording.pcm(8000), 425.0, 8000) >= 0.3, "the recording lacks the tone");
    Ok(())
}
