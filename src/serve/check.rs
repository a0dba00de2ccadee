//! `mrfp config`: whether a configuration file would work.

use std::ffi::OsString;
use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::Subcommand;
use mrfp_gateway::{Server, StartError};

use super::config::{File, Key, Loaded};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Check a configuration file, and the files and folders that it names
    Check {
        /// The file
        #[arg(long, env = "MRFP_CONFIG", value_name = "FILE", default_value = crate::PACKAGED_CONFIG)]
        config: PathBuf,
    },
    /// Print a configuration file that explains every setting
    Example,
}

/// The file is not made, since the server may run as another user.
fn try_writing(path: &Path) -> std::io::Result<std::fs::File> {
    match path.parent() {
        Some(folder) if !path.exists() => tempfile::tempfile_in(folder.join(".")),
        _ => std::fs::File::options().append(true).open(path),
    }
}

/// Returns the warnings.
fn check(path: &Path) -> Result<Vec<String>> {
    if let Some((last, others)) = File::read(path)?.faults.split_last() {
        others.iter().for_each(|fault| eprintln!("mrfp: {fault}"));
        bail!("{last}");
    }
    let loaded = Loaded::from_arguments(
        ["mrfp", "serve", "--config"].map(OsString::from).into_iter().chain([path.into()]),
    )?;
    let (settings, access) = loaded.read()?;
    if let Some(records) = &loaded.options.call_records {
        let writable = try_writing(records).with_context(|| format!("cannot write {}", records.display()));
        writable.context(Key("call-records")).map_err(|error| loaded.locate(error))?;
    }
    if let Some(folder) = &settings.state {
        // It is made if it is missing.
        let nearest = folder.ancestors().map(|each| Path::new(".").join(each)).find(|each| each.exists());
        let writable = tempfile::tempfile_in(nearest.unwrap_or_default())
            .with_context(|| format!("cannot write in {}", folder.display()));
        writable.context(Key("state")).map_err(|error| loaded.locate(error))?;
    }
    let mut warnings = Vec::from_iter(access.warning(loaded.options.http).map(String::from));
    match Server::check(&settings) {
        // The address may be another machine's, or one that moves between two.
        Err(error @ StartError::MediaAddress(..)) => {
            warnings.push(format!("{:#}", loaded.locate_start(error, &settings)))
        }
        result => result.map_err(|error| loaded.locate_start(error, &settings))?,
    }
    Ok(warnings)
}

pub(crate) fn run(command: &Command) -> Result<()> {
    let _ = match command {
        Command::Example => write!(stdout(), "{}", include_str!("../../systemd/mrfp.toml")),
        Command::Check { config } => {
            check(config)?.iter().for_each(|warning| eprintln!("mrfp: warning: {warning}"));
            writeln!(stdout(), "{} is valid", config.display())
        }
    };
    Ok(())
}
