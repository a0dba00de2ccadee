//! An MRFP that is started for one trial.

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::{Error, Plan, Process};

/// Variables, so that the caller's flags override them. Congestion control would refuse calls before the limit
/// that is being looked for.
const SETTINGS: [(&str, &str); 5] = [
    ("MRFP_LISTEN", "127.0.0.1:0"),
    ("MRFP_HTTP", "127.0.0.1:0"),
    ("MRFP_RTP_PORTS", "12000-32767"),
    ("MRFP_CONGESTION_LOAD", "100"),
    ("MRFP_LOG_FORMAT", "json"),
];

/// Returns the process when it listens, and where.
pub(super) fn start(
    mut serve: Command,
    plan: &Plan,
    recordings: &Path,
) -> Result<(Process, SocketAddr), Error> {
    // A setting that is meant for another MRFP could make this one register with a real controller.
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"MRFP_")) {
        serve.env_remove(name);
    }
    serve
        .envs(SETTINGS)
        .env("MRFP_RECORDINGS", recordings)
        .env("MRFP_WORKERS", plan.cpus.server.len().to_string());
    let failure = |cause: String| Error::Server(format!("the local MRFP does not start: {cause}"));
    let mut process = Process::start(serve.stderr(Stdio::piped()), &plan.cpus.server)
        .map_err(|error| failure(error.to_string()))?;
    let log = process.child().and_then(|child| child.stderr.take()).expect("it is piped");
    let mut lines = BufReader::new(log).lines().map_while(Result::ok);
    let address = loop {
        let line = lines.next().ok_or_else(|| failure("it ended".into()))?;
        let entry: serde_json::Value = serde_json::from_str(&line).map_err(|_| failure(line))?;
        if let Some(address) = entry["h248"].as_str().and_then(|text| text.parse().ok()) {
            break address;
        }
    };
    std::thread::spawn(move || lines.for_each(drop));
    Ok((process, address))
}
