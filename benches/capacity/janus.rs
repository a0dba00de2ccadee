//! Janus's AudioBridge with plain RTP parties, over its Unix socket.

use std::collections::HashMap;
use std::io::{Read, Write};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use mrfp_load::{Party, Plan};
use serde_json::{Value, json};
use socket2::{Domain, SockAddr, Socket, Type};
use tempfile::TempDir;

use crate::peer::{Control, PATIENCE, Peer, real_time};

pub(crate) struct Janus {
    socket: Socket,
    session: Value,
    transaction: u32,
    /// Those of each room's parties.
    handles: HashMap<u32, Vec<Value>>,
    _folder: std::rc::Rc<TempDir>,
}

fn library(kind: &str, name: &str) -> PathBuf {
    format!("/usr/lib/{}-linux-gnu/janus/{kind}/libjanus_{name}.so", std::env::consts::ARCH).into()
}

/// It loads every plug-in of a folder, so each folder gets only the one that is needed.
fn configure(folder: &Path) -> Result<()> {
    for (kind, name) in [("plugins", "audiobridge"), ("transports", "pfunix")] {
        std::fs::create_dir(folder.join(kind))?;
        symlink(library(kind, name), folder.join(kind).join(format!("libjanus_{name}.so")))?;
    }
    let at = folder.display();
    let folders = format!(
        r#"plugins_folder="{at}/plugins"; transports_folder="{at}/transports"; loggers_folder="{at}";"#
    );
    for (file, settings) in [
        ("janus", format!(r#"{folders} session_timeout=0; interface="127.0.0.1"; debug_level=2;"#)),
        ("janus.plugin.audiobridge", r#"local_ip="127.0.0.1"; rtp_port_range="12000-32767";"#.into()),
        ("janus.transport.pfunix", format!(r#"enabled=true; path="{at}/api"; type="SOCK_SEQPACKET";"#)),
    ] {
        std::fs::write(folder.join(format!("{file}.jcfg")), format!("general: {{ {settings} }}\n"))?;
    }
    Ok(())
}

pub(crate) fn start(plan: &Plan) -> Result<Peer<Janus>> {
    let attempt = || {
        let (folder, mut command) = (std::rc::Rc::new(tempfile::tempdir()?), real_time("janus"));
        configure(folder.path())?;
        command
            .arg("--configs-folder")
            .arg(folder.path())
            .arg("--config")
            .arg(folder.path().join("janus.jcfg"));
        Peer::start(plan, &mut command, || {
            let socket = Socket::new(Domain::UNIX, Type::SEQPACKET, None)?;
            socket.connect(&SockAddr::unix(folder.path().join("api"))?)?;
            socket.set_read_timeout(Some(PATIENCE))?;
            let mut janus = Janus {
                socket,
                session: Value::Null,
                transaction: 0,
                handles: HashMap::new(),
                _folder: folder.clone(),
            };
            janus.session = janus.ask(json!({"janus": "create"}))?["data"]["id"].take();
            Ok(janus)
        })
    };
    // Now and then it ends at once, saying that it has no transport.
    attempt().or_else(|_| attempt()).or_else(|_| attempt())
}

impl Janus {
    fn ask(&mut self, mut request: Value) -> Result<Value> {
        self.transaction += 1;
        request["transaction"] = self.transaction.to_string().into();
        if !self.session.is_null() {
            request["session_id"] = self.session.clone();
        }
        self.socket.write_all(request.to_string().as_bytes())?;
        let mut buffer = [0; 1 << 14];
        loop {
            let length = self.socket.read(&mut buffer)?;
            let reply: Value = serde_json::from_slice(&buffer[..length])?;
            if reply["transaction"] == request["transaction"] && reply["janus"] != "ack" {
                ensure!(
                    reply["error"].is_null() && reply["plugindata"]["data"]["error"].is_null(),
                    "{reply}"
                );
                return Ok(reply);
            }
        }
    }

    fn tell(&mut self, handle: &Value, body: Value) -> Result<Value> {
        Ok(self.ask(json!({"janus": "message", "handle_id": handle, "body": body}))?["plugindata"]["data"]
            .take())
    }
}

impl Control for Janus {
    fn open(&mut self, call: u32, parties: &[Party]) -> Result<Vec<u16>> {
        let (room, mut ports) = (call + 1, Vec::new());
        for Party { address, format } in parties {
            let handle = self.ask(json!({"janus": "attach", "plugin": "janus.plugin.audiobridge"}))?["data"]
                ["id"]
                .take();
            if ports.is_empty() {
                self.tell(&handle, json!({"request": "create", "room": room, "sampling_rate": 8000, "allow_rtp_participants": true}))?;
            }
            let rtp = json!({"ip": address.ip(), "port": address.port(), "payload_type": format.encoding.usual_type});
            let codec = format.encoding.name.to_lowercase();
            let joined =
                self.tell(&handle, json!({"request": "join", "room": room, "codec": codec, "rtp": rtp}))?;
            ports.push(joined["rtp"]["port"].as_u64().with_context(|| joined.to_string())?.try_into()?);
            self.handles.entry(call).or_default().push(handle);
        }
        Ok(ports)
    }

    fn close(&mut self, call: u32) -> Result<()> {
        let handles = self.handles.remove(&call).unwrap_or_default();
        handles
            .into_iter()
            .try_for_each(|handle| self.ask(json!({"janus": "detach", "handle_id": handle})).map(drop))
    }
}
