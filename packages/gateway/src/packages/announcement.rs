//! an: fixed and variable announcements (H.248.7).

use mrfp_h248::{ErrorCode, ErrorDescriptor, SignalKind, Value};
use mrfp_library::{Announcement, Fault, Piece, Reference};

use super::sound::Script;
use super::{Arguments, Effect, Item, Package, Playback, Resources, Sound};
use crate::Outcome;

pub(super) struct Announcements;

/// The values of `spi`, which are types of H.248.9. In binary they count from 1.
const TYPES: [&str; 9] = ["tod", "dow", "date", "month", "dur", "digits", "chars", "money", "int"];

const MAX_TAG: usize = 35;

fn refusal(cause: impl ToString) -> ErrorDescriptor {
    ErrorCode::CANNOT_SEND_ANNOUNCEMENT.because(cause.to_string())
}

fn name(arguments: &mut Arguments<'_>, folder: Option<&str>) -> Outcome<Reference> {
    let name = arguments.value("an")?.ok_or_else(|| arguments.missing("an"))?;
    Reference::new(name.as_str(), folder)
        .map_err(|error| arguments.invalid("an", format_args!("is refused: {error}")))
}

fn variant<'a>(arguments: &mut Arguments<'a>) -> Outcome<Option<&'a str>> {
    Ok(arguments.value("av")?.map(Value::as_str).filter(|variant| !variant.is_empty()))
}

fn fixed(arguments: &mut Arguments<'_>) -> Outcome<Announcement> {
    let folder = variant(arguments)?;
    Ok(Announcement::named(name(arguments, folder)?, None, None))
}

/// The signal `apv`. Its values fill the variables of a sequence, or else are spoken after the announcement.
struct Variable {
    /// With no values, which fails if it has variables.
    bare: Announcement,
    filled: Announcement,
    followed: Result<Announcement, Fault>,
}

impl Variable {
    fn read(arguments: &mut Arguments<'_>) -> Outcome<Self> {
        let (language, name) = (variant(arguments)?, name(arguments, None)?);
        if language.is_some_and(|tag| tag.len() > MAX_TAG) {
            return Err(arguments.invalid("av", "is a language tag of at most 35 characters"));
        }
        let number = arguments.signed("num", i64::MIN..=i64::MAX)?.map(|number| number.to_string());
        let (specific, kind) = (arguments.value("sp")?.map(Value::as_str), arguments.value("spi")?);
        let is_named =
            |given: &Value, (number, name): (i64, &str)| given.is(name) || given.integer() == Some(number);
        let kind = match kind.map(|given| (1..).zip(TYPES).find(|&each| is_named(given, each))) {
            Some(None) => {
                return Err(arguments.invalid("spi", format_args!("is one of {}", TYPES.join(", "))));
            }
            Some(_) if specific.is_none() => return Err(arguments.missing("sp beside spi")),
            kind => kind.flatten().map_or("digits", |(_, name)| name),
        };
        let values: Vec<_> = number
            .iter()
            .cloned()
            .chain(specific.iter().flat_map(|all| all.split(',')).map(str::to_owned))
            .collect();
        let named = |values| Announcement::named(name.clone(), values, language);
        let mut spoken = [("int", number.as_deref()), (kind, specific)].into_iter();
        let followed = spoken.try_fold(named(None), |so_far, (kind, value)| match value {
            Some(value) => so_far.with_variable(kind, value, language),
            None => Ok(so_far),
        });
        Ok(Self {
            bare: named(Some(Vec::new())),
            filled: named((!values.is_empty()).then_some(values)),
            followed,
        })
    }

    fn pieces(self, resources: &Resources<'_>) -> Result<Vec<Piece>, Fault> {
        resources.pieces(&if resources.pieces(&self.bare).is_ok() { self.followed? } else { self.filled })
    }
}

impl Package for Announcements {
    fn announcements(&self, item: &str, arguments: &mut Arguments<'_>) -> Vec<Announcement> {
        match item {
            "apf" => fixed(arguments).into_iter().collect(),
            _ => Variable::read(arguments)
                .map(|variable| [variable.filled].into_iter().chain(variable.followed).collect())
                .unwrap_or_default(),
        }
    }

    fn signal(
        &self,
        item: Item,
        arguments: &mut Arguments<'_>,
        playback: Playback,
        resources: &Resources<'_>,
    ) -> Outcome<Effect> {
        let pieces = match item.name {
            "apf" => resources.pieces(&fixed(arguments)?),
            _ => Variable::read(arguments)?.pieces(resources),
        };
        let script = Script::new(pieces.map_err(refusal)?, resources);
        let mut sound = Sound::from(script.map_err(|error| refusal(error.text.unwrap_or_default()))?);
        let cycles = arguments.number("noc", 0..=u32::MAX)?;
        (sound.item.cycles, sound.item.limit) = match playback.kind(SignalKind::TimeOut)? {
            SignalKind::OnOff => (cycles.filter(|&cycles| cycles > 0), None),
            _ => (cycles.or(Some(1)).filter(|&cycles| cycles > 0), playback.duration),
        };
        playback.aim(vec![sound], arguments, "di")
    }
}
