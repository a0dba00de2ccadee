//! Who hears whom in a context (H.248.1 7.1.18).

use std::collections::{BTreeMap, BTreeSet, HashMap};

use mrfp_h248::{Association, ContextId, ErrorCode, Flow, TerminationId};

use super::Switch;
use super::context::Context;
use crate::Outcome;
use crate::termination::Serial;

/// Each direction between two terminations counts, in a context and in one descriptor.
const MAX_PATHS: usize = 65_536;
/// For a larger context, an audit leaves out the pairs that no descriptor has parted.
const MAX_FULLY_AUDITED: usize = 16;

/// Who would hear, from whom, and on one stream or on all.
type Path = (Serial, Serial, Option<u16>);

/// Whether each path is open. What is not here is; a path for one stream overrides that for all.
#[derive(Clone, Default)]
pub(super) struct Topology(BTreeMap<Path, bool>);

fn too_many() -> mrfp_h248::ErrorDescriptor {
    ErrorCode::INSUFFICIENT_RESOURCES.because("a topology joins or parts at most 32768 pairs")
}

impl Topology {
    pub(super) fn of(paths: impl Iterator<Item = (Path, bool)>) -> Self {
        Self(paths.collect())
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = (Path, bool)> {
        self.0.iter().map(|(&path, &is_open)| (path, is_open))
    }

    pub(super) fn remove(&mut self, serial: Serial) {
        self.0.retain(|&(to, from, _), _| to != serial && from != serial);
    }

    pub(super) fn is_open(&self, from: Serial, to: Serial, stream: Option<u16>) -> bool {
        self.0
            .get(&(to, from, stream))
            .or_else(|| self.0.get(&(to, from, None)))
            .is_none_or(|&is_open| is_open)
    }

    /// Those whom a termination does not hear on a stream, in rising order.
    pub(super) fn unheard(&self, to: Serial, stream: u16) -> Vec<Serial> {
        let paths = self.0.range((to, Serial::ROOT, None)..).take_while(|((each, ..), _)| *each == to);
        let mut unheard: Vec<_> = paths
            .map(|(&(_, from, _), _)| from)
            .filter(|&from| !self.is_open(from, to, Some(stream)))
            .collect();
        unheard.dedup();
        unheard
    }

    fn by_stream(to: Serial, from: Serial) -> std::ops::RangeInclusive<Path> {
        (to, from, Some(0))..=(to, from, Some(u16::MAX))
    }

    fn set(&mut self, path @ (to, from, stream): Path, is_open: bool) {
        if stream.is_none() {
            self.0.extract_if(Self::by_stream(to, from), |_, _| true).for_each(drop);
        }
        if is_open && stream.is_none() {
            self.0.remove(&path)
        } else {
            self.0.insert(path, is_open)
        };
    }
}

impl Switch {
    /// A context's topology after a descriptor. `chosen` is the termination that `$` stands for.
    pub(super) fn revised_topology(
        &self,
        id: ContextId,
        associations: &[Association],
        chosen: Option<Serial>,
    ) -> Outcome<Topology> {
        let mut topology = self.contexts.get(&id).map(|context| context.topology.clone()).unwrap_or_default();
        // For each pair: whether it is joined by stream.
        let (mut joined, mut paths) = (HashMap::new(), 0);
        for &Association { ref from, ref to, flow, stream, .. } in associations {
            let (from, to) = (self.members_named(id, from, chosen)?, self.members_named(id, to, chosen)?);
            if from.len().min(to.len()) == self.contexts[&id].members.len()
                && (flow, stream) == (Flow::Bothway, None)
            {
                // This needs no paths, however large the context is.
                topology = Topology::default();
                continue;
            }
            paths += 2 * from.len() * to.len();
            if paths > MAX_PATHS {
                return Err(too_many());
            }
            for (from, to) in from.iter().flat_map(|&from| to.iter().map(move |&to| (from, to))) {
                let lacks =
                    |stream| [from, to].iter().all(|each| self.terminations[each].stream(stream).is_none());
                let refuse = |code: ErrorCode, rule: &str| Err(code.because(rule));
                if from == to && flow == Flow::Oneway {
                    return refuse(
                        ErrorCode::ILLEGAL_ACTION,
                        "no termination may be on both sides of Oneway",
                    );
                } else if from == to {
                    continue;
                } else if stream.is_some_and(lacks) {
                    return refuse(
                        ErrorCode::UNSUPPORTED_VALUE,
                        "the topology names a stream that neither termination has",
                    );
                } else if joined.insert((from.min(to), from.max(to)), stream.is_some())
                    == Some(stream.is_none())
                {
                    return refuse(
                        ErrorCode::ILLEGAL_ACTION,
                        "two terminations are joined both with and without a stream",
                    );
                }
                topology.set((to, from, stream), flow != Flow::Isolate);
                topology.set((from, to, stream), flow == Flow::Bothway);
            }
        }
        if topology.0.len() > MAX_PATHS { Err(too_many()) } else { Ok(topology) }
    }

    fn members_named(
        &self,
        context: ContextId,
        id: &TerminationId,
        chosen: Option<Serial>,
    ) -> Outcome<Vec<Serial>> {
        match chosen.filter(|_| id.as_str() == "$") {
            Some(serial) if self.terminations.contains_key(&serial) => Ok(vec![serial]),
            _ => self.find(context, id),
        }
    }

    pub(super) fn audit_topology(&self, context: &Context, version: u8) -> Vec<Association> {
        let (members, topology) = (&context.members, &context.topology);
        let pairs: Vec<_> = if members.len() <= MAX_FULLY_AUDITED {
            let later =
                |(index, &one): (usize, &Serial)| members[index + 1..].iter().map(move |&other| (one, other));
            members.iter().enumerate().flat_map(later).collect()
        } else if topology.0.is_empty() {
            return vec![Association {
                from: "*".into(),
                to: "*".into(),
                flow: Flow::Bothway,
                fallback: None,
                stream: None,
            }];
        } else {
            let pairs = topology.0.keys().map(|&(to, from, _)| (to.min(from), to.max(from)));
            pairs.collect::<BTreeSet<_>>().into_iter().collect()
        };
        pairs.into_iter().flat_map(|pair| self.describe_pair(topology, pair, version)).collect()
    }

    fn describe_pair(
        &self,
        topology: &Topology,
        (one, other): (Serial, Serial),
        version: u8,
    ) -> Vec<Association> {
        // One descriptor may not describe a pair both whole and by stream.
        let by_stream = version > 1 && topology.0.range(Topology::by_stream(one, other)).next().is_some();
        let streams = [one, other].into_iter().flat_map(|each| &self.terminations[&each].streams);
        let streams: BTreeSet<_> =
            if by_stream { streams.map(|each| Some(each.id)).collect() } else { [None].into() };
        let describe = |stream| {
            let (from, to, flow) =
                match (topology.is_open(one, other, stream), topology.is_open(other, one, stream)) {
                    (true, true) => (one, other, Flow::Bothway),
                    (true, false) => (one, other, Flow::Oneway),
                    (false, true) => (other, one, Flow::Oneway),
                    (false, false) => (one, other, Flow::Isolate),
                };
            let [from, to] = [from, to].map(|serial| self.terminations[&serial].id.clone());
            Association { from, to, flow, fallback: None, stream }
        };
        streams.into_iter().map(describe).collect()
    }
}
