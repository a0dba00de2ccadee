//! Packages and their items, by text name and by binary id.

/// Parameters, each with its id and its shape.
macro_rules! parameters {
    ($($name:literal $id:literal $shape:expr),* $(,)?) => {
        &[$(item($name, $id, $shape)),*]
    };
}

mod audio;
mod basic;
mod speech;
mod supervision;
mod tones;
mod video;

/// Every package known.
pub static PACKAGES: &[&Package] = &[
    &basic::GENERIC,
    &basic::ROOT,
    &basic::NETWORK,
    &basic::RTP,
    &basic::ANNOUNCEMENT,
    &basic::NAPT_TRAVERSAL,
    &tones::TONE_GENERATOR,
    &tones::TONE_DETECTION,
    &tones::DTMF_GENERATOR,
    &tones::DTMF_DETECTION,
    &tones::CALL_PROGRESS,
    &tones::BASIC_CALL_PROGRESS,
    &tones::EXPANDED_CALL_PROGRESS,
    &tones::SERVICE,
    &tones::EXPANDED_SERVICE,
    &tones::INTRUSION,
    &tones::BUSINESS,
    &tones::CONFERENCE,
    &supervision::HANGING_TERMINATION,
    &supervision::INACTIVITY,
    &supervision::CONGESTION,
    &supervision::OVERLOAD,
    &basic::DIFFERENTIATED_SERVICES,
    &basic::PRIVATE_LATCHING,
    &audio::BASE,
    &audio::COLLECTION,
    &audio::RECORDING,
    &audio::SEGMENT_MANAGEMENT,
    &audio::BASIC_SYNTAX,
    &audio::VARIABLE_SYNTAX,
    &audio::SET_SYNTAX,
    &audio::PRIVATE_CONFERENCE,
    &video::PLAY,
    &video::RECORDING,
    &video::PRIVATE_VIEW,
    &video::PRIVATE_FLOOR,
    &speech::SYNTHESIS,
    &speech::RECOGNITION,
    &video::PRIVATE_STREAMING,
    &basic::PRIVATE_MSRP,
];

#[derive(Debug)]
#[non_exhaustive]
pub struct Package {
    pub name: &'static str,
    pub id: u16,
    pub version: u16,
    /// The package whose items this one has too, under the same ids.
    pub extends: Option<&'static Package>,
    properties: &'static [Item],
    events: &'static [Item],
    signals: &'static [Item],
    statistics: &'static [Item],
}

/// Each kind of item has its own names and ids.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Property,
    Event,
    Signal,
    Statistic,
}

/// A property, event, signal or statistic, or a parameter of one.
#[derive(Debug)]
#[non_exhaustive]
pub struct Item {
    pub name: &'static str,
    /// `None` where the standard's number is not known.
    pub id: Option<u16>,
    pub shape: Shape,
}

/// What an item carries.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Shape {
    /// An event or a signal has parameters rather than a value.
    Parameters(&'static [Item]),
    Integer,
    /// A decimal fraction in text; 32 bits whole and 32 bits fraction in binary.
    FixedPoint,
    Text,
    Octets,
    Enumeration(&'static [(&'static str, i64)]),
    /// The name of a tone signal or event of the same package, or `*`.
    Tone,
    /// A signal's full name, such as `cg/dt`.
    SignalName,
    Boolean,
    /// `ROOT`; any other termination is given as the hexadecimal of its binary form.
    TerminationName,
}

/// Looks a package up by name, in any letter case.
pub fn package(name: &str) -> Option<&'static Package> {
    PACKAGES.iter().copied().find(|package| package.name.eq_ignore_ascii_case(name))
}

impl Package {
    const fn new(name: &'static str, id: u16, version: u16) -> Self {
        Self { name, id, version, extends: None, properties: &[], events: &[], signals: &[], statistics: &[] }
    }

    const fn extending(self, base: &'static Self) -> Self {
        Self { extends: Some(base), ..self }
    }

    /// This package, then each that it extends.
    pub fn lineage(&'static self) -> impl Iterator<Item = &'static Self> {
        std::iter::successors(Some(self), |package| package.extends)
    }

    fn own(&self, kind: Kind) -> &'static [Item] {
        match kind {
            Kind::Property => self.properties,
            Kind::Event => self.events,
            Kind::Signal => self.signals,
            Kind::Statistic => self.statistics,
        }
    }

    /// The items of one kind, with the inherited ones that it does not define anew.
    pub fn items(&'static self, kind: Kind) -> impl Iterator<Item = &'static Item> {
        let inherited = self.lineage().skip(1).flat_map(move |package| package.own(kind));
        let own = self.own(kind);
        own.iter().chain(inherited.filter(move |item| own.iter().all(|each| each.name != item.name)))
    }

    pub fn item(&'static self, kind: Kind, name: &str) -> Option<&'static Item> {
        self.items(kind).find(|item| item.name.eq_ignore_ascii_case(name))
    }
}

const fn item(name: &'static str, id: u16, shape: Shape) -> Item {
    Item { name, id: Some(id), shape }
}

/// An event or a signal.
const fn with(name: &'static str, id: u16, parameters: &'static [Item]) -> Item {
    item(name, id, Shape::Parameters(parameters))
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn assert_distinct<'a>(place: &str, items: impl Iterator<Item = &'a Item>) {
        let (mut names, mut ids) = (HashSet::new(), HashSet::new());
        for item in items {
            assert!(names.insert(item.name.to_lowercase()), "{place}/{}", item.name);
            assert!(item.id.is_none_or(|id| ids.insert(id)), "{place}/{}", item.name);
            if let Shape::Parameters(parameters) = item.shape {
                assert_distinct(item.name, parameters.iter());
            }
        }
    }

    #[test]
    fn no_name_or_id_is_used_twice() {
        assert_eq!(PACKAGES.iter().map(|each| each.id).collect::<HashSet<_>>().len(), PACKAGES.len());
        for package in PACKAGES {
            for kind in [Kind::Property, Kind::Event, Kind::Signal, Kind::Statistic] {
                assert_distinct(package.name, package.items(kind));
            }
        }
    }

    #[test]
    fn items_are_inherited() {
        let dd = package("DD").unwrap();
        assert_eq!((dd.id, dd.item(Kind::Event, "STD").unwrap().id), (6, Some(1)));
        assert!(dd.item(Kind::Signal, "std").is_none());
    }
}
