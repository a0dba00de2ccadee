//! A controller built on Erlang/OTP's megaco stack takes the gateway into service.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use crate::support::sound::{from_g711, seconds_of};
use crate::support::*;

struct Otp {
    child: Child,
    port: u16,
    replies: Receiver<String>,
    requests: Receiver<String>,
}

impl Otp {
    fn start(transport: &str, encoding: &str) -> Self {
        let free = if transport == "udp" {
            UdpSocket::bind("127.0.0.1:0").unwrap().local_addr()
        } else {
            TcpListener::bind("127.0.0.1:0").unwrap().local_addr()
        };
        let (port, mut command) =
            (free.unwrap().port(), Command::new(project_file("tests/peers/controller.escript")));
        let mut child = command
            .args([transport, encoding, &port.to_string()])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map_while(Result::ok);
        assert_eq!(lines.next().unwrap(), "ready");
        let ((to_replies, replies), (to_requests, requests)) = (channel(), channel());
        std::thread::spawn(move || {
            lines.try_for_each(|line| {
                if line.starts_with("T=") { &to_requests } else { &to_replies }
                    .send(line.replace('|', "\r\n"))
            })
        });
        Self { child, port, replies, requests }
    }

    #[track_caller]
    fn request(&mut self, actions: &str) -> String {
        writeln!(self.child.stdin.as_mut().unwrap(), "{}", actions.replace('\n', "|")).unwrap();
        let reply = self.replies.recv_timeout(Duration::from_secs(20)).unwrap();
        assert!(reply.starts_with("P=") && !reply.contains("ER="), "{actions}\n{reply}");
        reply
    }

    /// In lower case, since the stack keeps the case of some names and not of others.
    #[track_caller]
    fn next_request(&self) -> String {
        self.requests.recv_timeout(Duration::from_secs(20)).unwrap().to_lowercase()
    }
}

impl Drop for Otp {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn call_with_tone_key_and_audit(transport: &str, encoding: &str) {
    let (mut otp, mut phone) = (Otp::start(transport, encoding), Phone::new(PCMA));
    let flags = format!(
        "serve --listen 127.0.0.1:0 --mrfc 127.0.0.1:{} --transport {transport} --encoding {encoding}",
        otp.port
    );
    let gateway = Process::start(binary().args(flags.split(' ')));
    let registration = otp.next_request();
    assert!(
        ["mt=rs", "901 cold boot", "pf=mrf/1", "v=3"].iter().all(|part| registration.contains(part)),
        "{registration}"
    );
    eventually(|| gateway.metric("registered") == 1.0);

    let reply =
        otp.request(&format!("C=${{A=${{M{{O{{MO=SR,nt/jit=40}},{},{}}}}}}}", phone.local(), phone.remote()));
    phone.connect(&reply);
    let (context, id) = (field(&reply, "{C="), field(&reply, "{A="));
    otp.request(&format!("C={context}{{MF={id}{{E=7{{g/sc,dd/d5}},SG{{cg/dt{{DR=50,NC={{TO}}}}}}}}}}"));
    let completion = otp.next_request();
    let expected = if encoding == "text" { ["sigid=cg/dt", "meth=to"] } else { ["=00070030", "meth=1"] };
    assert!(
        completion.contains("g/sc") && expected.iter().all(|part| completion.contains(part)),
        "{completion}"
    );
    assert_eq!(seconds_of(&from_g711("alaw", &phone.received()), 425.0), 0.5);
    phone.press(5);
    assert!(otp.next_request().contains("dd/d5"));

    let audit = otp.request(&format!("C={context}{{AV={id}{{AT{{M,E,SG,SA}}}}}}"));
    assert!(
        ["MO=SR", "nt/jit=40", "a=rtpmap:8 PCMA/8000", "E=7{g/sc,dd/d5}", "rtp/ps=25", "rtp/pr=4"]
            .iter()
            .all(|part| audit.contains(part)),
        "{audit}"
    );
    assert!(
        otp.request("C=-{AV=ROOT{AT{M}}}").to_lowercase().contains("root/maxterminationspercontext=2000")
    );
    otp.request(&format!("C={context}{{S=*}}"));
    assert_eq!(gateway.metric("contexts"), 0.0);
}

#[test]
fn in_text_over_udp() {
    call_with_tone_key_and_audit("udp", "text");
}

#[test]
fn in_text_over_tcp() {
    call_with_tone_key_and_audit("tcp", "text");
}

#[test]
fn in_binary_over_udp() {
    call_with_tone_key_and_audit("udp", "binary");
}

#[test]
fn in_binary_over_tcp() {
    call_with_tone_key_and_audit("tcp", "binary");
}
