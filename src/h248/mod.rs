//! `mrfp h248`: tools for those who write controllers.

mod send;

use std::io::{Write, stdout};
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Subcommand, ValueEnum};
use mrfp_gateway::Encoding;

use crate::text_file;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Write a message to standard output in another form
    Convert {
        #[arg(long, value_name = "FORM")]
        to: Form,
        /// One message; - is standard input
        file: PathBuf,
    },
    /// Send a message to an MRFP and print the reply
    Send(send::Options),
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Form {
    Pretty,
    Compact,
    Ber,
}

pub(crate) fn run(command: &Command) -> Result<()> {
    match command {
        Command::Convert { to, file } => {
            let message = mrfp_h248::decode(&text_file::read_bytes(file)?)
                .with_context(|| file.display().to_string())?;
            let encoding = match to {
                Form::Pretty => Encoding::Text,
                Form::Compact => Encoding::Compact,
                Form::Ber => Encoding::Binary,
            };
            stdout().write_all(&encoding.encode(&message).with_context(|| file.display().to_string())?)?;
            Ok(stdout().flush()?)
        }
        Command::Send(options) => send::run(options),
    }
}
