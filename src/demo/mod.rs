//! `mrfp demo`: a gateway, a controller and phones, all on loopback.

mod call;
mod camera;
mod conference;
mod controller;
mod enriched;
mod network;
mod phone;
mod recogniser;
mod ringback;
mod sound;
mod speech;
mod streaming;
mod video;

use std::io::{Write, stdout};
use std::net::Ipv4Addr;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use mrfp_gateway::{Server, Settings};
use mrfp_speech::hook::Engine;

use controller::Controller;
pub(crate) use sound::{CALLEE, CALLER};

#[derive(Args)]
pub(crate) struct Options {
    #[arg(default_value = "call")]
    scenario: Scenario,
    /// Where to save what the phones heard and saw
    #[arg(long, value_name = "DIR", default_value = "mrfp-demo")]
    output: PathBuf,
    /// For speech: a real recogniser's hook, in place of the toy that knows only the demo's own words
    #[arg(long, value_name = "COMMAND")]
    asr_command: Option<String>,
    /// Be that toy
    #[arg(long, hide = true)]
    as_recogniser: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Scenario {
    /// A tone, an announcement, a key, and talk between AMR and G.711
    Call,
    /// Three phones on three codecs talk, whisper, hear a tone, and are recorded
    Conference,
    /// A clip is recorded in H.263 and played in H.264; a conference follows its talker, and shows a mosaic
    Video,
    /// A menu is spoken by espeak-ng, and the caller answers it by voice
    Speech,
    /// A subscriber is provisioned; a caller hears its tone, changes that by key, and is answered
    Ringback,
    /// A viewer plays a film and seeks in it, switches to a channel on broadcast, and then back to unicast
    Streaming,
    /// A call has a subject, a picture and a location; a sketch is shared; a missed call gets a voice message
    Enriched,
}

/// Prints a line. A reader that has left, such as `head`, does not end the scenario.
fn say(text: impl std::fmt::Display) {
    let _ = writeln!(stdout(), "{text}");
}

fn step(title: &str) {
    say(format_args!("\n== {title}"));
}

pub(crate) fn run(options: &Options) -> Result<()> {
    if options.as_recogniser {
        return recogniser::serve();
    }
    let folder = &options.output;
    std::fs::create_dir_all(folder)
        .with_context(|| format!("cannot make the folder {}", folder.display()))?;
    match options.scenario {
        Scenario::Call => call::run(&mut start(options)?, folder),
        Scenario::Conference => conference::run(&mut start(options)?, folder),
        Scenario::Speech => speech::run(&mut start(options)?, folder),
        Scenario::Video => video::run(&mut start(options)?, folder),
        Scenario::Ringback => crate::serve::runtime()?.block_on(ringback::run(folder)),
        Scenario::Streaming => crate::serve::runtime()?.block_on(streaming::run(folder)),
        Scenario::Enriched => crate::serve::runtime()?.block_on(enriched::run(folder)),
    }?;
    say("  all is as it should be");
    Ok(())
}

/// An MRFP, and a controller that shows its H.248.
fn start(options: &Options) -> Result<Controller> {
    let (mut controller, folder) = (Controller::bind()?, &options.output);
    let mut settings = Settings::default();
    (settings.listen, settings.controllers) = ((Ipv4Addr::LOCALHOST, 0).into(), vec![controller.address()?]);
    settings.recordings = Some(folder.clone());
    if let Scenario::Speech = options.scenario {
        let toy = Engine::Command(
            [&*std::env::current_exe()?.to_string_lossy(), "demo", "--as-recogniser"]
                .map(String::from)
                .into(),
        );
        settings.asr = Some(options.asr_command.as_deref().map_or(toy, crate::serve::speech::command));
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let server = runtime.block_on(Server::start(settings))?;
    std::thread::spawn(move || runtime.block_on(server.run()));
    step("The MRFP registers");
    controller.accept()?;
    Ok(controller)
}
