//! The elements of Shared Map and Shared Sketch (2.9.10).

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT as BASE64;
use mrfp_xml::{Element, optional};

use super::{DECLARATION, file, limited, needed, text, truth};
use crate::refusal::{Outcome, Refusal, require};
use crate::service::Service;

pub(crate) const MAP: &str = "application/vnd.gsma.sharedmap+xml";
pub(crate) const SKETCH: &str = "application/vnd.gsma.sharedsketch+xml";
const MAX_ACTIONS: usize = 1000;
const MAX_POINTS: usize = 10_000;
const MAX_TEXT_CHARS: usize = 200;
/// In Base64 it must fit in a document of 1 MiB.
const MAX_IMAGE_BYTES: usize = 700 << 10;

/// x and y, or latitude and longitude.
pub(crate) type Point = [f64; 2];

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Action {
    Version(u32),
    Close,
    /// A colour is ARGB.
    Drawing {
        color: u32,
        width: f64,
        erases: bool,
        points: Vec<Point>,
    },
    Undo,
    /// North-east and south-west.
    Bounds([Point; 2]),
    Marker {
        id: String,
        point: Point,
        title: Option<String>,
        snippet: Option<String>,
    },
    Remove(String),
    User(Point),
    Background(u32),
    Image(Vec<u8>),
}

pub(crate) fn color(text: &str) -> Outcome<u32> {
    let number = u32::from_str_radix(text, 16).ok().filter(|_| text.len() == 8 && !text.starts_with('+'));
    number.ok_or_else(|| Refusal::bad("a colour is eight hexadecimal digits: alpha, red, green and blue"))
}

fn decoded(element: &Element) -> Outcome<Vec<u8>> {
    let is_known = element.attribute("encoding").is_none_or(|it| it.eq_ignore_ascii_case("Base64"));
    let bytes = BASE64.decode(element.text().replace(char::is_whitespace, "")).ok().filter(|_| is_known);
    needed(bytes, element, "Base64")
}

/// They are in a child of that name, or as 2.9.10.2.1 has it in the element itself.
fn points(parent: &Element, name: &str, least: usize) -> Outcome<Vec<Point>> {
    let bytes = decoded(parent.child(name).unwrap_or(parent))?;
    let numbers = Vec::from_iter(bytes.as_chunks().0.iter().map(|it| f64::from_be_bytes(*it)));
    let points = Some(numbers.as_chunks().0.to_vec()).filter(|it| bytes.len() % 16 == 0 && it.len() >= least);
    needed(points, parent, &format!("<{name}> with at least {least} pairs of doubles"))
}

fn encoded(name: &str, points: &[Point]) -> String {
    let bytes = Vec::from_iter(points.as_flattened().iter().flat_map(|it| it.to_be_bytes()));
    format!("<{name} encoding=\"Base64\">{}</{name}>", BASE64.encode(bytes))
}

impl Action {
    /// `None` if the element is not known.
    fn read(element: &Element) -> Outcome<Option<Self>> {
        let attribute = |name: &str| needed(element.attribute(name), element, name);
        let id = || needed(text(element, "id"), element, "<id>").map(String::from);
        Ok(Some(match &*element.name {
            "version" => Self::Version(needed(
                attribute("id")?.parse().ok().filter(|it| *it > 0),
                element,
                "a number in id",
            )?),
            "close" => Self::Close,
            "drawing" => Self::Drawing {
                color: color(attribute("color")?)?,
                width: needed(attribute("width")?.parse().ok(), element, "a number in width")?,
                erases: element.attribute("erase").map_or(Ok(false), truth)?,
                points: points(element, "points", 1)?,
            },
            "undo" => Self::Undo,
            "bounds" => points(element, "points", 2).map(|all| Self::Bounds([all[0], all[1]]))?,
            "marker" => Self::Marker {
                id: id()?,
                point: points(element, "point", 1)?[0],
                title: text(element, "title").map(Into::into),
                snippet: text(element, "snippet").map(Into::into),
            },
            "remove" => Self::Remove(id()?),
            "user" => Self::User(points(element, "point", 1)?[0]),
            "background_color" => Self::Background(color(attribute("color")?)?),
            "image" => Self::Image(decoded(element)?),
            _ => return Ok(None),
        }))
    }

