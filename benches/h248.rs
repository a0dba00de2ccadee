//! Times decoding beside Erlang/OTP's megaco, on the same bytes and in the same run.
//!
//! `cargo bench --bench h248 [-- FOLDER...]`, where each folder holds messages, one to a file.

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use mrfp_gateway::Encoding;
use mrfp_h248::{ber, decode};
use rustix::time::{ClockId, clock_gettime};

const ROUNDS: usize = 15;
const ROUND: Duration = Duration::from_millis(100);

/// Each with its name for the peer's script. With `native`, OTP leaves names as numbers, which we never do.
const FORMS: [(&str, Encoding); 4] = [
    ("compact", Encoding::Compact),
    ("pretty", Encoding::Text),
    ("ber", Encoding::Binary),
    ("native", Encoding::Binary),
];

fn cpu_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

/// CPU microseconds for each message, freeing included.
fn our_round(messages: &[Vec<u8>]) -> f64 {
    let (start, mut count) = (cpu_time(), 0);
    while cpu_time() - start < ROUND {
        count += (0..50)
            .flat_map(|_| messages)
            .filter(|bytes| black_box(decode(black_box(bytes))).is_ok())
            .count();
    }
    (cpu_time() - start).as_secs_f64() * 1e6 / count as f64
}

/// The same for OTP, and the files that it can read.
fn otp_round(form: &str, files: &[PathBuf]) -> Result<(f64, Vec<PathBuf>)> {
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/otp_decode.escript");
    let output =
        Command::new(script).arg(form).args(files).output().context("tests/run installs Erlang/OTP")?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let printed = String::from_utf8(output.stdout)?;
    let mut lines = printed.lines();
    Ok((lines.next().context("no result")?.parse()?, lines.map(PathBuf::from).collect()))
}

/// A shared machine changes speed from second to second, so only the best rounds are comparable.
fn fastest(rounds: Vec<f64>) -> f64 {
    rounds.into_iter().fold(f64::INFINITY, f64::min)
}

fn main() -> Result<()> {
    let mut folders: Vec<PathBuf> =
        std::env::args().skip(1).filter(|each| !each.starts_with("--")).map(Into::into).collect();
    if folders.is_empty() {
        folders.push(Path::new(env!("CARGO_MANIFEST_DIR")).join("packages/h248/tests/messages"));
    }
    let mut messages = Vec::new();
    for folder in folders {
        for entry in folder.read_dir().with_context(|| folder.display().to_string())? {
            let bytes = std::fs::read(entry?.path())?;
            messages.extend(decode(&bytes).ok().map(|message| (ber::is_binary(&bytes), message)));
        }
    }
    println!("Decoding: CPU microseconds per message, the fastest of {ROUNDS} alternating rounds");
    println!("{:<10}{:>10}{:>8}{:>8}{:>8}{:>8}", "form", "messages", "bytes", "mrfp", "OTP", "ratio");
    for (form, encoding) in FORMS {
        let sources = messages.iter().filter(|(is_binary, _)| *is_binary == (encoding == Encoding::Binary));
        let written: Vec<_> = sources.filter_map(|(_, message)| encoding.encode(message).ok()).collect();
        if written.is_empty() {
            continue;
        }
        let (folder, mut files) = (tempfile::tempdir()?, Vec::new());
        for (index, bytes) in written.iter().enumerate() {
            files.push(folder.path().join(index.to_string()));
            std::fs::write(&files[index], bytes)?;
        }
        let (mut ours, mut theirs, mut shared) = (Vec::new(), Vec::new(), Vec::new());
        for _ in 0..ROUNDS {
            let (micros, readable) = otp_round(form, &files)?;
            shared = readable.iter().map(std::fs::read).collect::<Result<_, _>>()?;
            theirs.push(micros);
            ours.push(our_round(&shared));
        }
        let (ours, theirs, bytes) = (fastest(ours), fastest(theirs), shared.concat().len() / shared.len());
        println!("{:<10}{:>10}{bytes:>8}{ours:>8.2}{theirs:>8.2}{:>8.1}", form, shared.len(), theirs / ours);
    }
    Ok(())
}
