//! ffmpeg as the receiver of RTP.

use std::net::UdpSocket;
use std::process::{Command, Stdio};

use super::{Packet, eventually};

fn free_ports() -> u16 {
    let attempt = || {
        let port = UdpSocket::bind("127.0.0.1:0").ok()?.local_addr().ok()?.port();
        UdpSocket::bind(("127.0.0.1", port.checked_add(1)?)).ok().map(|_| port)
    };
    std::iter::repeat_with(attempt).flatten().next().unwrap()
}

/// What ffmpeg makes of some packets and the RTCP that ends them. `media` is what follows `m=`, with `PORT` for that.
pub(crate) fn shown(media: &str, packets: &[Packet], goodbye: &[u8], output: &str) -> Vec<u8> {
    let (folder, port) = (tempfile::tempdir().unwrap(), free_ports());
    let [description, result] = ["in.sdp", "out"].map(|name| folder.path().join(name));
    let media = media.replacen("PORT", &port.to_string(), 1);
    std::fs::write(&description, format!("v=0\nc=IN IP4 127.0.0.1\nm={media}\n")).unwrap();
    let mut command = Command::new("timeout");
    command.args(["-s", "KILL", "60", "ffmpeg"]);
    command.args(
        "-nostdin -v warning -guess_layout_max 0 -reorder_queue_size 0 -protocol_whitelist file,udp,rtp -localaddr 127.0.0.1 -i"
            .split(' '),
    );
    command.arg(description).args(output.split(' ')).arg(&result);
    let mut screen = command.stderr(Stdio::piped()).spawn().unwrap();
    let waiting = |port: u16| {
        let table = std::fs::read_to_string("/proc/net/udp").unwrap();
        let line = table.lines().find(|line| line.contains(&format!(": 0100007F:{port:04X} ")))?;
        Some(!line.split_whitespace().nth(4)?.ends_with("00000000"))
    };
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    for burst in packets.chunks(40).chain([&[][..]]) {
        eventually(|| {
            waiting(port + 1).and(waiting(port)) == Some(false) || screen.try_wait().unwrap().is_some()
        });
        burst.iter().for_each(|packet| _ = socket.send_to(&packet.bytes, ("127.0.0.1", port)).unwrap());
    }
    socket.send_to(goodbye, ("127.0.0.1", port + 1)).unwrap();
    assert_eq!(String::from_utf8_lossy(&screen.wait_with_output().unwrap().stderr), "", "{media}");
    std::fs::read(result).unwrap()
}
