//! A phone's codec, with its bit rate.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use mrfp_codecs::{AMR, AMR_WB, Codec, ENCODINGS, Encoding};

/// The payload type of telephone-event.
pub(crate) const EVENTS: u8 = 101;

const NARROW_RATES: &[&str] = &["4.75", "5.15", "5.9", "6.7", "7.4", "7.95", "10.2", "12.2"];
const WIDE_RATES: &[&str] = &["6.6", "8.85", "12.65", "14.25", "15.85", "18.25", "19.85", "23.05", "23.85"];

/// Written as `pcma`, `amr` or `amr-wb:23.85`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Format {
    pub encoding: &'static Encoding,
    pub(crate) mode: u8,
}

/// The kilobits a second of each mode, and the mode that is usual.
fn rates(encoding: &Encoding) -> (&'static [&'static str], u8) {
    match encoding {
        each if *each == AMR => (NARROW_RATES, 7),
        each if *each == AMR_WB => (WIDE_RATES, 2),
        _ => (&[], 0),
    }
}

impl Format {
    /// In kilobits a second, if the codec has several.
    pub fn rate(self) -> Option<&'static str> {
        rates(self.encoding).0.get(usize::from(self.mode)).copied()
    }

    /// Those of `fmtp`.
    pub fn parameters(self) -> String {
        self.rate().map_or_else(String::new, |_| format!("octet-align=1;mode-set={}", self.mode))
    }

    pub(crate) fn codec(self) -> Arc<dyn Codec> {
        self.encoding.codec(&self.parameters()).expect("every mode has a codec")
    }

    /// The `m=` line and its attributes.
    pub fn sdp(self, port: impl fmt::Display, has_events: bool) -> String {
        let Encoding { name, rate, channels, usual_type, .. } = self.encoding;
        let events = if has_events { format!(" {EVENTS}") } else { String::new() };
        let channels = if *channels > 1 { format!("/{channels}") } else { String::new() };
        let lines = [
            Some(format!("m=audio {port} RTP/AVP {usual_type}{events}")),
            Some(format!("a=rtpmap:{usual_type} {name}/{rate}{channels}")),
            self.rate().map(|_| format!("a=fmtp:{usual_type} {}", self.parameters())),
            has_events.then(|| format!("a=rtpmap:{EVENTS} telephone-event/{rate}")),
            Some("a=ptime:20".into()),
        ];
        lines.into_iter().flatten().map(|line| line + "\r\n").collect()
    }
}

impl FromStr for Format {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, rate) = text.split_once(':').map_or((text, None), |(name, rate)| (name, Some(rate)));
        let Some(&encoding) = ENCODINGS.iter().find(|each| each.name.eq_ignore_ascii_case(name.trim()))
        else {
            let mut names: Vec<_> = ENCODINGS.iter().map(|each| each.name.to_lowercase()).collect();
            names.dedup();
            return Err(format!("the codecs are {}", names.join(", ")));
        };
        let (known, usual) = rates(encoding);
        let Some(rate) = rate else { return Ok(Self { encoding, mode: usual }) };
        match known.iter().position(|each| each.parse::<f32>() == rate.trim().parse()) {
            Some(mode) => Ok(Self { encoding, mode: mode as u8 }),
            None if known.is_empty() => Err(format!("{} has one bit rate", encoding.name)),
            None => Err(format!("the bit rates of {} are {}", encoding.name, known.join(", "))),
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.encoding.name)?;
        self.rate().map_or(Ok(()), |rate| write!(f, " {rate}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_picks_its_mode_however_it_is_written() {
        let read =
            |text: &str| text.parse::<Format>().map(|format| (format.to_string(), format.parameters()));
        assert_eq!(read("AMR-wb:6.60"), Ok(("AMR-WB 6.6".into(), "octet-align=1;mode-set=0".into())));
        assert_eq!(read("amr"), Ok(("AMR 12.2".into(), "octet-align=1;mode-set=7".into())));
        assert_eq!(read("pcmu"), Ok(("PCMU".into(), String::new())));
        assert!(read("amr:12.65").unwrap_err().contains("10.2, 12.2"));
        assert!(read("g729").unwrap_err().contains("amr-wb, amr"));
        assert!(read("pcma:64").is_err());
    }
}
