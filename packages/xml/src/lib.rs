//! Bytes to a tree of elements. A DOCTYPE is passed over, so no entity is ever loaded or expanded.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::name::ResolveResult;
use quick_xml::{NsReader, XmlVersion};

pub const MAX_BYTES: usize = 1 << 20;
/// Lets the readers of a tree recurse.
pub const MAX_DEPTH: usize = 64;
const MAX_ATTRIBUTES: usize = 64;
/// Every element holds a copy of its namespace.
const MAX_NAMESPACE_BYTES: usize = 128;
/// A cause may quote the document, and ends up in logs and replies.
const MAX_CAUSE_CHARS: usize = 200;

/// What is wrong with a document, and where.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
#[non_exhaustive]
pub struct Fault {
    /// Counted from 1.
    pub line: u32,
    /// Short, and free of control characters.
    pub cause: String,
}

impl Fault {
    pub fn new(line: u32, cause: impl AsRef<str>) -> Self {
        let cause = cause.as_ref().chars().take(MAX_CAUSE_CHARS);
        Self { line, cause: cause.map(|c| if c.is_control() { ' ' } else { c }).collect() }
    }
}

#[derive(Debug)]
pub struct Element {
    /// Empty if it is in none.
    pub namespace: String,
    pub name: String,
    /// Names as written, such as `xml:lang`, without the declarations of namespaces.
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Node>,
    pub line: u32,
}

#[derive(Debug)]
pub enum Node {
    Element(Element),
    /// Never next to another.
    Text(String),
}

impl Element {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn elements(&self) -> impl Iterator<Item = &Self> {
        self.children
            .iter()
            .filter_map(|node| if let Node::Element(child) = node { Some(child) } else { None })
    }

    /// The first with a name, in any namespace.
    pub fn child(&self, name: &str) -> Option<&Self> {
        self.elements().find(|child| child.name == name)
    }

    /// Likewise, at any depth.
    pub fn find(&self, name: &str) -> Option<&Self> {
        self.elements().find_map(|child| if child.name == name { Some(child) } else { child.find(name) })
    }

    /// What comes before any child, trimmed.
    pub fn text(&self) -> &str {
        if let Some(Node::Text(text)) = self.children.first() { text.trim() } else { "" }
    }

    pub fn fault(&self, cause: impl AsRef<str>) -> Fault {
        Fault::new(self.line, cause)
    }
}

/// The root element of a document.
pub fn parse(bytes: &[u8]) -> Result<Element, Fault> {
    let text = decode(bytes, declared_encoding(bytes))?;
    if let Some(at) = text.find(|c| !is_legal(c)) {
        return Err(Fault::new(1 + newlines(&text.as_bytes()[..at]), "a character that XML does not allow"));
    }
    let mut reader = NsReader::from_str(&text);
    reader.config_mut().expand_empty_elements = true;
    let mut open: Vec<Element> = Vec::new();
    let mut root = None;
    let (mut line, mut counted) = (1, 0);
    loop {
        let at = (reader.buffer_position() as usize).clamp(counted, text.len());
        line += newlines(&text.as_bytes()[counted..at]);
        counted = at;
        let fault = |cause: String| Fault::new(line, cause);
        let (namespace, event) = reader.read_resolved_event().map_err(|error| fault(error.to_string()))?;
        match event {
            Event::Start(_) if root.is_some() => return Err(Fault::new(line, "a second root element")),
            Event::Start(_) if open.len() == MAX_DEPTH => {
                return Err(fault(format!("elements nested more than {MAX_DEPTH} deep")));
            }
            Event::Start(start) => open.push(element(&start, namespace, line).map_err(fault)?),
            Event::End(_) => match (open.pop(), open.last_mut()) {
                (Some(element), Some(parent)) => parent.children.push(Node::Element(element)),
                (element, _) => root = element,
            },
            Event::Text(text) => append(&mut open, &text.into_inner(), line)?,
            Event::CData(text) => append(&mut open, &text.into_inner(), line)?,
            Event::GeneralRef(name) => append(&mut open, &reference(name).map_err(fault)?, line)?,
            Event::Eof => {
                return match open.last() {
                    Some(element) => Err(element.fault(format!("<{}> is not closed", element.name))),
                    None => root.ok_or_else(|| Fault::new(line, "no root element")),
                };
            }
            _ => {}
        }
    }
}

