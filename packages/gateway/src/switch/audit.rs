//! The present values of a termination, whole or item by item (H.248.1 7.1.12, 7.2.5).

use std::time::Instant;

use mrfp_h248::registry::Kind;
use mrfp_h248::{
    AuditItem, Buffering, Descriptor, DescriptorKind, ErrorCode, Events, LocalControl, Media, MediaAudit,
    Name, ObservedEvents, PackageVersion, Parameter, PropertyAudit, RequestId, SignalEntry, Statistic,
    Stream, TerminationState,
};

use super::Switch;
use crate::Outcome;
use crate::packages::{self, Item, own_items};
use crate::termination::Termination;

/// Whether a name, which may be a wildcard or name an item by a package that inherits it, covers another.
pub(super) fn covers(pattern: &Name, name: &Name) -> bool {
    let inherits = || {
        let package = mrfp_h248::registry::package(pattern.package());
        package.is_some_and(|package| {
            package.lineage().any(|each| each.name.eq_ignore_ascii_case(name.package()))
        })
    };
    (pattern.item() == "*" || pattern.item().eq_ignore_ascii_case(name.item()))
        && (pattern.package() == "*" || inherits())
}

fn check_name(name: &Name, kind: Kind) -> Outcome<()> {
    match (name.package(), name.item()) {
        ("*", _) => Ok(()),
        (package, "*") => packages::find(package).map(drop),
        _ => Item::find(name, kind).map(drop),
    }
}

fn check_media(media: &MediaAudit) -> Outcome<()> {
    let controls = || media.streams.iter().filter_map(|stream| stream.control.as_ref());
    let properties = || {
        media
            .state
            .iter()
            .flat_map(|state| &state.properties)
            .chain(controls().flat_map(|each| &each.properties))
    };
    if media.state.as_ref().is_some_and(|state| state.select_service_state.is_some())
        || controls().any(|control| control.select_mode.is_some())
        || properties().any(|property| property.select.is_some())
    {
        return Err(ErrorCode::NOT_IMPLEMENTED.because("terminations cannot be selected by their values"));
    }
    if media.streams.iter().any(|stream| stream.statistic.is_some()) {
        return Err(ErrorCode::NOTHING_TO_AUDIT.because("statistics are kept for the whole termination"));
    }
    properties().try_for_each(|property| check_name(&property.name, Kind::Property))
}

/// Refuses what no termination has, so that the audit itself cannot fail.
pub(super) fn check_audit(items: &[AuditItem]) -> Outcome<()> {
    items.iter().try_for_each(|item| match item {
        AuditItem::Media(media) => check_media(media),
        AuditItem::Event { name, .. } | AuditItem::BufferedEvent { name, .. } => {
            check_name(name, Kind::Event)
        }
        AuditItem::Signal { signal: Some(signal), .. } => check_name(&signal.name, Kind::Signal),
        AuditItem::Statistic(name) => check_name(name, Kind::Statistic),
        AuditItem::Package(package) => packages::find(package.name.as_str()).map(drop),
        _ => Ok(()),
    })
}

/// Answers the items with one descriptor of each kind. `whole` gives all there is of a kind.
pub(super) fn answer(
    items: &[AuditItem],
    whole: impl Fn(DescriptorKind) -> Vec<Descriptor>,
) -> Vec<Descriptor> {
    let (mut reply, mut done) = (Vec::new(), Vec::new());
    for kind in items.iter().map(AuditItem::kind) {
        if done.contains(&kind) {
            continue;
        }
        done.push(kind);
        let asked: Vec<_> = items.iter().filter(|item| item.kind() == kind).collect();
        let is_whole = asked.iter().any(|item| matches!(item, AuditItem::Whole(_)));
        let before = reply.len();
        reply.extend(
            whole(kind)
                .into_iter()
                .map(|each| if is_whole { without_rarities(each) } else { narrow(each, &asked) })
                .filter(has_content),
        );
        if reply.len() == before {
            reply.push(Descriptor::Empty(kind));
        }
    }
    reply
}

