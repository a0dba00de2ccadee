//! Types to XML and back, and to their schema. A field's name in XML follows from its name here. Whether it is an
//! attribute or an element, and how often it may come, follows from its type.

mod declare;
mod read;
mod values;

use std::collections::BTreeMap;
use std::fmt::Write;

pub(crate) use declare::{enumeration, fields, structure};
use quick_xml::escape::escape;
pub(crate) use read::{Node, is_same_name};
pub(crate) use values::{Period, time};

use crate::fault::{Code, Outcome};

/// The name in XML of a field such as `cmr_resource_uri`.
pub(crate) fn name_of(field: &str) -> String {
    let capitalised = |word: &str| match word {
        "cmr" | "cmrbt" | "cmrt" | "uri" => word.to_ascii_uppercase(),
        _ => word[..1].to_ascii_uppercase() + &word[1..],
    };
    field.split('_').map(capitalised).collect()
}

/// The inside of an element, or of its type in the schema.
#[derive(Default)]
pub(crate) struct Inside {
    pub(crate) attributes: String,
    pub(crate) children: String,
}

impl Inside {
    pub(crate) fn element(&self, name: &str) -> String {
        match &*self.children {
            "" => format!("<{name}{}/>", self.attributes),
            children => format!("<{name}{}>{children}</{name}>", self.attributes),
        }
    }

    pub(crate) fn attribute(&mut self, name: &str, value: &str) {
        let _ = write!(
            self.attributes,
            " {name}=\"{}\"",
            escape(value.replace(|c| !mrfp_xml::is_legal(c) || c < ' ', " "))
        );
    }

    pub(crate) fn complex_type(&self, name: &str) -> String {
        let sequence = match &*self.children {
            "" => String::new(),
            children => format!("    <xs:sequence>\n{children}    </xs:sequence>\n"),
        };
        format!("  <xs:complexType name=\"{name}\">\n{sequence}{}  </xs:complexType>\n", self.attributes)
    }

    fn declare<T: Item>(&mut self, name: &str, is_required: bool, is_list: bool, types: &mut Types) {
        let kind = T::declare(types);
        let _ = if T::IS_SIMPLE && !is_list {
            let usage = if is_required { " use=\"required\"" } else { "" };
            writeln!(self.attributes, "    <xs:attribute name=\"{name}\" type=\"{kind}\"{usage}/>")
        } else {
            let least = if is_required { "" } else { " minOccurs=\"0\"" };
            let most = if is_list { " maxOccurs=\"1000\"" } else { "" };
            writeln!(self.children, "      <xs:element name=\"{name}\" type=\"{kind}\"{least}{most}/>")
        };
    }
}

/// The definitions in a schema, by name.
pub(crate) type Types = BTreeMap<&'static str, String>;

/// What one attribute or element holds.
pub(crate) trait Item: Sized {
    const IS_SIMPLE: bool;

    fn read(node: Node<'_>) -> Outcome<Self>;

    /// A simple one writes its text, with no escapes, as the children.
    fn write(&self) -> Inside;

    /// Returns the name of its type.
    fn declare(types: &mut Types) -> &'static str;
}

/// Some attributes or elements of a parent.
pub(crate) trait Field: Sized {
    fn take(parent: &mut Node<'_>, name: &str) -> Outcome<Self>;
    fn put(&self, parent: &mut Inside, name: &str);
    fn describe(parent: &mut Inside, name: &str, types: &mut Types);
}

/// A list with at least one.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Several<T>(pub(crate) Vec<T>);

impl<T> std::ops::Deref for Several<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Item> Field for T {
    fn take(parent: &mut Node<'_>, name: &str) -> Outcome<Self> {
        take_one(parent, name)?.ok_or_else(|| Code::Parameter.at(name, "it is missing"))
    }

    fn put(&self, parent: &mut Inside, name: &str) {
        match self.write() {
            inside if T::IS_SIMPLE => parent.attribute(name, &inside.children),
            inside => parent.children += &inside.element(name),
        }
    }

    fn describe(parent: &mut Inside, name: &str, types: &mut Types) {
        parent.declare::<T>(name, true, false, types);
    }
}

fn take_one<T: Item>(parent: &mut Node<'_>, name: &str) -> Outcome<Option<T>> {
    let mut found = parent.take(name, false);
    Code::Parameter.unless(found.len() < 2, name, "it may come only once")?;
    found.pop().map(|node| T::read(node).map_err(|fault| fault.within(name))).transpose()
}

impl<T: Item> Field for Option<T> {
    fn take(parent: &mut Node<'_>, name: &str) -> Outcome<Self> {
        take_one(parent, name)
    }

    fn put(&self, parent: &mut Inside, name: &str) {
        self.iter().for_each(|item| item.put(parent, name));
    }

    fn describe(parent: &mut Inside, name: &str, types: &mut Types) {
        parent.declare::<T>(name, false, false, types);
    }
}

impl<T: Item> Field for Vec<T> {
    fn take(parent: &mut Node<'_>, name: &str) -> Outcome<Self> {
        let found = parent.take(name, true);
        crate::fault::at_most(1000, found.len(), name)?;
        found.into_iter().map(|node| T::read(node).map_err(|fault| fault.within(name))).collect()
    }

    fn put(&self, parent: &mut Inside, name: &str) {
        for mut inside in self.iter().map(T::write) {
            if T::IS_SIMPLE {
                inside.children = escape(inside.children).into();
            }
            parent.children += &inside.element(name);
        }
    }

    fn describe(parent: &mut Inside, name: &str, types: &mut Types) {
        parent.declare::<T>(name, false, true, types);
    }
}

impl<T: Item> Field for Several<T> {
    fn take(parent: &mut Node<'_>, name: &str) -> Outcome<Self> {
        let all = Vec::<T>::take(parent, name)?;
        Code::Parameter.unless(!all.is_empty(), name, "it is missing").map(|()| Self(all))
    }

    fn put(&self, parent: &mut Inside, name: &str) {
        self.0.put(parent, name);
    }

    fn describe(parent: &mut Inside, name: &str, types: &mut Types) {
        parent.declare::<T>(name, true, true, types);
    }
}