    pub(crate) fn points(&self) -> &[Point] {
        match self {
            Self::Drawing { points, .. } => points,
            Self::Bounds(points) => points,
            Self::Marker { point, .. } | Self::User(point) => std::slice::from_ref(point),
            _ => &[],
        }
    }

    /// The limits, for ours as for theirs.
    pub(crate) fn check(&self) -> Outcome {
        require(self.points().len() <= MAX_POINTS, 413, "a drawing has at most 10000 points")?;
        require(self.points().as_flattened().iter().all(|it| it.is_finite()), 400, "a point is not finite")?;
        let short = |text: &String| limited(text, "a marker's text", MAX_TEXT_CHARS).map(drop);
        match self {
            Self::Drawing { width, .. } => {
                require((0.0..=1000.0).contains(width), 400, "a width is 0 to 1000")
            }
            Self::Marker { id, title, snippet, .. } => {
                title.iter().chain(snippet).chain([id]).try_for_each(short)
            }
            Self::Remove(id) => short(id),
            Self::Image(bytes) => {
                require(bytes.len() <= MAX_IMAGE_BYTES, 413, "the picture of a sketch has at most 700 KiB")?;
                require(
                    matches!(file::picture_kind(bytes), Some((_, "jpg" | "png"))),
                    415,
                    "the picture must be JPEG or PNG",
                )
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn suits(&self, service: Service) -> bool {
        match self {
            Self::Bounds(_) | Self::Marker { .. } | Self::Remove(_) | Self::User(_) => {
                service == Service::Map
            }
            Self::Background(_) | Self::Image(_) => service == Service::Sketch,
            _ => true,
        }
    }

    /// As a whole document.
    pub(crate) fn write(&self, sequence: u64) -> String {
        let element = match self {
            Self::Version(id) => format!("<version id=\"{id}\"/>"),
            Self::Close => "<close/>".into(),
            Self::Drawing { color, width, erases, points } => {
                format!(
                    "<drawing color=\"{color:08X}\" width=\"{width}\" erase=\"{erases}\">{}</drawing>",
                    encoded("points", points)
                )
            }
            Self::Undo => "<undo/>".into(),
            Self::Bounds(corners) => format!("<bounds>{}</bounds>", encoded("points", corners)),
            Self::Marker { id, point, title, snippet } => {
                let [title, snippet, id] =
                    [("title", title.as_ref()), ("snippet", snippet.as_ref()), ("id", Some(id))]
                        .map(|(name, text)| optional(name, text));
                format!("<marker>{title}{snippet}{}{id}</marker>", encoded("point", &[*point]))
            }
            Self::Remove(id) => format!("<remove>{}</remove>", optional("id", Some(id))),
            Self::User(point) => format!("<user>{}</user>", encoded("point", &[*point])),
            Self::Background(color) => format!("<background_color color=\"{color:08X}\"/>"),
            Self::Image(bytes) => format!("<image encoding=\"Base64\">{}</image>", BASE64.encode(bytes)),
        };
        format!("{DECLARATION}<actions seq=\"{sequence}\">{element}</actions>\n")
    }
}

/// With their number, which the standard's own examples lack. Its DTD lets `<close>` stand alone.
pub(crate) fn read(bytes: &[u8]) -> Outcome<(Option<u64>, Vec<Action>)> {
    let root = mrfp_xml::parse(bytes)?;
    if root.name == "close" {
        return Ok((None, vec![Action::Close]));
    }
    require(root.name == "actions", 400, "the document must be <actions>")?;
    require(root.elements().count() <= MAX_ACTIONS, 413, "a document has at most 1000 actions")?;
    let sequence =
        root.attribute("seq").map(|it| needed(it.parse().ok(), &root, "a number in seq")).transpose()?;
    let actions =
        Outcome::<Vec<_>>::from_iter(root.elements().filter_map(|it| Action::read(it).transpose()))?;
    actions.iter().try_for_each(Action::check).map(|()| (sequence, actions))
}
