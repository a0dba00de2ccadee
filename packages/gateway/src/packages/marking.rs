//! ds: the differentiated-services code point of a stream's packets (H.248.52).

use super::{Notation, Package, Property, Scope};

pub(super) struct Marking;

pub(crate) const DSCP: Property =
    Property { name: "ds/dscp", scope: Scope::Stream, settable: Some(0..=63), notation: Notation::Octet };

impl Package for Marking {
    fn property(&self, _: &str) -> Option<Property> {
        Some(DSCP)
    }
}
