//! The descriptors of Add, Modify and Move. All are checked, and their resources taken, before any is
//! applied.

use std::mem::discriminant;
use std::net::IpAddr;

use std::time::Instant;

use mrfp_engine::{Engine, PortError, PortPair, Ports};
use mrfp_h248::registry::Kind;
use mrfp_h248::{
    AuditItem, Buffering, ContextId, Descriptor, DescriptorKind, DigitMap, ErrorCode, Media, Name,
    ServiceState,
};

use super::Switch;
use super::actions::Run;
use super::audit::check_audit;
use crate::digit_map::DialPlan;
use crate::media::{Bind, Medium, Revision, Stream};
use crate::packages::{Item, Properties, Resources, Scope};
use crate::termination::{BufferedEvents, EventSet, PlannedSignal, Serial, Termination, plan_signals};
use crate::{Outcome, Settings};

const MAX_STREAMS: usize = 8;
const MAX_DIGIT_MAPS: usize = 32;

/// Dropping one returns the ports that it holds.
#[derive(Default)]
pub(super) struct Amendment {
    service_state: Option<ServiceState>,
    buffering: Option<Buffering>,
    properties: Option<Properties>,
    streams: Vec<Revision>,
    digit_maps: Option<Vec<DigitMap>>,
    pub(super) events: Option<EventSet>,
    buffered_events: Option<BufferedEvents>,
    pub(super) signals: Option<Vec<PlannedSignal>>,
    statistics: Option<Vec<Name>>,
    audit: Vec<AuditItem>,
}

pub(super) fn bind(
    ports: &Ports,
    engine: &mut Engine,
    settings: &Settings,
    ip: IpAddr,
    port: Option<u16>,
) -> Outcome<PortPair> {
    let interface = || settings.media_ips.iter().find(|own| own.is_ipv4() == ip.is_ipv4());
    let attempt = || match (port, interface().filter(|_| ip.is_multicast())) {
        (Some(port), Some(&own)) => PortPair::join((ip, port).into(), own),
        (Some(port), None) => ports.bind((ip, port).into()),
        (None, _) => ports.bind_any(ip),
    };
    let bound = attempt().or_else(|_| {
        // Ports that were released a moment ago may not be closed yet.
        engine.settle();
        attempt()
    });
    bound.map_err(|error: PortError| ErrorCode::INSUFFICIENT_RESOURCES.because(error.to_string()))
}

impl Amendment {
    fn plan_media(
        &mut self,
        termination: &Termination,
        media: &Media,
        settings: &Settings,
        bind: &mut Bind<'_>,
    ) -> Outcome<()> {
        if let Some(state) = &media.state {
            if termination.is_root() && state.service_state.is_some() {
                return Err(ErrorCode::READ_ONLY_PROPERTY
                    .because("the service state of ROOT changes by ServiceChange"));
            }
            let scope = if termination.is_root() { Scope::Root } else { Scope::Termination };
            self.properties = Some(termination.properties.clone().with(&state.properties, scope)?);
            (self.service_state, self.buffering) = (state.service_state, state.buffering);
        }
        for asked in &media.streams {
            let id = asked.id.unwrap_or(1);
            if termination.is_root() {
                return Err(ErrorCode::MISPLACED_DESCRIPTOR.because("ROOT has no streams"));
            }
            if self.streams.iter().any(|planned| planned.stream.id == id) {
                return Err(ErrorCode::REPEATED_DESCRIPTOR.because(format!("stream {id} is described twice")));
            }
            let revision = match termination.stream(id) {
                Some(stream) => stream.revise(asked, settings, bind),
                None if self.media(termination).len() < MAX_STREAMS => {
                    Stream::new(id, termination.serial.leg(id)).revise(asked, settings, bind)
                }
                None => Err(ErrorCode::INSUFFICIENT_RESOURCES.because("a termination has at most 8 streams")),
            };
            self.streams.push(revision?);
        }
        Ok(())
    }

    /// The streams that the termination will have.
    fn streams<'a>(&'a self, termination: &'a Termination) -> impl Iterator<Item = &'a Stream> {
        let planned = || self.streams.iter().map(|planned| &planned.stream);
        let present = termination
            .streams
            .iter()
            .map(move |stream| planned().find(|new| new.id == stream.id).unwrap_or(stream));
        present.chain(planned().filter(|stream| termination.stream(stream.id).is_none()))
    }

