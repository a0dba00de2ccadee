//! RTP payload types: the formats of an `m=` line joined with their `rtpmap` and `fmtp`.

use compact_str::{CompactString, ToCompactString};

use crate::{Error, Field, Media};

/// The types of RFC 3551 that need no `rtpmap`.
const STATIC_TYPES: [(u8, &str, u32); 8] = [
    (0, "PCMU", 8000),
    (3, "GSM", 8000),
    (4, "G723", 8000),
    (8, "PCMA", 8000),
    (9, "G722", 8000),
    (13, "CN", 8000),
    (18, "G729", 8000),
    (34, "H263", 90_000),
];

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RtpFormat {
    pub payload_type: u8,
    /// Empty if nothing says what the type is.
    pub encoding: CompactString,
    pub clock_rate: u32,
    pub channels: Option<u8>,
    /// The `fmtp` line after its payload type.
    pub parameters: CompactString,
}

impl RtpFormat {
    pub fn new(payload_type: u8, encoding: &str, clock_rate: u32) -> Self {
        Self { payload_type, encoding: encoding.into(), clock_rate, channels: None, parameters: "".into() }
    }

    fn from_rtpmap(payload_type: u8, text: &str) -> Option<Self> {
        let mut parts = text.split('/').map(str::trim_ascii);
        let format = Self::new(payload_type, parts.next()?, parts.next()?.parse().ok()?);
        Some(Self { channels: parts.next().map(str::parse).transpose().ok()?, ..format })
    }
}

impl Media {
    /// The payload types in order of preference. `$` in the list stands for what each `a=rtpmap:$` names, under a
    /// number that is free, or else for none in particular.
    pub fn rtp_formats(&self) -> Result<Vec<RtpFormat>, Error> {
        let mut formats: Vec<RtpFormat> = Vec::with_capacity(self.formats.len());
        for word in self.formats.iter().filter(|word| *word != "$") {
            let number = word.parse().ok().filter(|number| *number < 128).ok_or_else(|| {
                Error::new(&format!("m={} ... {word}", self.kind), "a payload type is a number up to 127")
            })?;
            if formats.iter().all(|format| format.payload_type != number) {
                formats.push(self.rtp_format(number)?);
            }
        }
        for text in self.about("rtpmap", |subject| subject == "$").filter(|text| !text.starts_with('$')) {
            let error = |cause| Error::new(&format!("a=rtpmap:$ {text}"), cause);
            let format =
                RtpFormat::from_rtpmap(0, text).ok_or_else(|| error("expected encoding/clock rate"))?;
            let is_it = |(_, name, rate): &&(u8, &str, u32)| {
                format.encoding.eq_ignore_ascii_case(name) && format.clock_rate == *rate
            };
            let mut numbers = STATIC_TYPES.iter().filter(is_it).map(|(number, ..)| *number).chain(96..128);
            let payload_type =
                numbers.find(|number| formats.iter().all(|other| other.payload_type != *number));
            formats.push(RtpFormat {
                payload_type: payload_type.ok_or_else(|| error("no payload type is free"))?,
                parameters: self.about("fmtp", |subject| subject == "$").next().unwrap_or_default().into(),
                ..format
            });
        }
        Ok(formats)
    }

    fn rtp_format(&self, number: u8) -> Result<RtpFormat, Error> {
        // A static type keeps its meaning: equipment is known to map 8 to PCMU and send A-law.
        let known = STATIC_TYPES.iter().find(|(each, ..)| *each == number);
        let format = match (known, self.about_type("rtpmap", number)) {
            (Some(&(_, encoding, clock_rate)), _) => RtpFormat::new(number, encoding, clock_rate),
            (None, Some(text)) => RtpFormat::from_rtpmap(number, text).ok_or_else(|| {
                Error::new(&format!("a=rtpmap:{number} {text}"), "expected encoding/clock rate")
            })?,
            (None, None) => RtpFormat::new(number, "", 0),
        };
        Ok(RtpFormat { parameters: self.about_type("fmtp", number).unwrap_or_default().into(), ..format })
    }

    fn about_type(&self, attribute: &str, number: u8) -> Option<&str> {
        self.about(attribute, move |subject| subject.parse() == Ok(number)).next()
    }

    fn about(&self, attribute: &str, is_meant: impl Fn(&str) -> bool) -> impl Iterator<Item = &str> {
        let fields = self.attributes.iter().filter(move |field| field.name.eq_ignore_ascii_case(attribute));
        fields.filter_map(move |field| {
            let (subject, rest) = field.value.split_once([' ', '\t'])?;
            is_meant(subject).then(|| rest.trim_ascii())
        })
    }

    /// Adds a payload type with its attributes.
    pub fn push_rtp_format(&mut self, format: &RtpFormat) {
        let RtpFormat { payload_type, encoding, clock_rate, channels, parameters } = format;
        let channels = channels.map(|count| format!("/{count}")).unwrap_or_default();
        self.formats.push(payload_type.to_compact_string());
        self.attributes
            .push(Field::new("rtpmap", format_args!("{payload_type} {encoding}/{clock_rate}{channels}")));
        if !parameters.is_empty() {
            self.attributes.push(Field::new("fmtp", format_args!("{payload_type} {parameters}")));
        }
    }
}
