//! The formats. Namespaces are not compared, since copies of the standard disagree on them.

pub(crate) mod actions;
pub(crate) mod calldata;
pub(crate) mod configuration;
pub(crate) mod cpim;
pub(crate) mod file;
pub(crate) mod headers;
pub(crate) mod location;
pub(crate) mod sdp;
#[cfg(test)]
mod tests;
pub(crate) mod voice;

use mrfp_xml::Element;

use crate::refusal::{Outcome, Refusal, require};

const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
/// For all but the actions of a map or a sketch.
const MAX_BYTES: usize = 64 << 10;
const MAX_URL_BYTES: usize = 2048;

/// A document whose root has this name.
fn parse(bytes: &[u8], name: &str) -> Outcome<Element> {
    require(bytes.len() <= MAX_BYTES, 413, "a document has at most 64 KiB")?;
    let root = mrfp_xml::parse(bytes)?;
    require(root.name == name, 400, format_args!("the document must be <{name}>")).map(|()| root)
}

/// That of a child. An empty one counts as none.
fn text<'a>(parent: &'a Element, name: &str) -> Option<&'a str> {
    parent.child(name).map(Element::text).filter(|text| !text.is_empty())
}

fn needed<T>(found: Option<T>, parent: &Element, what: &str) -> Outcome<T> {
    found.ok_or_else(|| parent.fault(format!("<{}> needs {what}", parent.name)).into())
}

/// It counts characters, not bytes.
pub(crate) fn limited(text: &str, what: &str, most: usize) -> Outcome<String> {
    let count = text.chars().count();
    require(count <= most, 400, format_args!("{what} has at most {most} characters, and this has {count}"))
        .map(|()| text.into())
}

fn url(text: &str) -> Outcome<String> {
    let is_plain = text.len() <= MAX_URL_BYTES
        && text.bytes().all(|it| it.is_ascii_graphic() && !b"<>\"\\".contains(&it));
    is_plain.then(|| text.into()).ok_or_else(|| Refusal::bad("a URL has at most 2048 plain characters"))
}

fn truth(text: &str) -> Outcome<bool> {
    let is_known = ["true", "1", "false", "0"].contains(&text);
    require(is_known, 400, format_args!("{text} is neither true nor false"))
        .map(|()| matches!(text, "true" | "1"))
}

/// Reads any bytes as each format. What is read must be the same once it has been written and read again.
pub fn fuzz(bytes: &[u8]) {
    if let Ok(data) = calldata::CallData::read(bytes) {
        assert!(calldata::CallData::read(data.write().as_bytes()).is_ok());
    }
    if let Ok(info) = file::FileInfo::read(bytes) {
        assert!(file::FileInfo::read(file::write(&[("file", &info)]).as_bytes()).is_ok());
    }
    if let Ok((sequence, all)) = actions::read(bytes) {
        for action in all.iter().filter(|_| bytes.len() < MAX_BYTES) {
            let again =
                actions::read(action.write(sequence.unwrap_or(1)).as_bytes()).map(|(_, again)| again.len());
            assert_eq!(again, Ok(1));
        }
        crate::client::fuzz_canvas(all);
    }
    let _ = (file::Resumption::read(bytes), configuration::Configuration::read(bytes), voice::length(bytes));
    let _ = (
        cpim::Wrapped::read(bytes),
        location::Location::read(bytes),
        String::from_utf8_lossy(bytes).parse::<location::Location>(),
    );
    let _ = sdp::Description::read(&String::from_utf8_lossy(bytes));
}
