//! The fields and the body of a request or a response.

use std::fmt::Display;

use rsipstack::sip::Headers;
use rsipstack::sip::headers::make_header;

use super::address::{head, parameter, split};

pub(super) const SDP: &str = "application/sdp";
const EARLY: &str = "early-session";
/// The short names that rsipstack may leave as they are.
const COMPACT: [(&str, &str); 8] = [
    ("a", "Accept-Contact"),
    ("j", "Reject-Contact"),
    ("k", "Supported"),
    ("x", "Session-Expires"),
    ("o", "Event"),
    ("r", "Refer-To"),
    ("b", "Referred-By"),
    ("s", "Subject"),
];

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Message {
    fields: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Message {
    pub(super) fn read(headers: &Headers, body: &[u8]) -> Self {
        let long = |name: &str| {
            COMPACT
                .iter()
                .find(|(short, _)| name.eq_ignore_ascii_case(short))
                .map_or(name, |it| it.1)
                .to_owned()
        };
        Self {
            fields: headers.iter().map(|it| (long(it.name()), it.value().into())).collect(),
            body: body.into(),
        }
    }

    pub(super) fn headers(&self) -> Headers {
        let length = ("Content-Length".into(), self.body.len().to_string());
        Vec::from_iter(
            self.fields.iter().chain([&length]).map(|(name, value)| make_header(name, value.clone())),
        )
        .into()
    }

    /// A control character in the value becomes a space.
    pub fn with(mut self, name: &str, value: impl Display) -> Self {
        self.fields.push((name.into(), value.to_string().replace(char::is_control, " ")));
        self
    }

    pub fn with_each(self, name: &str, values: impl IntoIterator<Item: Display>) -> Self {
        values.into_iter().fold(self, |message, value| message.with(name, value))
    }

    /// Adds the fields of another that have these names.
    pub fn with_those_of(self, other: &Self, names: &[&str]) -> Self {
        names.iter().fold(self, |message, name| message.with_each(name, other.fields(name)))
    }

    pub(super) fn followed_by(mut self, other: Self) -> Self {
        self.fields.extend(other.fields);
        Self { body: other.body, ..self }
    }

    pub fn without(mut self, names: &[&str]) -> Self {
        self.fields.retain(|(own, _)| !names.iter().any(|name| own.eq_ignore_ascii_case(name)));
        self
    }

    pub fn with_body(self, kind: &str, body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into(), ..self.with("Content-Type", kind) }
    }

    pub(super) fn with_sdp(self, sdp: Option<&str>) -> Self {
        sdp.into_iter().fold(self, |message, sdp| message.with_body(SDP, sdp))
    }

    /// The value of each line with this name.
    pub fn fields<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.fields
            .iter()
            .filter(move |(own, _)| own.eq_ignore_ascii_case(name))
            .map(|(_, value)| value.as_str())
    }

    pub fn field(&self, name: &str) -> Option<&str> {
        self.fields(name).next()
    }

    /// The values of a field that is a list, from all its lines.
    pub fn list<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.fields(name).flat_map(|line| split(line, ','))
    }

    /// Whether a list has a word, whatever its parameters.
    pub fn has(&self, name: &str, word: &str) -> bool {
        self.list(name).any(|value| head(value).eq_ignore_ascii_case(word))
    }

    pub fn supports(&self, option: &str) -> bool {
        self.has("Supported", option) || self.has("Require", option)
    }

    /// The number with which a field begins.
    pub fn number(&self, name: &str) -> Option<u32> {
        head(self.field(name)?).split_whitespace().next()?.parse().ok()
    }

    pub(super) fn tag(&self, name: &str) -> Option<&str> {
        parameter(self.field(name)?, "tag")
    }

    /// The body if it is of this type, or else the first such part of it (RFC 5621).
    fn part(&self, kind: &str, is_early: bool) -> Option<String> {
        let is_meant =
            |own: &Self| own.has("Content-Type", kind) && own.has("Content-Disposition", EARLY) == is_early;
        let text = String::from_utf8_lossy(&self.body);
        if is_meant(self) {
            return Some(text.into_owned()).filter(|text| !text.trim().is_empty());
        }
        let boundary = format!("\r\n--{}", parameter(self.field("Content-Type")?, "boundary")?);
        format!("\r\n{text}").split(&boundary).skip(1).find_map(|part| {
            let (fields, content) = part.split_once("\r\n\r\n")?;
            let fields = fields.lines().filter_map(|line| line.split_once(':'));
            is_meant(&fields.fold(Self::default(), |all, (name, value)| all.with(name, value)))
                .then(|| content.into())
        })
    }

    pub fn sdp(&self) -> Option<String> {
        self.part(SDP, false)
    }

    /// That of an early session (RFC 3959).
    pub fn early_sdp(&self) -> Option<String> {
        self.part(SDP, true)
    }

    pub fn with_early_sdp(self, sdp: &str) -> Self {
        self.with("Content-Disposition", EARLY).with_body(SDP, sdp)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Response {
    pub code: u16,
    pub message: Message,
}

impl Response {
    pub fn new(code: u16) -> Self {
        Self { code, message: Message::default() }
    }

    /// The cause goes into a Warning, and from there into the Reason of a BYE.
    pub fn because(code: u16, cause: impl Display) -> Self {
        let text = String::from_iter(cause.to_string().chars().take(200)).replace(['"', '\\'], "'");
        Self::new(code).with("Warning", format_args!("399 mrfp \"{text}\""))
    }

    pub fn with(self, name: &str, value: impl Display) -> Self {
        Self { message: self.message.with(name, value), ..self }
    }

    /// With Retry-After.
    pub fn unavailable(cause: impl Display) -> Self {
        Self::because(503, cause).with("Retry-After", 5)
    }

    /// For a Reason field (RFC 3326), unless it has its own.
    pub(super) fn as_reason(&self) -> String {
        if self.message.field("Reason").is_some() {
            return Vec::from_iter(self.message.fields("Reason")).join(", ");
        }
        let text = self.message.field("Warning").and_then(|warning| warning.strip_prefix("399 mrfp "));
        format!("SIP;cause={}{}", self.code, text.map(|text| format!(";text={text}")).unwrap_or_default())
    }

    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.code)
    }
}
