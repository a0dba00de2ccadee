//! `mrfp assets`: which files of a folder will play.

use std::io::{Write, stdout};
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Subcommand;
use mrfp_library::{Finding, Host, Library};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Decode every file, and say what will and will not play
    Check {
        /// The folder of announcements
        #[arg(env = "MRFP_ASSETS", value_name = "DIR")]
        assets: PathBuf,
        /// The language of sequences outside any language's folder
        #[arg(long, env = "MRFP_LANGUAGE", value_name = "TAG", default_value = "en")]
        #[arg(value_parser = crate::serve::language)]
        language: String,
        /// A web server from which sequences may fetch; repeat for more
        #[arg(long, env = "MRFP_MEDIA_HOSTS", value_name = "HOST[:PORT]", value_delimiter = ',')]
        media_hosts: Vec<Host>,
    },
}

fn describe(Finding { name, result, length, warnings, .. }: &Finding) -> String {
    let length = length.map(|length| format!(", {:.2} s", length.as_secs_f64())).unwrap_or_default();
    crate::printable(&match result {
        Err(cause) => format!("FAILS  {name}: {cause}"),
        Ok(what) if warnings.is_empty() => format!("plays  {name}: {what}{length}"),
        Ok(what) => format!("plays  {name}: {what}{length}; but {}", warnings.join(", and ")),
    })
}

pub(crate) fn run(Command::Check { assets, language, media_hosts }: &Command) -> Result<()> {
    let library = Library::open([assets.as_path()])?.with_hosts(media_hosts.clone());
    let (mut all, mut failed) = (0, 0);
    for finding in library.check(language) {
        (all, failed) = (all + 1, failed + usize::from(finding.result.is_err()));
        // A reader that has left, such as `head`, does not change the status.
        let _ = writeln!(stdout(), "{}", describe(&finding));
    }
    ensure!(all > 0, "{} holds no announcements", assets.display());
    ensure!(failed == 0, "{failed} of {all} will not play");
    let _ = writeln!(stdout(), "{all} of {all} will play");
    Ok(())
}
