//! The scenario `call`.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use mrfp_codecs::dtmf::Key;
use mrfp_codecs::{AMR, PCMA};
use mrfp_h248::ContextId;
use mrfp_library::{Library, Reference, clip_from_bytes};

use super::controller::Controller;
use super::phone::Phone;
use super::sound::{CALLEE, CALLER, LEAST_LIKENESS};
use super::{say, sound, step};

/// Both codecs run at 8 kHz.
const RATE: u32 = 8000;

pub(super) fn run(controller: &mut Controller, folder: &Path) -> Result<()> {
    let (mut mobile, mut fixed) = (Phone::new(&AMR)?, Phone::new(&PCMA)?);
    let (caller, callee) = (clip_from_bytes(CALLER)?, clip_from_bytes(CALLEE)?);
    let welcome = Library::open([])?.load(&Reference::new("welcome", None)?, Instant::now())?;

    step("A mobile phone calls, with AMR");
    let (context, termination) = controller.add(ContextId::CHOOSE, &mobile)?;
    let mut play = |signal: &str| -> Result<Vec<i16>> {
        let descriptors = format!(
            "Events = 1 {{ g/sc, dd/d5 }}, Signals {{ {signal}, NotifyCompletion = {{ TimeOut }} }} }}"
        );
        controller
            .request(&format!("Context = {context} {{ Modify = {termination} {{ {descriptors} }} }}"))?;
        controller.event("g/sc")?;
        mobile.heard()
    };
    step("It hears a second of ringing tone");
    let tone = play("cg/rt { Duration = 100")?;
    step("It hears an announcement");
    let announcement = play("an/apf { an = welcome")?;

    step("The caller presses 5");
    let key = Key::from_symbol('5').context("5 is a key")?;
    std::thread::scope(|scope| {
        scope.spawn(|| mobile.press(key));
        controller.event("dd/d5")
    })?;

    step("A fixed line joins, with G.711, and both talk");
    controller.add(context, &fixed)?;
    std::thread::scope(|scope| {
        let answer = scope.spawn(|| fixed.talk(callee.pcm(RATE)));
        mobile.talk(caller.pcm(RATE))?;
        answer.join().map_err(|_| anyhow!("the fixed phone failed"))?
    })?;
    std::thread::sleep(Duration::from_millis(100));

    step("The call ends");
    controller.request(&format!("Context = {context} {{ Subtract = * }}"))?;

    step("What the phones heard");
    let (from_callee, from_caller) = (mobile.heard()?, fixed.heard()?);
    for (name, pcm) in [
        ("mobile.wav", [&tone[..], &announcement, &from_callee].concat()),
        ("fixed.wav", from_caller.clone()),
    ] {
        sound::save(&folder.join(name), &pcm, RATE)?;
    }
    let seconds = sound::seconds_of(&tone, 425.0, RATE);
    say(format_args!("  ringing tone at the mobile: {seconds:.2} s of 425 Hz"));
    ensure!((0.9..=1.1).contains(&seconds), "the tone should last one second");
    for (what, heard, said) in [
        ("announcement at the mobile", &announcement, &*welcome),
        ("fixed line at the mobile", &from_callee, &callee),
        ("mobile at the fixed line", &from_caller, &caller),
    ] {
        let likeness = sound::likeness(heard, said.pcm(RATE), RATE);
        say(format_args!("  {what}: likeness to the original {likeness:.2}"));
        ensure!(likeness >= LEAST_LIKENESS, "the {what} is not what was said");
    }
    Ok(())
}
