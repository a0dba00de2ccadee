//! The `mrfp` command.

mod assets;
mod demo;
mod h248;
mod load;
mod serve;
mod text_file;

use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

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
}

fn parse() -> anyhow::Result<Cli> {
    let mut matches = Cli::command().try_get_matches()?;
    if let Some(("serve", given)) = matches.subcommand() {
        let serve = serve::with_config_file(given)?;
        matches = Cli::command().mut_subcommand("serve", serve).try_get_matches()?;
    }
    Ok(Cli::from_arg_matches(&matches)?)
}

fn run() -> anyhow::Result<()> {
    match parse()?.command {
        Command::Serve(options) => serve::run(*options),
        Command::Demo(options) => demo::run(&options),
        Command::Load(command) => load::run(&command),
        Command::Assets(command) => assets::run(&command),
        Command::H248(command) => h248::run(&command),
    }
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
