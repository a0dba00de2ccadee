//! The Media descriptor. Each line of SDP is a property with a tag of Annex C.11.

use rasn::prelude::*;

use super::descriptor::Statistic;
use super::values::{Parameter, unwrap_text, wrap_text};
use super::wire::{Converted, Numbered, Octets, Wire, each, from_number, to_number};
use crate::{self as model, Buffering, ServiceState, SessionText, StreamMode, hex};

/// The types of line, in the order of their tags from 0xB001.
const LINE_TYPES: &[u8; 15] = b"vosiuepcbzkatrm";

syntax! {
    struct Media { state: Option<State>, streams: Option<Streams<Stream>> }
    struct State { properties: Vec<Parameter>, buffering: Option<u8>, service_state: Option<u8> }
    struct NumberedStream<S> { id: u16, stream: S }
    struct Stream {
        control: Option<Control>,
        local: Option<Session>,
        remote: Option<Session>,
        statistics: Option<Vec<Statistic>>,
    }
    struct Control {
        mode: Option<u8>,
        reserve_value: Option<bool>,
        reserve_group: Option<bool>,
        properties: Vec<Parameter>,
    }
    struct Session { alternatives: Vec<Vec<Parameter>> }
    enum Streams<S> { One(Box<S>), Several(Vec<NumberedStream<S>>) }
}

impl Numbered for StreamMode {
    const WHAT: &str = "stream mode";
    const VALUES: &[Self] =
        &[Self::SendOnly, Self::ReceiveOnly, Self::SendReceive, Self::Inactive, Self::Loopback];
}

impl Numbered for ServiceState {
    const WHAT: &str = "service state";
    const VALUES: &[Self] = &[Self::Test, Self::OutOfService, Self::InService];
}

impl Numbered for Buffering {
    const WHAT: &str = "way of buffering";
    const VALUES: &[Self] = &[Self::Off, Self::LockStep];
}

pub(super) fn line_type(name: &Octets) -> Converted<char> {
    match name.0[..] {
        [0, 0, 0xB0, number @ 1..=15] => Ok(LINE_TYPES[usize::from(number) - 1].into()),
        _ => {
            Err(format!("Local and Remote hold lines of SDP, and property {} is none", hex::encode(&name.0)))
        }
    }
}

/// A line's tag and its value.
pub(super) fn split_line(line: &str) -> Converted<(Octets, &str)> {
    let (kind, value) = line.split_once('=').unwrap_or_default();
    let place = LINE_TYPES.iter().position(|each| kind.trim().as_bytes() == [*each]);
    place
        .map(|place| (Octets::of([0, 0, 0xB0, place as u8 + 1]), value))
        .ok_or_else(|| format!("the SDP line '{line:.40}' has no tag"))
}

impl Wire for Session {
    type Model = SessionText;

    fn read(self) -> Converted<SessionText> {
        let mut text =
            SessionText::with_capacity(self.alternatives.iter().map(|lines| 24 * lines.len()).sum());
        for (index, lines) in self.alternatives.iter().enumerate() {
            if index > 0 && lines.first().is_some_and(|first| line_type(&first.name) != Ok('v')) {
                text.push_line('v', "0");
            }
            for (name, octets) in
                lines.iter().flat_map(|line| line.values.iter().map(|octets| (&line.name, octets)))
            {
                let value = unwrap_text(octets)
                    .filter(|(value, _)| memchr::memchr3(b'\r', b'\n', 0, value.as_bytes()).is_none());
                let (value, wrapped) = value.ok_or("a line of SDP is one line of text")?;
                text.push_line(line_type(name)?, value);
                text.unwrapped |= !wrapped;
            }
        }
        Ok(text)
    }

    fn write(text: &SessionText) -> Converted<Self> {
        let lines: Vec<&str> = text.as_str().lines().collect();
        let property = |line: &&str| {
            let (name, value) = split_line(line)?;
            Ok(Parameter {
                name,
                values: vec![if text.unwrapped { Octets::of(value) } else { wrap_text(value) }],
                extra: None,
            })
        };
        Ok(Self {
            alternatives: each(lines.chunk_by(|_, next| !next.starts_with("v=")), |lines| {
                each(lines, property)
            })?,
        })
    }
}

/// The streams of a Media descriptor, or of its audit.
pub(super) fn read_streams<S: Wire>(
    streams: Option<Streams<S>>,
    set_id: fn(&mut S::Model, u16),
) -> Converted<Vec<S::Model>> {
    match streams {
        None => Ok(Vec::new()),
        Some(Streams::One(stream)) => Ok(vec![S::read(*stream)?]),
        Some(Streams::Several(streams)) => each(streams, |numbered| {
            let mut stream = numbered.stream.read()?;
            set_id(&mut stream, numbered.id);
            Ok(stream)
        }),
    }
}

pub(super) fn write_streams<S: Wire>(
    streams: &[S::Model],
    id: fn(&S::Model) -> Option<u16>,
) -> Converted<Option<Streams<S>>> {
    let numbered = |stream| Ok(NumberedStream { id: id(stream).unwrap_or(1), stream: S::write(stream)? });
    Ok(match streams {
        [] => None,
        [only] if id(only).is_none() => Some(Streams::One(Box::new(S::write(only)?))),
        several => Some(Streams::Several(each(several, numbered)?)),
    })
}

impl Wire for Media {
    type Model = model::Media;

    fn read(self) -> Converted<model::Media> {
        let streams = read_streams(self.streams, |stream, id| stream.id = Some(id))?;
        Ok(model::Media { state: self.state.read()?, streams })
    }

    fn write(media: &model::Media) -> Converted<Self> {
        let streams = write_streams::<Stream>(&media.streams, |stream| stream.id)?;
        Ok(Self { state: Wire::write(&media.state)?, streams })
    }
}

impl Wire for State {
    type Model = model::TerminationState;

    fn read(self) -> Converted<Self::Model> {
        let (service_state, buffering) = (from_number(self.service_state)?, from_number(self.buffering)?);
        Ok(model::TerminationState { service_state, buffering, properties: self.properties.read()? })
    }

    fn write(state: &Self::Model) -> Converted<Self> {
        let (buffering, service_state) = (to_number(state.buffering)?, to_number(state.service_state)?);
        Ok(Self { properties: Wire::write(&state.properties)?, buffering, service_state })
    }
}

impl Wire for Stream {
    type Model = model::Stream;

    fn read(self) -> Converted<Self::Model> {
        let (local, remote) = (self.local.read()?, self.remote.read()?);
        Ok(model::Stream {
            id: None,
            control: self.control.read()?,
            local,
            remote,
            statistics: self.statistics.read()?,
        })
    }

    fn write(stream: &Self::Model) -> Converted<Self> {
        let (local, remote) = (Wire::write(&stream.local)?, Wire::write(&stream.remote)?);
        Ok(Self {
            control: Wire::write(&stream.control)?,
            local,
            remote,
            statistics: Wire::write(&stream.statistics)?,
        })
    }
}

impl Wire for Control {
    type Model = model::LocalControl;

    fn read(self) -> Converted<Self::Model> {
        let Self { mode, reserve_value, reserve_group, properties } = self;
        Ok(model::LocalControl {
            mode: from_number(mode)?,
            reserve_value,
            reserve_group,
            properties: properties.read()?,
        })
    }

    fn write(
        &model::LocalControl { mode, reserve_value, reserve_group, ref properties }: &Self::Model,
    ) -> Converted<Self> {
        Ok(Self {
            mode: to_number(mode)?,
            reserve_value,
            reserve_group,
            properties: Wire::write(properties)?,
        })
    }
}
