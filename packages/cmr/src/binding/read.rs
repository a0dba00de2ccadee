//! A request, from which its fields are taken one by one. What is left over is a fault.

use jiff::tz::TimeZone;
use mrfp_xml::Element;

use crate::fault::{Code, Outcome};

/// The standard spells each of these in both ways. Letter case never matters.
const VARIANTS: [(&str, &str); 9] = [
    ("Paswd", "Passwd"),
    ("OldPaswd", "OldPasswd"),
    ("NewPaswd", "NewPasswd"),
    ("ResourceShare", "ResourceIdShare"),
    ("ResourceInBox", "ResourcesInBox"),
    ("GroupCriterion", "GroupUserCriterion"),
    ("DateTimeType", "TimeType"),
    ("PresentationType", "PresentationTypePriority"),
    ("UpdatePersonalRscLibReq", "UpdatePersonalSrcLibReq"),
];

pub(crate) fn is_same_name(one: &str, other: &str) -> bool {
    let is_pair =
        |first: &str, second: &str| first.eq_ignore_ascii_case(one) && second.eq_ignore_ascii_case(other);
    one.eq_ignore_ascii_case(other)
        || VARIANTS.iter().any(|(usual, variant)| is_pair(usual, variant) || is_pair(variant, usual))
}

/// An element or an attribute. Either may stand for the other.
pub(crate) struct Node<'a> {
    pub(crate) name: String,
    /// For times that name none.
    pub(super) zone: &'a TimeZone,
    is_attribute: bool,
    text: String,
    parts: Vec<Self>,
}

impl<'a> Node<'a> {
    pub(crate) fn parse(bytes: &[u8], zone: &'a TimeZone) -> Outcome<Self> {
        mrfp_xml::parse(bytes)
            .map(|root| Self::of(root, zone))
            .map_err(|fault| Code::Parameter.at("XML", fault))
    }

    fn leaf(name: String, text: String, zone: &'a TimeZone) -> Self {
        Self { name, zone, is_attribute: true, text, parts: Vec::new() }
    }

    fn of(element: Element, zone: &'a TimeZone) -> Self {
        // Those with a prefix, such as xsi:schemaLocation, are not ours.
        let attributes = element.attributes.into_iter().filter(|(name, _)| !name.contains(':'));
        let (mut text, mut parts) =
            (String::new(), Vec::from_iter(attributes.map(|(name, text)| Self::leaf(name, text, zone))));
        for child in element.children {
            match child {
                mrfp_xml::Node::Element(child) => parts.push(Self::of(child, zone)),
                mrfp_xml::Node::Text(more) => text += &more,
            }
        }
        Self { name: element.name, zone, is_attribute: false, text, parts }
    }

    /// A list that is an attribute has its items between spaces.
    pub(super) fn take(&mut self, name: &str, is_list: bool) -> Vec<Self> {
        let items = |node: Self| match node.is_attribute && is_list {
            true => node
                .text
                .split_whitespace()
                .map(|word| Self::leaf(name.into(), word.into(), node.zone))
                .collect(),
            false => vec![node],
        };
        self.parts.extract_if(.., |part| is_same_name(&part.name, name)).flat_map(items).collect()
    }

    pub(crate) fn into_text(mut self) -> Outcome<String> {
        let text = std::mem::take(&mut self.text);
        self.finish().map(|()| text.trim().into())
    }

    pub(crate) fn finish(self) -> Outcome {
        Code::Parameter.unless(
            self.text.trim().is_empty(),
            "",
            "it has attributes or elements, and no text",
        )?;
        self.parts.first().map_or(Ok(()), |part| {
            Err(Code::Parameter.at(&format!("{:.64}", part.name), "there is no such field"))
        })
    }
}
