//! The wrapper of a message (RFC 3862), and notifications (RFC 5438). Fields that are not known are passed over (2.3.6).

use jiff::Timestamp;
use mrfp_mrfc::sip::{Message, uri_of};
use mrfp_xml::escaped;

use super::{DECLARATION, MAX_BYTES};
use crate::refusal::{Outcome, Refusal, require};

pub(crate) const TYPE: &str = "message/cpim";
pub(crate) const NOTIFICATION: &str = "message/imdn+xml";
const IMDN: &str = "urn:ietf:params:imdn";
/// In a session between two, SIP has said who they are.
const NOBODY: &str = "<sip:anonymous@anonymous.invalid>";

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Wrapped {
    /// In lower case, with no parameters.
    pub(crate) kind: String,
    pub(crate) body: Vec<u8>,
    pub(crate) id: Option<String>,
    time: String,
    pub(crate) wants_delivery: bool,
    pub(crate) wants_display: bool,
}

/// Takes the fields before an empty line.
fn block(rest: &mut &[u8]) -> Option<Message> {
    let mut fields = Message::default();
    loop {
        let line = rest.split_off(..=rest.iter().position(|byte| *byte == b'\n')?)?;
        match String::from_utf8_lossy(line).trim() {
            "" => return Some(fields),
            line => {
                fields = line.split_once(':').map(|(name, value)| fields.with(name.trim(), value.trim()))?
            }
        }
    }
}

pub(crate) fn wrap(kind: &str, body: &str) -> String {
    let disposition = if kind == NOTIFICATION { "Content-Disposition: notification\r\n" } else { "" };
    let charset = if kind == "text/plain" { ";charset=UTF-8" } else { "" };
    format!(
        "From: {NOBODY}\r\nTo: {NOBODY}\r\nNS: imdn <{IMDN}>\r\nimdn.Message-ID: {}\r\nDateTime: {:.3}\r\n\r\n\
         Content-Type: {kind}{charset}\r\n{disposition}Content-Length: {}\r\n\r\n{body}",
        mrfp_access::secret(),
        Timestamp::now(),
        body.len()
    )
}

impl Wrapped {
    /// What has come with no wrapper is taken as it is.
    pub(crate) fn open(kind: &str, body: &[u8]) -> Outcome<Self> {
        if kind == TYPE {
            Self::read(body)
        } else {
            Ok(Self { kind: kind.into(), body: body.into(), ..Self::default() })
        }
    }

    pub(super) fn read(mut bytes: &[u8]) -> Outcome<Self> {
        require(bytes.len() <= MAX_BYTES, 413, "a message has at most 64 KiB")?;
        let malformed = || Refusal::bad("CPIM is its own fields, those of its content, and that content");
        let outer = block(&mut bytes).ok_or_else(malformed)?;
        // RFC 4975's examples have no empty line between the two.
        let inner =
            if outer.field("Content-Type").is_some() { Some(outer.clone()) } else { block(&mut bytes) };
        let kind = inner
            .and_then(|it| Some(it.field("Content-Type")?.split(';').next()?.trim().to_ascii_lowercase()));
        let prefix = outer
            .fields("NS")
            .find(|it| uri_of(it) == IMDN)
            .and_then(|it| it.split('<').next())
            .unwrap_or("imdn");
        let [id, wishes] =
            ["Message-ID", "Disposition-Notification"].map(|name| format!("{}.{name}", prefix.trim()));
        Ok(Self {
            kind: kind.ok_or_else(malformed)?,
            body: bytes.into(),
            id: outer.field(&id).map(|id| super::limited(id, "a Message-ID", 128)).transpose()?,
            time: outer.field("DateTime").unwrap_or_default().chars().take(64).collect(),
            wants_delivery: outer.has(&wishes, "positive-delivery"),
            wants_display: outer.has(&wishes, "display"),
        })
    }

    /// That it has been delivered, or else displayed. It is wrapped.
    pub(crate) fn notification(&self, is_displayed: bool) -> String {
        let (kind, status) = if is_displayed { ("display", "displayed") } else { ("delivery", "delivered") };
        let body = format!(
            "{DECLARATION}<imdn xmlns=\"urn:ietf:params:xml:ns:imdn\"><message-id>{}</message-id><datetime>{}</datetime>\
             <{kind}-notification><status><{status}/></status></{kind}-notification></imdn>\n",
            escaped(self.id.as_deref().unwrap_or_default()),
            escaped(&self.time)
        );
        wrap(NOTIFICATION, &body)
    }
}
