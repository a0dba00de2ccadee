//! The fields and the body of a request or a response.

use std::fmt::Display;

use memchr::memmem;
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

    /// With the fields of another after its own, and that one's body.
    pub fn followed_by(mut self, other: Self) -> Self {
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

    /// A body of a type such as `multipart/mixed` (RFC 2046 5.1).
    pub fn with_parts(self, kind: &str, parts: &[Self]) -> Self {
        let (boundary, mut body) = (super::token(), Vec::new());
        for part in parts {
            let fields = String::from_iter(part.all().map(|(name, value)| format!("{name}: {value}\r\n")));
            body.extend([format!("--{boundary}\r\n{fields}\r\n").as_bytes(), &part.body, b"\r\n"].concat());
        }
        body.extend(format!("--{boundary}--\r\n").bytes());
        self.with_body(&format!("{kind};boundary={boundary}"), body)
    }

    /// A body that it has already becomes the second part.
    pub(super) fn with_sdp(self, sdp: Option<&str>) -> Self {
        const OF_BODY: [&str; 3] = ["Content-Type", "Content-Disposition", "Content-ID"];
        let Some(sdp) = sdp else { return self };
        if self.body.is_empty() {
            return self.with_body(SDP, sdp);
        }
        let other = Self { body: self.body.clone(), ..Self::default().with_those_of(&self, &OF_BODY) };
        self.without(&OF_BODY).with_parts("multipart/mixed", &[Self::default().with_body(SDP, sdp), other])
    }

    /// The name and the value of each line.
    pub fn all(&self) -> impl Iterator<Item = (&str, &str)> {
        self.fields.iter().map(|(name, value)| (name.as_str(), value.as_str()))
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

    /// Whether its sender's identity is to be kept from the other end (RFC 3323, RFC 3325).
    pub fn is_private(&self) -> bool {
        let mut words = self.fields("Privacy").flat_map(|line| line.split([';', ',']));
        words.any(|word| ["id", "user", "header"].iter().any(|own| own.eq_ignore_ascii_case(word.trim())))
    }

    /// The number with which a field begins.
    pub fn number(&self, name: &str) -> Option<u32> {
        head(self.field(name)?).split_whitespace().next()?.parse().ok()
    }

    pub(super) fn tag(&self, name: &str) -> Option<&str> {
        parameter(self.field(name)?, "tag")
    }

    fn find_part(&self, kind: &str, is_early: bool) -> Option<&[u8]> {
        let is_meant =
            |own: &Self| own.has("Content-Type", kind) && own.has("Content-Disposition", EARLY) == is_early;
        if is_meant(self) {
            return Some(&self.body[..]).filter(|body| !body.trim_ascii().is_empty());
        }
        let boundary = format!("--{}", parameter(self.field("Content-Type")?, "boundary")?);
        let begins_line = |at: &usize| *at == 0 || self.body[..*at].ends_with(b"\r\n");
        let starts = Vec::from_iter(memmem::find_iter(&self.body, &boundary).filter(begins_line));
        let ends = starts.iter().skip(1).map(|next| next - 2).chain([self.body.len()]);
        starts.iter().zip(ends).find_map(|(&start, end)| {
            let part = &self.body[start..end];
            let (head, content) = part.split_at(memmem::find(part, b"\r\n\r\n")? + 4);
            let head = String::from_utf8_lossy(head);
            let fields = head.lines().skip(1).filter_map(|line| line.split_once(':'));
            is_meant(&fields.fold(Self::default(), |all, (name, value)| all.with(name, value)))
                .then_some(content)
        })
    }

    /// The body if it is of this type, or else the first such part of it (RFC 5621).
    pub fn part(&self, kind: &str) -> Option<&[u8]> {
        self.find_part(kind, false)
    }

    pub fn sdp(&self) -> Option<String> {
        Some(String::from_utf8_lossy(self.part(SDP)?).into_owned())
    }

    /// That of an early session (RFC 3959).
    pub fn early_sdp(&self) -> Option<String> {
        Some(String::from_utf8_lossy(self.find_part(SDP, true)?).into_owned())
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
