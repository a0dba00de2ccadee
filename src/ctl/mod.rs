//! `mrfp ctl`: operating a running MRFP over its HTTP side.

mod capture;
mod client;
mod show;

use std::io::{Write, stdout};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use clap::{Args, Subcommand, value_parser};
use serde_json::{Value, json};
use tracing::level_filters::LevelFilter;

use client::Client;

#[derive(Args)]
pub(crate) struct Options {
    /// Print JSON
    #[arg(long, global = true)]
    json: bool,

    #[command(flatten)]
    server: client::Options,

    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Show the link to the controller, the load and the alarms
    Status,
    /// List the contexts, with a line for each stream
    Contexts {
        /// Those that have ended lately
        #[arg(long)]
        ended: bool,
    },
    /// Show one context with its H.248, even if it has ended lately
    Context {
        /// Its number; 0 has the messages about the gateway as a whole
        id: u32,
        /// Print each message in full
        #[arg(long)]
        messages: bool,
    },
    /// List the requests that were refused lately, with their causes
    Refusals {
        /// Print each message in full
        #[arg(long)]
        messages: bool,
    },
    /// Refuse new calls
    Lock {
        /// End those in progress too
        #[arg(long)]
        end_calls: bool,
    },
    /// Take calls again, and call off a drain
    Unlock,
    /// Refuse new calls, and exit after the last
    Drain,
    /// Start again from the program and the settings on the disk, and keep the calls
    Restart,
    /// Make a standby take the addresses and the calls
    Takeover,
    /// Leave the calls to another node, and wait to take over again
    Standby,
    /// Show the log level, or change it until the next start
    LogLevel {
        /// off, error, warn, info, debug, or trace to see every message
        level: Option<LevelFilter>,
    },
    /// Write one context's H.248 and RTP to a pcap file, until it ends or Ctrl-C is pressed
    Capture {
        /// Its number, or next for the next that begins
        #[arg(value_parser = context)]
        context: String,
        /// The file, or - for standard output [default: context-CONTEXT.pcap]
        #[arg(long, short, value_name = "FILE")]
        output: Option<PathBuf>,
        /// Stop after this long at the latest
        #[arg(long, value_name = "SECONDS", default_value = "600", value_parser = value_parser!(u64).range(1..=86_400))]
        seconds: u64,
    },
}

fn context(text: &str) -> Result<String, &'static str> {
    (text == "next" || text.parse::<u32>().is_ok()).then(|| text.into()).ok_or("expected a number, or next")
}

async fn all_contexts(client: &Client) -> Result<Value> {
    let mut all: Vec<Value> = Vec::new();
    loop {
        let after = all.last().and_then(|last| last["id"].as_u64()).unwrap_or(0);
        match client.ask(&format!("contexts?after={after}"), None).await? {
            Value::Array(page) if !page.is_empty() => all.extend(page),
            _ => return Ok(all.into()),
        }
    }
}

/// Returns the status of the new process.
async fn restart(client: &Client) -> Result<Value> {
    let old = client.ask("restart", Some(json!({}))).await?;
    for _ in 0..100 {
        tokio::time::sleep(Duration::from_millis(100)).await;
        match client.ask("status", None).await {
            Ok(status) if status["started"] != old["started"] => return Ok(status),
            _ => {}
        }
    }
    bail!("no new process has answered within 10 s; see the log")
}

async fn answer(client: &Client, command: &Command) -> Result<Value> {
    match command {
        Command::Status => client.ask("status", None).await,
        Command::Contexts { ended: false } => all_contexts(client).await,
        Command::Contexts { ended: true } => client.ask("ended", None).await,
        Command::Context { id, .. } => client.ask(&format!("contexts/{id}"), None).await,
        Command::Refusals { .. } => client.ask("refusals", None).await,
        Command::Lock { end_calls } => client.ask("lock", Some(json!({ "end_calls": end_calls }))).await,
        Command::Unlock => client.ask("unlock", Some(json!({}))).await,
        Command::Drain => client.ask("drain", Some(json!({}))).await,
        Command::Restart => restart(client).await,
        Command::Takeover => client.ask("takeover", Some(json!({}))).await,
        Command::Standby => client.ask("standby", Some(json!({}))).await,
        Command::LogLevel { level: Some(level) } => {
            client.ask("log-level", Some(json!({ "log_level": level.to_string() }))).await
        }
        Command::LogLevel { level: None } => {
            Ok(json!({ "log_level": client.ask("status", None).await?["log_level"] }))
        }
        Command::Capture { context, output, seconds } => {
            capture::run(client, context, output.as_deref(), *seconds).await
        }
    }
}

pub(crate) fn run(Options { json, server, command }: &Options) -> Result<()> {
    let (client, runtime) =
        (Client::new(server)?, tokio::runtime::Builder::new_current_thread().enable_all().build()?);
    let answer = runtime.block_on(answer(&client, command))?;
    let lines = match command {
        _ if *json => vec![format!("{answer:#}")],
        Command::Status | Command::Restart => show::status(&answer),
        Command::Contexts { .. } => show::contexts(&answer),
        Command::Context { messages, .. } => show::context(&answer, *messages),
        Command::Refusals { messages } => show::refusals(&answer, *messages),
        Command::Lock { .. } | Command::Unlock | Command::Drain | Command::Takeover | Command::Standby => {
            show::service(&answer)
        }
        Command::LogLevel { .. } => vec![show::plain(&answer["log_level"])],
        Command::Capture { .. } => show::capture(&answer),
    };
    if answer["file"] == "-" {
        eprintln!("{}", lines.join("\n"));
    } else {
        // A reader that has left, such as `head`, does not change the status.
        let _ = writeln!(stdout(), "{}", lines.join("\n"));
    }
    Ok(())
}
