//! an: fixed announcements (H.248.7).

use mrfp_engine::PlayItem;
use mrfp_h248::{ErrorCode, SignalKind, Value};
use mrfp_library::Reference;

use super::{Arguments, Effect, Item, Package, Playback, Sounds};
use crate::Outcome;

pub(super) struct Announcement;

fn reference(arguments: &mut Arguments<'_>) -> Outcome<Reference> {
    let name = arguments.value("an")?.ok_or_else(|| arguments.missing("an"))?;
    let variant = arguments.value("av")?.map(Value::as_str).filter(|variant| !variant.is_empty());
    Reference::new(name.as_str(), variant)
        .map_err(|error| arguments.invalid("an", format_args!("is refused: {error}")))
}

impl Package for Announcement {
    fn offers(&self, item: &str) -> bool {
        item == "apf"
    }

    fn media(&self, arguments: &mut Arguments<'_>) -> Option<Reference> {
        reference(arguments).ok()
    }

    fn signal(
        &self,
        item: Item,
        arguments: &mut Arguments<'_>,
        playback: Playback,
        sounds: &Sounds<'_>,
    ) -> Outcome<Effect> {
        if !self.offers(item.name) {
            return Err(item.cannot_generate());
        }
        let reference = reference(arguments)?;
        let failure = |cause: &dyn std::fmt::Display| {
            ErrorCode::CANNOT_SEND_ANNOUNCEMENT.because(format!("{reference}: {cause}"))
        };
        let loaded =
            sounds.clips.get(&reference).ok_or_else(|| failure(&"the file took too long to read"))?;
        let mut play = PlayItem::once(loaded.clone().map_err(|error| failure(&error))?);
        let cycles = arguments.number("noc", 0..=u32::MAX)?;
        (play.cycles, play.limit) = match playback.kind(SignalKind::TimeOut)? {
            SignalKind::OnOff => (cycles.filter(|&cycles| cycles > 0), None),
            _ => (cycles.or(Some(1)).filter(|&cycles| cycles > 0), playback.duration),
        };
        playback.aim(vec![play], arguments, "di")
    }
}