/// `aassm/ctlnam` is given only when it is named: Erlang/OTP cannot decode a binary reply that has a package
/// which it does not know.
fn without_rarities(mut descriptor: Descriptor) -> Descriptor {
    if let Descriptor::Media(Media { state: Some(state), .. }) = &mut descriptor {
        state.properties.retain(|property| property.name != packages::CONTROL_TERMINATION.name);
    }
    descriptor
}

fn has_content(descriptor: &Descriptor) -> bool {
    match descriptor {
        Descriptor::Media(media) => media.state.is_some() || !media.streams.is_empty(),
        Descriptor::Events(events) => !events.events.is_empty(),
        Descriptor::EventBuffer(specs) => !specs.is_empty(),
        Descriptor::Signals(entries) => !entries.is_empty(),
        Descriptor::Statistics(statistics) => !statistics.is_empty(),
        Descriptor::ObservedEvents(observed) => !observed.events.is_empty(),
        Descriptor::Packages(packages) => !packages.is_empty(),
        Descriptor::Empty(_) => false,
        _ => true,
    }
}

/// Keeps what single items ask for. They are all of the descriptor's kind.
fn narrow(mut descriptor: Descriptor, asked: &[&AuditItem]) -> Descriptor {
    let wants = |name: &Name| asked.iter().any(|item| asks_for(item, name));
    match &mut descriptor {
        Descriptor::Media(media) => {
            let audits: Vec<_> = asked.iter().copied().filter_map(media_audit).collect();
            media.state = media.state.take().and_then(|state| narrow_state(state, &audits));
            media.streams =
                media.streams.drain(..).filter_map(|stream| narrow_stream(stream, &audits)).collect();
        }
        Descriptor::Events(Events { events, .. }) => events.retain(|event| wants(&event.name)),
        Descriptor::EventBuffer(specs) => specs.retain(|spec| wants(&spec.name)),
        Descriptor::Statistics(statistics) => statistics.retain(|statistic| wants(&statistic.name)),
        Descriptor::Packages(packages) => packages.retain(|package| wants(&package.name)),
        Descriptor::Signals(entries) => {
            entries.retain(|entry| asked.iter().any(|item| asks_for_signal(item, entry)))
        }
        Descriptor::DigitMap(map) if !map.name.as_ref().is_some_and(wants) => {
            return Descriptor::Empty(DescriptorKind::DigitMap);
        }
        _ => {}
    }
    descriptor
}

fn asks_for(item: &AuditItem, name: &Name) -> bool {
    match item {
        AuditItem::Event { name: pattern, .. }
        | AuditItem::BufferedEvent { name: pattern, .. }
        | AuditItem::Statistic(pattern) => covers(pattern, name) || covers(name, pattern),
        AuditItem::DigitMap(wanted) | AuditItem::Package(PackageVersion { name: wanted, .. }) => {
            wanted == name
        }
        _ => false,
    }
}

fn asks_for_signal(item: &AuditItem, entry: &SignalEntry) -> bool {
    let AuditItem::Signal { list, signal } = item else { return false };
    let holds = |wanted: &Name| entry.signals().iter().any(|each| covers(wanted, &each.name));
    list.is_none_or(|id| entry.list_id() == Some(id))
        && signal.as_ref().is_none_or(|wanted| holds(&wanted.name))
}

fn media_audit(item: &AuditItem) -> Option<&MediaAudit> {
    if let AuditItem::Media(audit) = item { Some(audit) } else { None }
}

fn narrow_properties<'a>(
    mut properties: Vec<Parameter>,
    asked: impl Iterator<Item = &'a PropertyAudit> + Clone,
) -> Vec<Parameter> {
    properties.retain(|property| asked.clone().any(|wanted| covers(&wanted.name, &property.name)));
    properties
}

