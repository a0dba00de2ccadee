//! The `mrfp` command.

mod assets;
mod cmr;
mod controller;
mod ctl;
mod demo;
mod encall;
mod h248;
mod load;
mod mrfc;
mod pss;
mod serve;
mod text_file;
mod web;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};

const PACKAGED_CONFIG: &str = "/etc/mrfp/mrfp.toml";
const USUAL_HTTP: &str = "127.0.0.1:9248";

/// An IMS media resource function processor, controlled over H.248
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the media processor
    Serve(Box<serve::Options>),
    /// Run a controller that takes SIP calls: announcements, conferences and an echo
    Mrfc(Box<mrfc::Options>),
    /// Run a controller for ring-back and ringing tones, with its management and portal
    Cmr(Box<cmr::Options>),
    /// Run a controller for streaming and broadcast: RTSP, multicast, FLUTE and DASH
    Pss(Box<pss::Options>),
    /// Run the network's side of Enriched Calling, or a client to try it
    #[command(subcommand)]
    Encall(Box<encall::Command>),
    /// Look into a running media processor, and give it orders
    Ctl(Box<ctl::Options>),
    /// Check a configuration file, or print an example
    #[command(subcommand)]
    Config(serve::check::Command),
    /// Run a scenario on loopback, show its signalling, and save what each phone heard
    Demo(demo::Options),
    /// Measure how many calls an MRFP holds
    #[command(subcommand)]
    Load(Box<load::Command>),
    /// Look after a folder of announcements
    #[command(subcommand)]
    Assets(assets::Command),
    /// Convert and send H.248 messages
    #[command(subcommand)]
    H248(h248::Command),
    /// Print the completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages to a folder
    #[command(hide = true)]
    ManPages { folder: PathBuf },
}

fn run() -> anyhow::Result<()> {
    match Cli::try_parse()?.command {
        // Its flags are read again, together with the file that they name.
        Command::Serve(_) => serve::run(),
        Command::Mrfc(options) => mrfc::run(&options),
        Command::Cmr(options) => cmr::run(&options),
        Command::Pss(options) => pss::run(&options),
        Command::Encall(command) => encall::run(&command),
        Command::Ctl(options) => ctl::run(&options),
        Command::Config(command) => serve::check::run(&command),
        Command::Demo(options) => demo::run(&options),
        Command::Load(command) => load::run(&command),
        Command::Assets(command) => assets::run(&command),
        Command::H248(command) => h248::run(&command),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "mrfp", &mut script);
            Ok(std::io::stdout().write_all(&script)?)
        }
        Command::ManPages { folder } => Ok(clap_mangen::generate_to(Cli::command(), folder)?),
    }
}

/// What comes from a file or a peer must not steer the terminal.
fn printable(text: &str) -> String {
    text.chars()
        .map(|each| if each.is_control() { each.escape_default().collect() } else { String::from(each) })
        .collect()
}

/// A usage error's cause and hints, without the usage text that follows them.
fn in_one_line(error: &clap::Error) -> String {
    let text = error.to_string();
    let lines = text.lines().take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
    let words: Vec<_> = lines.flat_map(str::split_whitespace).skip_while(|word| *word == "error:").collect();
    words.join(" ").replace(" tip: ", "; ")
}

fn main() -> ExitCode {
    let Err(error) = run() else { return ExitCode::SUCCESS };
    match error.downcast_ref::<clap::Error>() {
        Some(help)
            if !help.use_stderr() || help.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand =>
        {
            help.exit()
        }
        Some(usage) => {
            eprintln!("mrfp: {}", in_one_line(usage));
            ExitCode::from(2)
        }
        None => {
            eprintln!("mrfp: {error:#}");
            ExitCode::FAILURE
        }
    }
}
