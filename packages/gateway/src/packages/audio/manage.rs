//! aassm, and aasrec/makepers: signals that act on files, and whose outcome is in the reply (H.248.9 10.3.2, 11).

use mrfp_h248::ErrorCode;
use mrfp_library::{Error, Fault, Library, Reference};

use super::{failure, refusal, segment};
use crate::Outcome;
use crate::packages::{Arguments, Effect, Item, Notation, Package, Playback, Property, Resources, Scope};

pub(crate) const CONTROL_TERMINATION: Property =
    Property { name: "aassm/ctlnam", scope: Scope::Root, settable: None, notation: Notation::Word("ROOT") };

#[derive(Clone)]
pub(crate) enum Chore {
    MakePersistent(Reference),
    Delete(Reference),
    /// With no other segment, the target is restored.
    Override {
        target: Reference,
        other: Option<Reference>,
    },
}

impl Chore {
    pub(super) fn read(item: Item, arguments: &mut Arguments<'_>) -> Outcome<Self> {
        let mut read = |name| segment(arguments.value(name)?.ok_or_else(|| arguments.missing(name))?);
        Ok(match item.name {
            "makepers" => Self::MakePersistent(read("rid")?),
            "delpers" => Self::Delete(read("sid")?),
            "override" => Self::Override { target: read("tgtsid")?, other: Some(read("oversid")?) },
            _ => Self::Override { target: read("tgtsid")?, other: None },
        })
    }

    /// `owner` is the termination's number.
    pub(crate) fn run(&self, library: &Library, owner: u64) -> Outcome<()> {
        let about = |name: &Reference| {
            let name = name.to_string();
            move |error: Error| refusal(Fault::of(name, &error))
        };
        match self {
            Self::MakePersistent(name) => library.make_persistent(name, owner).map_err(|error| match error {
                Error::NotFound => ErrorCode(failure::NO_SUCH_TEMPORARY)
                    .because(format!("{name}: it has not been recorded on this termination")),
                error => about(name)(error),
            }),
            Self::Delete(name) => library.delete(name, None).map_err(about(name)),
            Self::Override { target, other } => {
                let file = |name: &Reference| library.file_name(name).map_err(about(name));
                library
                    .set_override(file(target)?, other.as_ref().map(file).transpose()?)
                    .map_err(about(target))
            }
        }
    }
}

pub(crate) struct Segments;

impl Package for Segments {
    fn is_for_root(&self) -> bool {
        true
    }

    fn signal(
        &self,
        item: Item,
        arguments: &mut Arguments<'_>,
        _: Playback,
        _: &Resources<'_>,
    ) -> Outcome<Effect> {
        Chore::read(item, arguments).map(Effect::Chore)
    }

    fn property(&self, _: &str) -> Option<Property> {
        Some(CONTROL_TERMINATION)
    }
}
