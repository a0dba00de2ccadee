//! SIPp, with a scenario that is written out from short steps. It fails at any message that is not the next step.
//!
//! | Step | Meaning |
//! | --- | --- |
//! | `INVITE`, `ACK`, … | Sends a request in the dialog. |
//! | `200`, `200 INVITE` | Answers the last request, or the last INVITE or the first REFER. |
//! | `<183`, `<BYE`, `<?180` | Awaits a message, or allows one. |
//! | `<label id="1"/>`, … | Is XML of SIPp's own. |
//! | `goto 1` | Goes on at that label, after the message that was just sent. |
//! | `wait 500`, `cue` | Waits for so many milliseconds, or for [`Sipp::cue`]. |
//!
//! Lines after the first are fields, which replace the usual ones, and after an empty line comes a body.

use std::fmt::Write;
use std::net::{SocketAddr, UdpSocket};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use super::mrfc::Mrfc;
use super::{eventually, own_host};

/// What is kept of a message that comes, for those that follow.
const KEPT: [(&str, &str); 5] =
    [("Via", "via"), ("CSeq", "cseq"), ("From", "from"), ("To", "to"), ("RSeq", "rseq")];

struct Scenario<'a> {
    folder: &'a Path,
    /// Of a caller.
    uri: Option<&'a str>,
    xml: String,
    sequence: u32,
    /// The number of our last INVITE, and whether it has failed.
    invite: (u32, bool),
    is_in_dialog: bool,
    repeats: bool,
}

