//! What a termination could be asked to do (H.248.1 7.2.6). ROOT answers for the whole gateway.

use mrfp_h248::registry::Kind;
use mrfp_h248::{
    AuditItem, Descriptor, DescriptorKind, ErrorCode, EventSpec, Events, LocalControl, Media, Name,
    ObservedEvent, ObservedEvents, Parameter, ParameterValue, RequestId, RequestedEvent, Signal, SignalEntry,
    Statistic, Stream, TerminationState,
};

use super::Switch;
use super::audit::{answer, check_audit};
use crate::media::{self, Medium};
use crate::packages::{self, Item, Scope, own_items};
use crate::termination::Termination;
use crate::{Encoding, Outcome};

fn items(termination: &Termination, kind: Kind) -> impl Iterator<Item = Item> {
    let packages = packages::all().filter(|(_, handler)| termination.is_root() || !handler.is_for_root());
    packages.flat_map(move |package| own_items(package, kind))
}

/// The range of each property that can be set, and the value of each that cannot.
fn properties(termination: &Termination, scope: Scope) -> Vec<Parameter> {
    let all = items(termination, Kind::Property).filter_map(|item| item.handler.property(item.name));
    let described = all.filter(|property| property.scope == scope).filter_map(|property| {
        let value = match property.possible() {
            Some(possible) => possible,
            None => ParameterValue::Is(property.write(termination.properties.get(&property)?)),
        };
        Some(Parameter { name: property.name.into(), value })
    });
    described.collect()
}

impl Switch {
    pub(super) fn capabilities(
        &self,
        termination: &Termination,
        asked: &[AuditItem],
    ) -> Outcome<Vec<Descriptor>> {
        check_audit(asked)?;
        if asked.iter().any(|item| matches!(item.kind(), DescriptorKind::DigitMap | DescriptorKind::Packages))
        {
            return Err(
                ErrorCode::MISPLACED_DESCRIPTOR.because("DigitMap and Packages are audited with AuditValue")
            );
        }
        let has_id =
            |item: &Item, kind| item.package.item(kind, item.name).is_some_and(|entry| entry.id.is_some());
        let is_binary = self.settings.encoding == Encoding::Binary;
        let names = |kind| {
            items(termination, kind).filter(move |item| !is_binary || has_id(item, kind)).map(Item::full_name)
        };
        let spec = |name: Name| EventSpec::new(name, Vec::new());
        Ok(answer(asked, |kind| {
            vec![match kind {
                DescriptorKind::Media => {
                    let state = TerminationState {
                        properties: properties(
                            termination,
                            if termination.is_root() { Scope::Root } else { Scope::Termination },
                        ),
                        ..Default::default()
                    };
                    let control = LocalControl {
                        properties: properties(termination, Scope::Stream),
                        ..Default::default()
                    };
                    let stream = |(id, medium)| Stream {
                        id: Some(id),
                        control: Some(control.clone()),
                        local: Some(media::capabilities(medium, &self.settings.media_ips)),
                        ..Default::default()
                    };
                    let streams = (1..).zip(Medium::ALL).map(stream).collect();
                    Descriptor::Media(Media { state: Some(state), streams })
                }
                DescriptorKind::Events => Descriptor::Events(Events {
                    request: Some(RequestId::ALL),
                    events: names(Kind::Event)
                        .map(|name| RequestedEvent { name, ..Default::default() })
                        .collect(),
                }),
                DescriptorKind::EventBuffer => {
                    Descriptor::EventBuffer(names(Kind::Event).map(spec).collect())
                }
                DescriptorKind::Signals => Descriptor::Signals(
                    names(Kind::Signal)
                        .map(|name| SignalEntry::Single(Signal { name, ..Default::default() }))
                        .collect(),
                ),
                DescriptorKind::Statistics => Descriptor::Statistics(
                    names(Kind::Statistic).map(|name| Statistic { name, values: Vec::new() }).collect(),
                ),
                DescriptorKind::ObservedEvents => {
                    let active = termination.detection.events();
                    let events = active
                        .events
                        .iter()
                        .map(|each| ObservedEvent { time: None, event: spec(each.name.clone()) });
                    Descriptor::ObservedEvents(ObservedEvents {
                        request: active.request.unwrap_or(RequestId::ALL),
                        events: events.collect(),
                    })
                }
                _ => Descriptor::Empty(kind),
            }]
        }))
    }
}