    /// Those with ports come first, since a signal that names no stream takes the first of its medium.
    fn media(&self, termination: &Termination) -> Vec<(u16, Medium)> {
        let those = |is_open: bool| {
            self.streams(termination).filter(move |stream| stream.is_open(stream.medium) == is_open)
        };
        those(true).chain(those(false)).map(|stream| (stream.id, stream.medium)).collect()
    }

    fn plan_digit_map(&mut self, termination: &Termination, map: &DigitMap) -> Outcome<()> {
        let name = map
            .name
            .as_ref()
            .ok_or_else(|| ErrorCode::MISSING_INFORMATION.because("a DigitMap descriptor needs a name"))?;
        let maps = self.digit_maps.get_or_insert_with(|| termination.digit_maps.clone());
        let was_defined = maps.extract_if(.., |each| each.name == map.name).count() > 0;
        match &map.value {
            None if !was_defined => {
                Err(ErrorCode::UNDEFINED_DIGIT_MAP.because(format!("there is no digit map {name} to delete")))
            }
            None => Ok(()),
            Some(_) if maps.len() >= MAX_DIGIT_MAPS => {
                Err(ErrorCode::NO_ROOM_FOR_DIGIT_MAP.because("a termination has at most 32 digit maps"))
            }
            Some(value) => DialPlan::read(value).map(|_| maps.push(map.clone())),
        }
    }
}

impl Switch {
    /// `new` is the termination, if it is not in the switch yet.
    pub(super) fn plan(
        &mut self,
        new: Option<&Termination>,
        serial: Serial,
        descriptors: &[Descriptor],
        run: &Run<'_>,
    ) -> Outcome<Amendment> {
        let termination = new.unwrap_or_else(|| &self.terminations[&serial]);
        let (mut amendment, mut seen) = (Amendment::default(), Vec::new());
        // Events and signals may refer to these, wherever in the command they stand.
        for descriptor in descriptors {
            if seen.contains(&discriminant(descriptor)) && !matches!(descriptor, Descriptor::DigitMap(_)) {
                return Err(
                    ErrorCode::REPEATED_DESCRIPTOR.because(format!("{} is given twice", descriptor.name()))
                );
            }
            seen.push(discriminant(descriptor));
            match descriptor {
                Descriptor::Media(media) => {
                    let mut bind = |ip, port| bind(&self.ports, &mut self.engine, &self.settings, ip, port);
                    amendment.plan_media(termination, media, &self.settings, &mut bind)?;
                }
                Descriptor::DigitMap(map) => amendment.plan_digit_map(termination, map)?,
                _ => {}
            }
        }
        if !termination.is_root()
            && amendment.streams(termination).next().is_none()
            && descriptors.iter().any(may_play)
        {
            // A termination with no media of its own can still play into its context.
            amendment.streams.push(Revision {
                stream: Stream::new(1, serial.leg(1)),
                sockets: None,
                reply: None,
                states_policy: false,
            });
        }
        let home = if run.context == ContextId::ALL { termination.context } else { run.context };
        self.check_floor_users(home, serial, amendment.streams(termination))?;
        self.check_partners(home, serial, amendment.streams(termination))?;
        let has_new_video = amendment
            .streams(termination)
            .any(|stream| stream.is_open(Medium::Video) && termination.screen(Some(stream.id)).is_none());
        if has_new_video && !run.is_urgent {
            self.admit_video(home)?;
        }
        let (streams, digit_maps) = (amendment.media(termination), amendment.digit_maps.take());
        let global =
            if termination.is_root() { &[][..] } else { &self.terminations[&Serial::ROOT].digit_maps };
        let resources = Resources {
            settings: &self.settings,
            library: &self.effects.orders.library,
            speech: &self.effects.orders.speech,
            assets: run.assets,
            owner: termination.owner(),
            is_root: termination.is_root(),
            streams: &streams,
            digit_map_uses: Default::default(),
            digit_maps: [digit_maps.as_ref().unwrap_or(&termination.digit_maps), global],
        };
        for descriptor in descriptors {
            match descriptor {
                Descriptor::Media(_) | Descriptor::DigitMap(_) => {}
                Descriptor::Events(events) => amendment.events = Some(EventSet::plan(events, &resources)?),
                Descriptor::EventBuffer(specs) => {
                    amendment.buffered_events = Some(BufferedEvents::plan(specs, &resources)?)
                }
                Descriptor::Signals(entries) => amendment.signals = Some(plan_signals(entries, &resources)?),
                Descriptor::Audit(items) => amendment.audit = check_audit(items).map(|()| items.clone())?,
                Descriptor::Statistics(chosen) => {
                    let check = |name: &Name| match name.item() {
                        "*" if name.package() == "*" => Ok(name.clone()),
                        "*" => crate::packages::find(name.package()).map(|_| name.clone()),
                        _ => Item::find(name, Kind::Statistic).map(Item::full_name),
                    };
                    amendment.statistics =
                        Some(chosen.iter().map(|each| check(&each.name)).collect::<Outcome<_>>()?);
                }
                other => {
                    return Err(ErrorCode::UNSUPPORTED_DESCRIPTOR
                        .because(format!("{} is not supported", other.name())));
                }
            }
        }
        // Nothing can fail after this.
        if let Some(chore) = amendment.signals.iter().flatten().find_map(PlannedSignal::chore) {
            chore.run(resources.library, serial.owner())?;
            self.with_termination(serial, |it, effects| {
                it.temporaries.review(&effects.orders.library, serial.owner())
            });
        }
        Ok(Amendment { digit_maps, ..amendment })
    }