/// Text with each line ended by a line feed. A byte-order mark overrules the declared encoding.
pub fn decode(bytes: &[u8], declared: Option<&[u8]>) -> Result<String, Fault> {
    if bytes.len() > MAX_BYTES {
        return Err(Fault::new(1, format!("a document of more than {MAX_BYTES} bytes")));
    }
    let (encoding, mark) = match (Encoding::for_bom(bytes), bytes, declared) {
        (Some(marked), ..) => marked,
        (_, [0, 1..=255, ..], _) => (UTF_16BE, 0),
        (_, [1..=255, 0, ..], _) => (UTF_16LE, 0),
        (_, _, None) => (UTF_8, 0),
        (_, _, Some(label)) => match Encoding::for_label_no_replacement(label) {
            // A label that could be read as ASCII is not in UTF-16, whatever it says.
            Some(encoding) => (encoding.output_encoding(), 0),
            None => return Err(Fault::new(1, format!("unknown encoding {}", label.escape_ascii()))),
        },
    };
    let (text, is_malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if is_malformed {
        let at = text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0);
        let line = 1 + newlines(&text.as_bytes()[..at]);
        return Err(Fault::new(line, format!("bytes that are not {}", encoding.name())));
    }
    Ok(text)
}

/// For content, and for the value of an attribute. What no document may hold becomes a space.
pub fn escaped(text: impl std::fmt::Display) -> String {
    quick_xml::escape::escape(text.to_string().replace(|each| !is_legal(each), " ")).into_owned()
}

/// An element with some text, or with none nothing.
pub fn optional(name: &str, text: Option<impl std::fmt::Display>) -> String {
    text.map(|text| format!("<{name}>{}</{name}>", escaped(text))).unwrap_or_default()
}

pub fn newlines(text: &[u8]) -> u32 {
    text.iter().filter(|&&byte| byte == b'\n').count() as u32
}

/// Whether a document may hold the character (XML 1.0, 2.2).
pub fn is_legal(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

fn declared_encoding(bytes: &[u8]) -> Option<&[u8]> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let at = declaration.windows(8).position(|word| word == b"encoding")?;
    declaration[at..].split(|byte| b"\"'".contains(byte)).nth(1)
}

fn element(start: &BytesStart, namespace: ResolveResult, line: u32) -> Result<Element, String> {
    let namespace = match namespace {
        ResolveResult::Bound(namespace) if namespace.0.len() > MAX_NAMESPACE_BYTES => {
            return Err(format!("a namespace of more than {MAX_NAMESPACE_BYTES} bytes"));
        }
        ResolveResult::Bound(namespace) => namespace.0.to_owned(),
        ResolveResult::Unbound => String::new(),
        ResolveResult::Unknown(prefix) => return Err(format!("the prefix {prefix} is not declared")),
    };
    let name = start.local_name().into_inner().to_owned();
    if !name.starts_with(|c: char| c.is_alphabetic() || c == '_') || name.contains(['<', '&', '=', '"', '\''])
    {
        return Err(format!("<{name}> is not an element"));
    }
    let mut attributes = Vec::new();
    for (index, attribute) in start.attributes().enumerate() {
        if index == MAX_ATTRIBUTES {
            return Err(format!("more than {MAX_ATTRIBUTES} attributes"));
        }
        let attribute = attribute.map_err(|error| format!("in <{name}>: {error}"))?;
        let key = attribute.key.0;
        let value = attribute
            .normalized_value(XmlVersion::Explicit1_0)
            .map_err(|error| format!("in {key}: {error}"))?;
        if !value.chars().all(is_legal) {
            return Err(format!("in {key}: a character that XML does not allow"));
        }
        if attribute.key.as_namespace_binding().is_none() {
            attributes.push((key.to_owned(), value.into_owned()));
        }
    }
    Ok(Element { namespace, name, attributes, children: Vec::new(), line })
}

fn reference(name: BytesRef) -> Result<String, String> {
    let character = name.resolve_char_ref().map_err(|error| error.to_string())?;
    let name = name.into_inner();
    match character {
        Some(c) if is_legal(c) => Ok(c.into()),
        Some(_) => Err(format!("&{name}; is a character that XML does not allow")),
        None => quick_xml::escape::resolve_xml_entity(&name)
            .map(str::to_owned)
            .ok_or_else(|| format!("&{name}; is not one of XML's own entities, and no other is expanded")),
    }
}

