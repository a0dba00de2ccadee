//! A place: as a `geo:` URI (RFC 5870), in PIDF (RFC 5491), and as RCC.07 pushes it.

use std::fmt::{self, Display};
use std::str::FromStr;

use jiff::Timestamp;
use mrfp_xml::{Element, escaped};

use super::{DECLARATION, MAX_BYTES, needed};
use crate::refusal::{Outcome, Refusal, require};

pub(crate) const PIDF: &str = "application/pidf+xml";
pub(crate) const PUSH: &str = "application/vnd.gsma.rcspushlocation+xml";
const NAMESPACES: &str = "xmlns:gp=\"urn:ietf:params:xml:ns:pidf:geopriv10\" xmlns:gml=\"http://www.opengis.net/gml\" \
                          xmlns:gs=\"http://www.opengis.net/pidflo/1.0\"";
const WGS_84: &str = "srsName=\"urn:ogc:def:crs:EPSG::4326\"";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Location {
    /// Latitude and longitude, in degrees.
    pub(crate) point: [f64; 2],
    /// In metres.
    radius: Option<f64>,
}

impl Location {
    /// An altitude may follow the two coordinates.
    fn new<'a>(mut coordinates: impl Iterator<Item = &'a str>, radius: Option<&str>) -> Outcome<Self> {
        let number = |text: &str, most: f64| text.trim().parse::<f64>().ok().filter(|it| it.abs() <= most);
        let mut next = |most| number(coordinates.next()?, most);
        let radius = radius.map_or(Some(None), |text| number(text, 2e7).filter(|it| *it >= 0.0).map(Some));
        let found = next(90.0).zip(next(180.0)).zip(radius);
        let found =
            found.map(|((latitude, longitude), radius)| Self { point: [latitude, longitude], radius });
        found.ok_or_else(|| {
            Refusal::bad("a location is a latitude and a longitude in degrees, such as 51.5,-0.12")
        })
    }

    /// The first point or circle of either kind of document.
    pub(crate) fn read(bytes: &[u8]) -> Outcome<Self> {
        require(bytes.len() <= MAX_BYTES, 413, "a location has at most 64 KiB")?;
        let root = mrfp_xml::parse(bytes)?;
        let info = needed(root.find("location-info"), &root, "<location-info>")?;
        let position = needed(info.find("pos"), info, "a point or a circle")?;
        Self::new(position.text().split_whitespace(), info.find("radius").map(Element::text))
    }

    fn geopriv(&self) -> String {
        let position = format!("<gml:pos>{} {}</gml:pos>", self.point[0], self.point[1]);
        let shape = match self.radius {
            Some(radius) => format!(
                "<gs:Circle {WGS_84}>{position}<gs:radius uom=\"urn:ogc:def:uom:EPSG::9001\">{radius}</gs:radius></gs:Circle>"
            ),
            None => format!("<gml:Point {WGS_84}>{position}</gml:Point>"),
        };
        format!("<gp:geopriv><gp:location-info>{shape}</gp:location-info><gp:usage-rules/></gp:geopriv>")
    }

    pub(crate) fn as_presence(&self, entity: &str) -> String {
        format!(
            "{DECLARATION}<presence xmlns=\"urn:ietf:params:xml:ns:pidf\" xmlns:dm=\"urn:ietf:params:xml:ns:pidf:data-model\" \
             {NAMESPACES} entity=\"{}\"><dm:person id=\"caller\">{}</dm:person></presence>\n",
            escaped(entity),
            self.geopriv()
        )
    }

    /// It is always a circle.
    pub(crate) fn as_push(&self, entity: &str, now: Timestamp) -> String {
        format!(
            "{DECLARATION}<rcsenvelope xmlns=\"urn:gsma:params:xml:ns:rcs:rcs:geolocation\" {NAMESPACES} entity=\"{}\">\
             <rcspushlocation id=\"p{}\">{}<timestamp>{now:.0}</timestamp></rcspushlocation></rcsenvelope>\n",
            escaped(entity),
            now.as_millisecond(),
            Self { radius: self.radius.or(Some(0.0)), ..*self }.geopriv()
        )
    }
}

/// The scheme may be left out.
impl FromStr for Location {
    type Err = Refusal;

    fn from_str(text: &str) -> Outcome<Self> {
        let text = text.to_ascii_lowercase();
        let mut parts = text.trim_start_matches("geo:").split(';');
        Self::new(parts.next().unwrap_or_default().split(','), parts.find_map(|part| part.strip_prefix("u=")))
    }
}

impl Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "geo:{},{}", self.point[0], self.point[1])?;
        self.radius.map_or(Ok(()), |radius| write!(f, ";u={radius}"))
    }
}