    /// Returns the descriptors of the reply.
    pub(super) fn commit(&mut self, serial: Serial, amendment: Amendment, now: Instant) -> Vec<Descriptor> {
        let Some(termination) = self.terminations.get(&serial) else { return Vec::new() };
        if termination.streams.is_empty() && termination.showings.is_empty() && termination.tapings.is_empty()
        {
            self.joined.push((termination.context, serial));
        } else {
            self.changed.push(termination.context);
        }
        let stated: Vec<_> =
            amendment.streams.iter().filter(|each| each.states_policy).map(|each| each.stream.id).collect();
        let answers: Vec<_> = amendment
            .streams
            .into_iter()
            .filter_map(|revision| self.install(serial, revision, None, now))
            .collect();
        self.share_floor_policy(serial, &stated);
        self.with_termination(serial, |termination, effects| {
            termination.streams.iter_mut().for_each(|stream| stream.wiring = None);
            termination.is_unsaved = true;
            termination.service_state = amendment.service_state.unwrap_or(termination.service_state);
            amendment.properties.into_iter().for_each(|properties| termination.properties = properties);
            amendment.digit_maps.into_iter().for_each(|maps| termination.digit_maps = maps);
            termination.statistics = amendment.statistics.or(termination.statistics.take());
            let detection = &mut termination.detection;
            amendment
                .buffering
                .into_iter()
                .for_each(|buffering| detection.set_lock_step(buffering == Buffering::LockStep));
            amendment.buffered_events.into_iter().for_each(|events| detection.set_buffered_events(events));
            amendment.events.into_iter().for_each(|events| detection.set_events(events, now));
            termination.resume(amendment.signals, now, effects);
        });
        let mut reply = self.audit(&self.terminations[&serial], &amendment.audit, now);
        if !answers.is_empty() {
            add_answers(&mut reply, answers);
        }
        reply
    }
}

/// Puts the chosen Local and Remote in the reply's Media descriptor, which an audit may have begun.
fn add_answers(reply: &mut Vec<Descriptor>, answers: Vec<mrfp_h248::Stream>) {
    let audited = reply
        .extract_if(.., |each| {
            matches!(each, Descriptor::Media(_) | Descriptor::Empty(DescriptorKind::Media))
        })
        .next();
    let mut media = if let Some(Descriptor::Media(media)) = audited { media } else { Media::default() };
    for mut answer in answers {
        // The short form for a single stream cannot stand beside numbered ones.
        answer.id = answer.id.or(media.streams.first().map(|_| 1));
        match media.streams.iter_mut().find(|each| each.id == answer.id) {
            Some(stream) => {
                (stream.local, stream.remote) =
                    (answer.local.or(stream.local.take()), answer.remote.or(stream.remote.take()))
            }
            None => media.streams.push(answer),
        }
    }
    reply.insert(0, Descriptor::Media(media));
}

fn may_play(descriptor: &Descriptor) -> bool {
    match descriptor {
        Descriptor::Signals(entries) => !entries.is_empty(),
        Descriptor::Events(events) => events.events.iter().any(|event| event.embedded.is_some()),
        _ => false,
    }
}
