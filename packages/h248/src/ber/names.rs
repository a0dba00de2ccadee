//! Between the names of the registry and their ids. What the registry lacks is named `x` and four hexadecimal
//! digits, so that it survives in either encoding.

use compact_str::CompactString;

use super::wire::{Converted, Octets};
use crate::Name;
use crate::registry::{self, Item, Kind, PACKAGES, Package, Shape};

const WILDCARD: u16 = 0xFFFF;

/// What the registry knows of an item.
#[derive(Clone, Copy, Default)]
pub(super) struct Known {
    pub(super) package: Option<&'static Package>,
    /// `None` for an item that is not in the registry.
    pub(super) shape: Option<Shape>,
}

impl Known {
    fn parameters(self) -> &'static [Item] {
        if let Some(Shape::Parameters(parameters)) = self.shape { parameters } else { &[] }
    }

    fn with(self, item: Option<&Item>) -> Self {
        Self { shape: item.map(|item| item.shape), ..self }
    }
}

fn push(name: &mut CompactString, known: Option<&str>, id: u16) {
    match known {
        Some(known) => name.push_str(known),
        None if id == WILDCARD => name.push('*'),
        None => name.push_str(spelt(id).as_str()),
    }
}

fn spelt(id: u16) -> Name {
    let digit = |shift: u16| b"0123456789ABCDEF"[usize::from(id >> shift & 15)];
    str::from_utf8(&[b'x', digit(12), digit(8), digit(4), digit(0)]).unwrap_or_default().into()
}

/// The id that a name outside the registry spells out.
fn spelt_id(name: &str) -> Option<u16> {
    let digits = name.strip_prefix(['x', 'X']).filter(|digits| digits.len() == 4);
    if name == "*" { Some(WILDCARD) } else { u16::from_str_radix(digits?, 16).ok() }
}

fn no_id(name: &Name) -> String {
    format!("the binary id of {name} is not known")
}

fn package_by_id(id: u16) -> Option<&'static Package> {
    PACKAGES.iter().copied().find(|package| package.id == id)
}

pub(super) fn read_item(octets: &Octets, kind: Kind) -> Converted<(Name, Known)> {
    let [package_id, item_id] = match octets.fixed("an item's name")? {
        [0xFF, 0xFF, high, low] if [high, low] != [0xFF; 2] => {
            return Err("a wildcard package needs a wildcard item".into());
        }
        [a, b, c, d] => [[a, b], [c, d]].map(u16::from_be_bytes),
    };
    let package = package_by_id(package_id);
    let item = package.and_then(|package| package.items(kind).find(|item| item.id == Some(item_id)));
    let mut name = CompactString::default();
    push(&mut name, package.map(|package| package.name), package_id);
    name.push_str("/");
    push(&mut name, item.map(|item| item.name), item_id);
    Ok((Name::from_compact(name), Known { package, shape: None }.with(item)))
}

pub(super) fn write_item(name: &Name, kind: Kind) -> Converted<(Octets, Known)> {
    let package = registry::package(name.package());
    let item = package.and_then(|package| package.item(kind, name.item()));
    let package_id = package.map(|package| package.id).or_else(|| spelt_id(name.package()));
    let ids = package_id
        .zip(item.map_or_else(|| spelt_id(name.item()), |item| item.id))
        .ok_or_else(|| no_id(name))?;
    Ok((
        Octets::of([ids.0, ids.1].map(u16::to_be_bytes).as_flattened()),
        Known { package, shape: None }.with(item),
    ))
}

/// A name of two octets: that of a digit map or, with its `owner` known, of a parameter.
pub(super) fn read_short(octets: &Octets, owner: Known) -> Converted<(Name, Known)> {
    let id = u16::from_be_bytes(octets.fixed("a name")?);
    let item = owner.parameters().iter().find(|item| item.id == Some(id));
    Ok((item.map_or_else(|| spelt(id), |item| item.name.into()), owner.with(item)))
}

pub(super) fn write_short(name: &Name, owner: Known) -> Converted<(Octets, Known)> {
    let item = owner.parameters().iter().find(|item| *name == item.name);
    let id = item.map_or_else(|| spelt_id(name.as_str()), |item| item.id).ok_or_else(|| no_id(name))?;
    Ok((Octets::of(id.to_be_bytes()), owner.with(item)))
}

pub(super) fn read_package(octets: &Octets) -> Converted<Name> {
    let id = u16::from_be_bytes(octets.fixed("a package's name")?);
    Ok(package_by_id(id).map_or_else(|| spelt(id), |package| package.name.into()))
}

pub(super) fn write_package(name: &Name) -> Converted<Octets> {
    let id = registry::package(name.as_str()).map(|package| package.id).or_else(|| spelt_id(name.as_str()));
    Ok(Octets::of(id.ok_or_else(|| no_id(name))?.to_be_bytes()))
}
