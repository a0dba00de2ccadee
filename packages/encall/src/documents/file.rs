//! What the content server says of a file (Tables 27 and 37), and of an upload that has broken off.

use mrfp_xml::{escaped, optional};

use super::{DECLARATION, limited, needed, parse, text, url};
use crate::refusal::Outcome;

pub(crate) const TYPE: &str = "application/vnd.gsma.rcs-ft-http+xml";
const NAMESPACE: &str = "xmlns=\"urn:gsma:params:xml:ns:rcs:rcs:fthttp\"";
pub(crate) const MAX_NAME_CHARS: usize = 255;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct FileInfo {
    pub(crate) size: u64,
    pub(crate) name: String,
    pub(crate) kind: String,
    /// Of a voice message.
    pub(crate) seconds: Option<u64>,
    pub(crate) url: String,
    pub(crate) until: String,
}

/// The type and the extension of a picture, by its first bytes.
pub(crate) fn picture_kind(start: &[u8]) -> Option<(&'static str, &'static str)> {
    let kinds = [
        (&b"\xFF\xD8\xFF"[..], "image/jpeg", "jpg"),
        (b"\x89PNG\r\n\x1A\n", "image/png", "png"),
        (b"GIF8", "image/gif", "gif"),
    ];
    kinds
        .into_iter()
        .find(|(magic, ..)| start.starts_with(magic))
        .map(|(_, kind, extension)| (kind, extension))
}

impl FileInfo {
    /// A thumbnail is passed over.
    pub(crate) fn read(bytes: &[u8]) -> Outcome<Self> {
        let root = parse(bytes, "file")?;
        let info = root.elements().find(|it| it.name == "file-info" && it.attribute("type") == Some("file"));
        let info = needed(info, &root, "<file-info type=\"file\">")?;
        let (data, number) =
            (needed(info.child("data"), info, "<data>")?, |name| text(info, name)?.parse().ok());
        let short = |text: Option<&str>| {
            limited(text.unwrap_or_default(), "a file's name, type or time", MAX_NAME_CHARS)
        };
        Ok(Self {
            size: needed(number("file-size"), info, "a number in <file-size>")?,
            name: short(text(info, "file-name"))?,
            kind: short(text(info, "content-type"))?,
            seconds: number("playing-length"),
            url: url(needed(data.attribute("url"), data, "a url")?)?,
            until: short(data.attribute("until"))?,
        })
    }
}

/// Each comes with `file` or `thumbnail`.
pub(crate) fn write(parts: &[(&str, &FileInfo)]) -> String {
    let write = |(part, FileInfo { size, name, kind, seconds, url, until }): &(&str, &FileInfo)| {
        let elements = [
            optional("file-size", Some(size)),
            optional("file-name", Some(name).filter(|_| *part == "file")),
            optional("content-type", Some(kind)),
            optional("am:playing-length", *seconds),
        ];
        let disposition = seconds.map_or("", |_| " file-disposition=\"render\"");
        let data = format!("<data url=\"{}\" until=\"{}\"/>", escaped(url), escaped(until));
        format!("<file-info type=\"{part}\"{disposition}>{}{data}</file-info>", elements.concat())
    };
    let infos = String::from_iter(parts.iter().map(write));
    format!(
        "{DECLARATION}<file {NAMESPACE} xmlns:am=\"urn:gsma:params:xml:ns:rcs:rcs:rram\">{infos}</file>\n"
    )
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Resumption {
    /// The bytes that the server has, which are at least one.
    pub(crate) size: u64,
    /// Where the rest is to be put.
    pub(crate) url: String,
}

impl Resumption {
    pub(crate) fn read(bytes: &[u8]) -> Outcome<Self> {
        let root = parse(bytes, "file-resume-info")?;
        let size =
            root.child("file-range").and_then(|it| it.attribute("end")?.parse::<u64>().ok()?.checked_add(1));
        let place = root.child("data").and_then(|it| it.attribute("url"));
        Ok(Self { size: needed(size, &root, "<file-range>")?, url: url(needed(place, &root, "<data>")?)? })
    }

    pub(crate) fn write(&self) -> String {
        format!(
            "{DECLARATION}<file-resume-info {NAMESPACE}><file-range start=\"0\" end=\"{}\"/><data url=\"{}\"/></file-resume-info>\n",
            self.size - 1,
            escaped(&self.url)
        )
    }
}
