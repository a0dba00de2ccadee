//! Reading the standard's documents, and writing text into ours. Namespaces are not compared, since several of its
//! schemas have none.

use std::time::Duration;

use jiff::tz::TimeZone;
use jiff::{Span, SpanRelativeTo, Timestamp};
use mrfp_xml::Element;
pub(crate) use mrfp_xml::{escaped, optional as element};

use crate::refusal::{Outcome, Refusal, require};

const MAX_BYTES: usize = 64 << 10;
const MAX_TEXT_CHARS: usize = 512;
pub(crate) const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

/// A document whose root has this name.
pub(crate) fn parse(bytes: &[u8], name: &str) -> Outcome<Element> {
    require(bytes.len() <= MAX_BYTES, 413, "a document has at most 64 KiB")?;
    let root = mrfp_xml::parse(bytes)?;
    require(root.name == name, 400, format_args!("the document must be <{name}>")).map(|()| root)
}

pub(crate) fn children<'a>(parent: &'a Element, name: &str) -> impl Iterator<Item = &'a Element> {
    parent.elements().filter(move |child| child.name == name)
}

pub(crate) fn content(element: &Element) -> Outcome<&str> {
    let text = element.text();
    let is_short = text.chars().count() <= MAX_TEXT_CHARS;
    require(is_short, 400, element.fault(format!("<{}> has at most 512 characters", element.name)))
        .map(|()| text)
}

/// That of a child. An empty one counts as none.
pub(crate) fn text<'a>(parent: &'a Element, name: &str) -> Outcome<Option<&'a str>> {
    Ok(children(parent, name).next().map(content).transpose()?.filter(|text| !text.is_empty()))
}

pub(crate) fn required<'a>(parent: &'a Element, name: &str) -> Outcome<&'a str> {
    text(parent, name)?.ok_or_else(|| parent.fault(format!("<{}> needs <{name}>", parent.name)).into())
}

/// An xs:dateTime. With no offset it is in UTC.
pub(crate) fn time(text: &str) -> Outcome<Timestamp> {
    let in_utc = || text.parse::<jiff::civil::DateTime>().and_then(|time| TimeZone::UTC.to_timestamp(time));
    text.parse()
        .or_else(|_| in_utc())
        .map_err(|_| Refusal::new(400, format_args!("{text} is no time such as 2030-01-31T20:15:00Z")))
}

/// An xs:duration, with no months or years.
pub(crate) fn duration(text: &str) -> Outcome<Duration> {
    let span = text.parse::<Span>().ok().filter(|_| text.starts_with(['P', 'p']));
    span.and_then(|span| span.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?.try_into().ok())
        .ok_or_else(|| Refusal::new(400, format_args!("{text} is no duration such as PT1H30M")))
}

pub(crate) fn as_duration(length: Duration) -> String {
    format!("PT{}S", length.as_millis() as f64 / 1000.0)
}

pub(crate) fn truth(text: &str) -> Outcome<bool> {
    require(
        ["true", "1", "false", "0"].contains(&text),
        400,
        format_args!("{text} is neither true nor false"),
    )?;
    Ok(matches!(text, "true" | "1"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_read_in_each_form_of_the_schema() {
        for text in ["PT90S", "PT1M30S", "P0Y0M0DT0H1M30.000S"] {
            assert_eq!(duration(text), Ok(Duration::from_secs(90)), "{text}");
        }
        assert_eq!(duration("P1D"), Ok(Duration::from_secs(86_400)));
        assert!(["90", "1h", "-PT1S", "P1M", ""].iter().all(|text| duration(text).is_err()));
        for text in ["2030-01-31T20:15:00Z", "2030-01-31T21:15:00+01:00", "2030-01-31T20:15:00.000"] {
            assert_eq!(time(text).unwrap().as_second(), 1_896_120_900, "{text}");
        }
    }
}