impl Scenario<'_> {
    fn receive(&mut self, what: &str) {
        let (optional, what) = what.strip_prefix('?').map_or((false, what), |what| (true, what));
        let code = what.parse::<u16>().ok();
        let kept = match code {
            Some(101..200) => &KEPT[4..],
            None if ["INVITE", "REFER"].contains(&what) && self.uri.is_none() && !self.is_in_dialog => {
                &KEPT[..4]
            }
            None if what == "INVITE" => &KEPT[..2],
            _ => &[],
        };
        let makes_dialog = code
            .map_or(["INVITE", "REFER"].contains(&what), |code| (101..300).contains(&code))
            && !self.is_in_dialog;
        self.is_in_dialog |= makes_dialog;
        self.invite.1 = code.map_or(self.invite.1, |code| code >= 300);
        let kind = if code.is_some() { "response" } else { "request" };
        write!(self.xml, r#"<recv {kind}="{what}" optional="{optional}" rrs="{makes_dialog}"><action>"#)
            .unwrap();
        for (name, variable) in kept {
            let place = format!(r#"search_in="hdr" header="{name}:" start_line="true""#);
            write!(self.xml, r#"<ereg regexp="[^ ].*" {place} assign_to="{variable}"/>"#).unwrap();
        }
        self.xml += "</action></recv>\n";
        kept.iter().for_each(|(_, name)| writeln!(self.xml, r#"<Reference variables="{name}"/>"#).unwrap());
    }

    fn request(&mut self, method: &str) -> String {
        let belongs_to_invite = matches!(method, "ACK" | "CANCEL");
        self.sequence += u32::from(!belongs_to_invite);
        if method == "INVITE" {
            self.invite = (self.sequence, false);
        }
        let number = if belongs_to_invite { self.invite.0 } else { self.sequence };
        let is_like_first = !self.is_in_dialog || (number == 1 && (method == "CANCEL" || self.invite.1));
        let branch = format!(
            "z9hG4bK-[pid]-[call_number]-{number}{}",
            if method == "ACK" && !self.invite.1 { "a" } else { "" }
        );
        let tag = if method == "CANCEL" && number == 1 { "" } else { "[peer_tag_param]" };
        let (target, names) = match self.uri {
            Some(uri) => (
                if is_like_first { uri } else { "[next_url]" },
                format!(
                    "From: <sip:alice@[local_ip]>;tag=[pid]-[call_number]\nTo: <{uri}>{}",
                    if self.is_in_dialog || method == "ACK" { tag } else { "" }
                ),
            ),
            None => ("[next_url]", "From: [$to];tag=bob\nTo: [$from]".into()),
        };
        let routes = if is_like_first { "" } else { "[routes]\n" };
        let rack = if method == "PRACK" {
            format!("RAck: [$rseq] {} INVITE\n", self.invite.0)
        } else {
            String::new()
        };
        format!(
            "{method} {target} SIP/2.0\nVia: SIP/2.0/[transport] [local_ip]:[local_port];branch={branch}\n\
             {routes}{rack}{names}\nCSeq: {number} {method}\nMax-Forwards: 70\n"
        )
    }

    fn response(&self, code: &str, is_to_invite: bool) -> String {
        let echo = match (is_to_invite, self.uri) {
            (true, None) => "Via: [$via]\nCSeq: [$cseq]\nFrom: [$from]\nTo: [$to];tag=bob",
            (true, Some(_)) => "Via: [$via]\nCSeq: [$cseq]\n[last_From:]\n[last_To:]",
            (false, _) => "[last_Via:]\n[last_CSeq:]\n[last_From:]\n[last_To:]",
        };
        format!("SIP/2.0 {code} Status\n{echo}\n")
    }

    fn send(&mut self, step: &str) {
        let (head, body) = step.split_once("\n\n").unwrap_or((step, ""));
        let (first, fields) = head.split_once('\n').unwrap_or((head, ""));
        let (what, is_to_invite) = first.strip_suffix(" INVITE").map_or((first, false), |code| (code, true));
        let is_request = what.parse::<u16>().is_err();
        let mut usual = if is_request { self.request(what) } else { self.response(what, is_to_invite) };
        usual += "Call-ID: [call_id]\nContact: <sip:phone@[local_ip]:[local_port];transport=[transport]>\n";
        usual += if body.is_empty() { "" } else { "Content-Type: application/sdp\n" };
        let name = |line: &str| line.split(':').next().unwrap().to_owned();
        let kept = usual.lines().filter(|line| fields.lines().all(|own| name(own) != name(line)));
        let head = Vec::from_iter(kept.chain(fields.lines().filter(|own| !own.ends_with(':')))).join("\n");
        let path = self.folder.join(format!("body{}", self.xml.len()));
        std::fs::write(&path, body.trim_end().replace("\r\n", "\n").replace('\n', "\r\n")).unwrap();
        let body =
            if body.is_empty() { String::new() } else { format!("[file name=\"{}\"]\n", path.display()) };
        let repeats = if is_request && what != "ACK" && self.repeats { r#" retrans="500""# } else { "" };
        writeln!(self.xml, "<send{repeats}><![CDATA[\n{head}\nContent-Length: [len]\n\n{body}]]></send>")
            .unwrap();
    }

    fn add(&mut self, step: &str) {
        match (step.strip_prefix('<'), step.strip_prefix("wait ")) {
            _ if step.ends_with("/>") && step.starts_with('<') => self.xml += step,
            (Some(what), _) => self.receive(what),
            (_, Some(time)) => writeln!(self.xml, r#"<pause milliseconds="{time}"/>"#).unwrap(),
            // A jump in a step of its own would take the next message as unexpected, if that came at once.
            _ if let Some(label) = step.strip_prefix("goto ") => {
                let attributes = self.xml.rfind("<send").unwrap() + "<send".len();
                self.xml.insert_str(attributes, &format!(r#" next="{label}""#));
            }
            _ if step == "cue" => self.receive("MESSAGE"),
            _ => self.send(step),
        }
    }
}

/// A message that SIPp has received.
#[derive(Clone, Debug)]
pub(crate) struct Received {
    /// In seconds of the day.
    pub at: f64,
    pub text: String,
}

impl Received {
    /// The values of all lines with this name, joined by commas.
    pub(crate) fn field(&self, name: &str) -> String {
        let head = self.text.lines().take_while(|line| !line.is_empty());
        Vec::from_iter(head.filter_map(|line| line.strip_prefix(&format!("{name}: ")))).join(", ")
    }

    pub(crate) fn body(&self) -> &str {
        self.text.split_once("\r\n\r\n").map_or("", |(_, body)| body.trim_end())
    }

    #[track_caller]
    pub(crate) fn assert_has(&self, parts: &[&str]) {
        parts.iter().for_each(|part| assert!(self.text.contains(part), "no {part} in {}", self.text));
    }

    pub(crate) fn seconds_after(&self, earlier: &Self) -> f64 {
        (self.at - earlier.at).rem_euclid(86_400.0)
    }
}

pub(crate) struct Sipp {
    child: Child,
    pub folder: tempfile::TempDir,
    pub address: SocketAddr,
}

impl Sipp {
    /// `place` is as for [`Mrfc::uri`].
    pub(crate) fn call(mrfc: &Mrfc, place: &str, steps: &[&str]) -> Self {
        Self::call_by(mrfc.sip, &mrfc.uri(place), steps, &[])
    }

    pub(crate) fn call_by(hop: SocketAddr, uri: &str, steps: &[&str], flags: &[&str]) -> Self {
        Self::start(Some(uri), steps, &[&[&*hop.to_string()], flags].concat())
    }

    pub(crate) fn listen(steps: &[&str], flags: &[&str]) -> Self {
        let own = Self::start(None, steps, flags);
        let table = if flags.contains(&"t1") { "/proc/net/tcp" } else { "/proc/net/udp" };
        let std::net::IpAddr::V4(host) = own.address.ip() else { unreachable!() };
        let bound = format!("{:08X}:{:04X}", u32::from_ne_bytes(host.octets()), own.address.port());
        eventually(|| std::fs::read_to_string(table).unwrap().contains(&bound));
        own
    }

    fn start(uri: Option<&str>, steps: &[&str], flags: &[&str]) -> Self {
        let given = flags.iter().skip_while(|flag| **flag != "-i").nth(1);
        let (folder, host) =
            (tempfile::tempdir().unwrap(), given.map_or_else(own_host, |host| host.parse().unwrap()));
        let mut scenario = Scenario {
            folder: folder.path(),
            uri,
            xml: "<?xml version=\"1.0\"?>\n<scenario name=\"test\">\n".into(),
            sequence: 0,
            invite: (0, false),
            is_in_dialog: false,
            repeats: !flags.contains(&"-nr"),
        };
        for (index, step) in steps.iter().enumerate() {
            scenario.add(step);
            if step.starts_with("INVITE") && steps[index + 1] != "<100" {
                scenario.receive("?100");
            }
        }
        std::fs::write(folder.path().join("scenario.xml"), scenario.xml + "</scenario>\n").unwrap();
        let mut command = Command::new("sipp");
        command.args(
            "-sf scenario.xml -nostdin -p 5060 -timeout 90 -timeout_error -trace_err -error_file errors"
                .split(' '),
        );
        command.args(["-i", "-ci", "-mi"].into_iter().flat_map(|flag| [flag.into(), host.to_string()]));
        if !flags.contains(&"-m") {
            // It takes a step after each message, so that the next one does not find it behind.
            command.args("-m 1 -r 100 -max_recv_loops 1 -trace_msg -message_file messages".split(' '));
        }
        let output =
            || std::fs::File::options().create(true).append(true).open(folder.path().join("screen")).unwrap();
        command.args(flags).current_dir(folder.path()).stdin(Stdio::null()).stdout(output()).stderr(output());
        Self {
            child: command.spawn().expect("tests/run installs SIPp"),
            folder,
            address: (host, 5060).into(),
        }
    }

    pub(crate) fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.folder.path().join(name)).unwrap_or_default()).into()
    }

    /// Those with a code or a method, or with a code and the method of their request. Copies are among them.
    pub(crate) fn all(&self, what: &str) -> Vec<Received> {
        let (start, method) = what.split_once(' ').unwrap_or((what, ""));
        let read = |entry: &str| {
            let (head, text) =
                entry.split_once("\n\n").filter(|(head, _)| head.contains("message received ["))?;
            let time = head.split_whitespace().nth(1)?.split(':');
            Some(Received {
                at: time.fold(0.0, |sum, part| 60.0 * sum + part.parse::<f64>().unwrap()),
                text: text.into(),
            })
        };
        let is_meant = |message: &Received| {
            message.text.trim_start_matches("SIP/2.0 ").starts_with(start)
                && message.field("CSeq").ends_with(method)
        };
        self.read("messages").split(&"-".repeat(47)).filter_map(read).filter(is_meant).collect()
    }

    /// Waits for one of [`Self::all`], counting from 0 and with no copies.
    #[track_caller]
    pub(crate) fn nth(&self, index: usize, what: &str) -> Received {
        let mut found = Vec::new();
        eventually(|| {
            found = self.all(what);
            found.dedup_by(|one, other| one.text == other.text);
            found.len() > index
        });
        found.remove(index)
    }

    #[track_caller]
    pub(crate) fn got(&self, what: &str) -> Received {
        self.nth(0, what)
    }

    /// SIPp must have come to the step `cue`, and use UDP.
    pub(crate) fn cue(&self) {
        let cue = format!(
            "MESSAGE sip:a SIP/2.0\r\nTo: <sip:a>\r\nCall-ID: {}\r\nCSeq: {} MESSAGE\r\n\r\n",
            self.got("").field("Call-ID"),
            self.all("").len()
        );
        UdpSocket::bind("127.0.0.1:0").unwrap().send_to(cue.as_bytes(), self.address).unwrap();
    }

    #[track_caller]
    pub(crate) fn go_on(self) -> Self {
        self.cue();
        self.finish()
    }

    /// Waits for the end of its scenario, which must have gone as it is written.
    #[track_caller]
    pub(crate) fn finish(mut self) -> Self {
        assert!(self.child.wait().unwrap().success(), "SIPp has failed");
        self
    }
}

impl Drop for Sipp {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
        if std::thread::panicking() {
            let lines = self.read("messages") + &self.read("errors");
            eprintln!(
                "SIPp on {}:\n{}",
                self.address,
                &lines[lines.floor_char_boundary(lines.len().saturating_sub(5000))..]
            );
        }
    }
}
