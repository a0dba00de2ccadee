//! `mrfp encall client`.

use std::io::{BufRead, IsTerminal, Read, Write, stdin, stdout};
use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::{Args, value_parser};
use mrfp_encall::{Client, ClientSettings, Notice};
use mrfp_mrfc::sip::{self, Agent};
use tokio::sync::mpsc;

use crate::controller::{read_password, url};

const MAX_LINE_BYTES: u64 = 1 << 20;

#[derive(Args)]
pub(crate) struct Options {
    /// The subscriber's, in international form. Its password is ENCALL_PASSWORD, or else the first line of input
    number: String,
    /// The address for SIP, and the host for MSRP
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:5062")]
    sip: SocketAddr,
    /// Where all SIP goes: the application server, or a proxy before it that trusts us
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:5060")]
    proxy: SocketAddr,
    /// Where its configuration is
    #[arg(long, value_name = "URL", default_value = "http://127.0.0.1:8082/", value_parser = url)]
    configuration: String,
    /// For the call log, and all that is received [default: the number]
    #[arg(long, value_name = "DIR")]
    folder: Option<PathBuf>,
    /// The home network's, for numbers that are not international
    #[arg(long, value_name = "NAME", value_parser = crate::controller::domain)]
    domain: Option<String>,
    /// Run the standard's timers so many times as fast
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..=3600))]
    haste: u32,
}

/// A reader that has left does not end the client.
fn print(Notice { kind, text, .. }: &Notice) {
    let _ = writeln!(stdout(), "{kind}: {text}");
}

/// They are read by a thread, since a terminal cannot be polled.
fn lines() -> mpsc::Receiver<String> {
    let (sender, lines) = mpsc::channel(1);
    std::thread::spawn(move || {
        let mut line = Vec::new();
        while stdin().lock().take(MAX_LINE_BYTES).read_until(b'\n', &mut line).is_ok_and(|count| count > 0) {
            let text = mrfp_library::text::decode(std::mem::take(&mut line));
            if text.lines().any(|line| sender.blocking_send(line.into()).is_err()) {
                break;
            }
        }
    });
    lines
}

async fn play(options: &Options, password: &str) -> Result<()> {
    let mut wire = sip::Settings::default();
    (wire.listen, wire.proxy, wire.trusted) =
        (options.sip, Some(format!("sip:{}", options.proxy)), vec![options.proxy.ip().into()]);
    let (agent, requests) =
        Agent::start(wire).await.with_context(|| format!("cannot listen for SIP on {}", options.sip))?;
    let folder = options.folder.clone().unwrap_or_else(|| options.number.clone().into());
    let mut settings = ClientSettings::new(&options.number, password, &options.configuration, folder);
    (settings.haste, settings.domain) = (options.haste, options.domain.clone().unwrap_or(settings.domain));
    let (client, mut notices) =
        Client::start(settings, agent, requests).await.context("the client cannot start")?;
    let (mut lines, mut failures) = (lines(), 0);
    let obeying = async {
        while let Some(line) = lines.recv().await {
            let answer = client.obey(&line).await.inspect_err(|_| failures += 1);
            // What the command has caused comes before what the next one says.
            tokio::task::yield_now().await;
            let _ = write!(stdout(), "{}", answer.unwrap_or_else(|refusal| format!("error: {refusal}\n")));
        }
    };
    let playing = async {
        tokio::select! { () = obeying => {}, _ = tokio::signal::ctrl_c() => {} }
        client.stop().await;
    };
    tokio::select! {
        biased;
        () = async { while let Some(notice) = notices.recv().await { print(&notice) } } => {}
        () = playing => {}
    }
    std::iter::from_fn(|| notices.try_recv().ok()).for_each(|notice| print(&notice));
    ensure!(failures == 0 || stdin().is_terminal(), "{failures} of the commands have failed");
    Ok(())
}

pub(super) fn run(options: &Options) -> Result<()> {
    let (password, runtime) =
        (std::env::var("ENCALL_PASSWORD").or_else(|_| read_password())?, crate::serve::runtime()?);
    let outcome = runtime.block_on(play(options, &password));
    // A download must not hold up the exit.
    runtime.shutdown_background();
    outcome
}