fn narrow_state(state: TerminationState, audits: &[&MediaAudit]) -> Option<TerminationState> {
    let asked = || audits.iter().filter_map(|audit| audit.state.as_ref());
    let narrowed = TerminationState {
        service_state: state.service_state.filter(|_| asked().any(|each| each.service_state)),
        buffering: state.buffering.filter(|_| asked().any(|each| each.buffering)),
        properties: narrow_properties(state.properties, asked().flat_map(|each| &each.properties)),
    };
    (narrowed != TerminationState::default()).then_some(narrowed)
}

fn narrow_stream(stream: Stream, audits: &[&MediaAudit]) -> Option<Stream> {
    let asked = || {
        audits
            .iter()
            .flat_map(|audit| &audit.streams)
            .filter(|each| each.id.is_none() || each.id == stream.id)
    };
    let controls = || asked().filter_map(|each| each.control.as_ref());
    let control = stream.control.map(|control| LocalControl {
        mode: control.mode.filter(|_| controls().any(|each| each.mode)),
        reserve_value: control.reserve_value.filter(|_| controls().any(|each| each.reserve_value)),
        reserve_group: control.reserve_group.filter(|_| controls().any(|each| each.reserve_group)),
        properties: narrow_properties(control.properties, controls().flat_map(|each| &each.properties)),
    });
    let narrowed = Stream {
        id: stream.id,
        control: control.filter(|control| *control != LocalControl::default()),
        local: stream.local.filter(|_| asked().any(|each| each.local.is_some())),
        remote: stream.remote.filter(|_| asked().any(|each| each.remote.is_some())),
        statistics: None,
    };
    (narrowed.control.is_some() || narrowed.local.is_some() || narrowed.remote.is_some()).then_some(narrowed)
}

impl Switch {
    pub(super) fn audit(
        &self,
        termination: &Termination,
        items: &[AuditItem],
        now: Instant,
    ) -> Vec<Descriptor> {
        let detection = &termination.detection;
        answer(items, |kind| {
            vec![match kind {
                DescriptorKind::Media => Descriptor::Media(Media {
                    state: Some(TerminationState {
                        service_state: Some(termination.service_state),
                        buffering: Some(if detection.is_lock_step() {
                            Buffering::LockStep
                        } else {
                            Buffering::Off
                        }),
                        properties: termination.properties.describe(),
                    }),
                    streams: termination.streams.iter().map(|stream| stream.describe()).collect(),
                }),
                DescriptorKind::Events => Descriptor::Events(detection.events().clone()),
                DescriptorKind::EventBuffer => Descriptor::EventBuffer(detection.buffered_events().to_vec()),
                DescriptorKind::Signals => Descriptor::Signals(termination.signals()),
                DescriptorKind::DigitMap => {
                    return termination.digit_maps.iter().cloned().map(Descriptor::DigitMap).collect();
                }
                DescriptorKind::Statistics => Descriptor::Statistics(statistics(termination, now)),
                DescriptorKind::ObservedEvents => Descriptor::ObservedEvents(ObservedEvents {
                    request: detection.events().request.unwrap_or(RequestId(0)),
                    events: detection.observed(),
                }),
                DescriptorKind::Packages => Descriptor::Packages(
                    // ROOT speaks for the whole gateway.
                    packages::all()
                        .filter(|(_, handler)| termination.is_root() || !handler.is_for_root())
                        .map(|(package, _)| PackageVersion {
                            name: package.name.into(),
                            version: package.version,
                        })
                        .collect(),
                ),
                DescriptorKind::Modem | DescriptorKind::Mux => Descriptor::Empty(kind),
            }]
        })
    }
}

fn statistics(termination: &Termination, now: Instant) -> Vec<Statistic> {
    let usage = termination.usage(now);
    let items = packages::all().filter(|(_, handler)| handler.is_for_root() == termination.is_root());
    let all = items.flat_map(|package| own_items(package, Kind::Statistic)).filter_map(|item| {
        Some(Statistic { name: item.full_name(), values: vec![item.handler.statistic(item.name, &usage)?] })
    });
    let is_chosen = |name: &Name| {
        termination.statistics.as_ref().is_none_or(|chosen| chosen.iter().any(|each| covers(each, name)))
    };
    all.filter(|statistic| is_chosen(&statistic.name)).collect()
}