fn append(open: &mut [Element], text: &str, line: u32) -> Result<(), Fault> {
    let Some(parent) = open.last_mut() else {
        return text.find(|c: char| !c.is_ascii_whitespace()).map_or(Ok(()), |at| {
            Err(Fault::new(line + newlines(&text.as_bytes()[..at]), "text outside the root element"))
        });
    };
    match parent.children.last_mut() {
        Some(Node::Text(before)) => before.push_str(text),
        _ => parent.children.push(Node::Text(text.to_owned())),
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(bytes: &[u8]) -> String {
        match parse(bytes).unwrap().children.as_slice() {
            [Node::Text(text)] => text.clone(),
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn elements_have_their_namespace_and_line() {
        let root =
            parse(b"<a xmlns='u' xmlns:p='v'\r\n xml:lang='e&amp;n'>\r<p:b/>\n<c xmlns=''/></a>").unwrap();
        assert_eq!((root.namespace.as_str(), root.line), ("u", 1));
        assert_eq!(root.attributes, [("xml:lang".into(), "e&n".into())]);
        let [_, Node::Element(b), _, Node::Element(c)] = root.children.as_slice() else { panic!("{root:?}") };
        assert_eq!((b.namespace.as_str(), b.name.as_str(), b.line), ("v", "b", 3));
        assert_eq!((c.namespace.as_str(), c.line), ("", 4));
    }

    #[test]
    fn text_is_joined_and_decoded() {
        assert_eq!(text(b"<a>x&lt;<!-- -->&#233;<![CDATA[&]]>\r\n</a>"), "x<é&\n");
        assert_eq!(text(b"<?xml version='1.0' encoding='ISO-8859-1'?><a>\xe9</a>"), "é");
        assert_eq!(text(b"<?xml version='1.0' encoding='Shift_JIS'?><a>\x82\xa0</a>"), "あ");
        assert_eq!(text("\u{feff}<?xml version='1.0' encoding='ISO-8859-1'?><a>é</a>".as_bytes()), "é");
        for document in ["\u{feff}<a>예</a>", "<a>예</a>"] {
            for order in [u16::to_le_bytes, u16::to_be_bytes] {
                assert_eq!(text(&document.encode_utf16().flat_map(order).collect::<Vec<_>>()), "예");
            }
        }
    }

    #[test]
    fn declared_entities_are_never_expanded() {
        let doctype = "<!DOCTYPE a SYSTEM 'a.dtd' [<!ENTITY x SYSTEM 'x.txt'><!ENTITY y '&y;>&y;'>]>\n";
        assert_eq!(text(format!("{doctype}<a>b</a>").as_bytes()), "b");
        for body in ["<a>&x;</a>", "<a>&y;</a>", "<a b='&y;'/>"] {
            assert_eq!(parse(format!("{doctype}{body}").as_bytes()).unwrap_err().line, 2, "{body}");
        }
    }

    #[test]
    fn faults_have_their_line() {
        let faulty: [&[u8]; 11] = [
            b"<a>\n</b>",
            b"<a>\n<b>\n",
            b"<a/>\n<a/>",
            b"<a/>\nb",
            b"<a>\n<p:b/></a>",
            b"<a>\n<b c='' c=''/></a>",
            b"<a>\n\xff</a>",
            b"<a>\n\x01</a>",
            b"<a>\n&#1;</a>",
            b"<a>\nb & c</a>",
            b"\n",
        ];
        for document in faulty {
            assert_eq!(parse(document).unwrap_err().line, 2, "{}", document.escape_ascii());
        }
    }

    #[test]
    fn size_and_depth_are_limited() {
        let nested = |depth| parse(("<a>".repeat(depth) + &"</a>".repeat(depth)).as_bytes());
        assert!(nested(MAX_DEPTH).is_ok() && nested(MAX_DEPTH + 1).is_err());
        let long = |bytes: usize| parse(format!("<a>{}</a>", "b".repeat(bytes - 7)).as_bytes());
        assert!(long(MAX_BYTES).is_ok() && long(MAX_BYTES + 1).is_err());
        let attributes: String = (0..=MAX_ATTRIBUTES).map(|n| format!(" a{n}=''")).collect();
        assert!(parse(format!("<a{attributes}/>").as_bytes()).is_err());
    }
}
