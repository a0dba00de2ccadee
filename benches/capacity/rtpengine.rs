//! rtpengine, in user space, over its "ng" protocol: a cookie and a bencoded dictionary.

use std::net::UdpSocket;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use mrfp_load::{Format, Party, Plan};
use serde_json::{Value, json};

use crate::peer::{Control, Peer, control_socket, exchange, real_time};

/// Where the silent other side of an announcement is said to be.
const DISCARD: u16 = 9;

pub(crate) struct Rtpengine {
    socket: UdpSocket,
    prompt: String,
    cookie: u32,
}

pub(crate) fn start(plan: &Plan, prompt: &Path) -> Result<Peer<Rtpengine>> {
    let ((socket, address), mut command) = (control_socket()?, real_time("rtpengine"));
    command.args(["--config-file=none", "--foreground", "--log-stderr", "--log-level=3", "--table=-1"]);
    command.args([
        "--interface=127.0.0.1",
        "--port-min=12000",
        "--port-max=32767",
        &format!("--listen-ng={address}"),
    ]);
    command.args(["--num-threads=1", "--media-num-threads=1"]);
    Peer::start(plan, &mut command, || {
        let mut control =
            Rtpengine { socket: socket.try_clone()?, prompt: prompt.display().to_string(), cookie: 0 };
        control.ask(&json!({"command": "ping"})).map(|_| control)
    })
}

fn bencode(value: &Value) -> String {
    match value {
        Value::String(text) => format!("{}:{text}", text.len()),
        Value::Array(items) => format!("l{}e", items.iter().map(bencode).collect::<String>()),
        Value::Object(fields) => {
            let field = |(name, value): (&String, &Value)| format!("{}:{name}{}", name.len(), bencode(value));
            format!("d{}e", fields.iter().map(field).collect::<String>())
        }
        number => format!("i{number}e"),
    }
}

fn sdp(format: Format, port: u16) -> String {
    format!(
        "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n{}",
        format.sdp(port, false)
    )
}

impl Rtpengine {
    fn ask(&mut self, request: &Value) -> Result<String> {
        self.cookie += 1;
        let reply = exchange(&self.socket, &format!("{} {}", self.cookie, bencode(request)))?;
        ensure!(!reply.contains("6:result5:error"), "{reply}");
        Ok(reply)
    }

    fn port(&mut self, request: &Value) -> Result<u16> {
        let reply = self.ask(request)?;
        reply.split_once("m=audio ").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok()).context(reply)
    }
}

impl Control for Rtpengine {
    fn open(&mut self, call: u32, parties: &[Party]) -> Result<Vec<u16>> {
        let (id, caller) = (call.to_string(), parties[0]);
        let (format, port) =
            parties.get(1).map_or((caller.format, DISCARD), |callee| (callee.format, callee.address.port()));
        let mut offer = json!({"command": "offer", "call-id": id, "from-tag": "a", "sdp": sdp(caller.format, caller.address.port())});
        if format != caller.format {
            let bits = format.rate().context("only AMR is transcoded")?.parse::<f64>()? * 1000.0;
            let codec = format!(
                "{}/{}/1/{bits:.0}//{}",
                format.encoding.name,
                format.encoding.rate,
                format.parameters()
            );
            offer["codec"] = json!({"mask": ["all"], "transcode": [codec]});
        }
        let for_callee = self.port(&offer)?;
        let answer = json!({"command": "answer", "call-id": id, "from-tag": "a", "to-tag": "b", "sdp": sdp(format, port)});
        let for_caller = self.port(&answer)?;
        if parties.len() == 1 {
            self.ask(&json!({"command": "play media", "call-id": id, "from-tag": "a", "file": self.prompt, "repeat-times": 100}))?;
        }
        Ok([for_caller, for_callee][..parties.len()].into())
    }

    fn close(&mut self, call: u32) -> Result<()> {
        self.ask(&json!({"command": "delete", "call-id": call.to_string(), "delete-delay": 0})).map(drop)
    }
}
