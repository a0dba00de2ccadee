//! A grammar as states and arcs. Each rule, and the body of each repeat, is a net of its own that arcs call,
//! so neither recursion nor nested repeats multiply the size.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::sync::Arc as Shared;

use super::document::{Expansion, Repeat};
use super::script::{self, Statement};
use super::words::{Vocabulary, Word};
use crate::Fault;

/// Each word of a distinct token counts as one more.
const MAX_ARCS: usize = 500_000;
/// Weights bias a match but never forbid one (2.4.1).
const MIN_PROBABILITY: f64 = 1e-4;

/// A net's end is the state after its start.
pub(super) type State = u32;
/// The start of the net that calls the active rules.
pub(super) const TOP: State = 0;

/// From every state that can be reached, the end of its net can be too.
#[derive(Debug, Default)]
pub(super) struct Network {
    pub(super) states: Vec<Node>,
    pub(super) tokens: Vec<Token>,
    pub(super) tags: Vec<Tag>,
    pub(super) calls: Vec<Call>,
    pub(super) words: Vocabulary,
}

#[derive(Debug, Default)]
pub(super) struct Node {
    pub(super) arcs: Vec<Arc>,
    pub(super) is_end: bool,
    /// The least surprise on a way to the end of its net.
    pub(super) rest: Option<u64>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Arc {
    pub(super) to: State,
    pub(super) label: Label,
    pub(super) odds: Odds,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Label {
    Empty,
    Token(u32),
    Tag(u32),
    /// Any one word.
    Garbage,
    /// The body of a repeat has no `call`, as a parse does not show it.
    Net {
        start: State,
        call: Option<u32>,
    },
}

/// Negative logarithms of probabilities, in thousandths so that equal sums tie exactly.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Odds {
    pub(super) surprise: u32,
    /// Beyond that of the likeliest choice, so that a wide choice of equals costs a match nothing.
    pub(super) regret: u32,
}

#[derive(Debug)]
pub(super) struct Token {
    pub(super) text: String,
    pub(super) readings: Vec<Box<[Shared<Word>]>>,
    pub(super) is_used: bool,
}

#[derive(Debug)]
pub(super) struct Tag {
    pub(super) text: String,
    pub(super) script: Result<Vec<Statement>, Fault>,
    pub(super) is_used: bool,
    line: u32,
    /// Of its document, unless that is the first.
    uri: Option<Shared<str>>,
}

#[derive(Debug)]
pub(super) struct Call {
    /// What a parse shows after the `$`.
    pub(super) label: String,
    /// What scripts know it by. A reference to a root rule has none.
    pub(super) name: Option<String>,
}

/// What the rules of one document share.
pub(super) struct Scope<'a> {
    /// One for each of its references.
    pub(super) calls: &'a [Label],
    pub(super) tag_format: Option<&'a str>,
    pub(super) uri: Option<Shared<str>>,
}

pub(super) struct Builder {
    network: Network,
    token_ids: HashMap<String, u32>,
    arcs: usize,
}

impl Call {
    pub(super) fn local(name: &str) -> Self {
        Self { label: name.to_owned(), name: Some(name.to_owned()) }
    }
}

impl Tag {
    pub(super) fn fault(&self, cause: &str) -> Fault {
        match &self.uri {
            Some(uri) => Fault::new(self.line, format!("{cause}, in {uri}")),
            None => Fault::new(self.line, cause),
        }
    }
}

impl Odds {
    /// These odds and then a choice of `weight`, among weights with that sum and that maximum.
    fn and(self, weight: f64, sum: f64, max: f64) -> Self {
        let thousandths = |probability: f64| (-1000.0 * probability.ln()).ceil() as u32;
        let weight = weight.max(max * MIN_PROBABILITY);
        Self {
            surprise: self.surprise + thousandths(weight / sum),
            regret: self.regret + thousandths(weight / max),
        }
    }
}

impl Builder {
    pub(super) fn new() -> Self {
        let mut builder = Self { network: Network::default(), token_ids: HashMap::new(), arcs: 0 };
        builder.open();
        builder
    }

    /// The start of a new net.
    pub(super) fn open(&mut self) -> State {
        let start = self.state();
        self.network.states.push(Node { is_end: true, ..Node::default() });
        start
    }

    pub(super) fn call(&mut self, start: State, call: Call) -> Label {
        self.network.calls.push(call);
        Label::Net { start, call: Some(self.network.calls.len() as u32 - 1) }
    }

    pub(super) fn activate(&mut self, start: State, call: Call) {
        let label = self.call(start, call);
        self.arc(TOP, TOP + 1, label, Odds::default());
    }

    pub(super) fn define(&mut self, start: State, body: &Expansion, scope: &Scope) -> Result<(), String> {
        self.lay(body, start, start + 1, Odds::default(), scope)
    }

    pub(super) fn finish(self) -> Network {
        let mut network = self.network;
        network.measure();
        network.trim();
        network
    }

    /// Joins two states by an expansion, whose first arcs bear the odds. No arc enters `from` or leaves `to`.
    fn lay(
        &mut self,
        expansion: &Expansion,
        from: State,
        to: State,
        odds: Odds,
        scope: &Scope,
    ) -> Result<(), String> {
        match expansion {
            Expansion::Token(text) => {
                let token = self.token(text);
                self.arc(from, to, token, odds);
            }
            Expansion::Tag { text, line } => {
                let tag = self.tag(text, *line, scope);
                self.arc(from, to, tag, odds);
            }
            Expansion::Reference(index) => self.arc(from, to, scope.calls[*index], odds),
            Expansion::Garbage => {
                let within = self.state();
                self.arc(from, within, Label::Empty, odds);
                self.arc(within, to, Label::Empty, Odds::default());
                self.arc(within, within, Label::Garbage, Odds::default());
            }
            Expansion::Sequence(parts) if parts.is_empty() => self.arc(from, to, Label::Empty, odds),
            Expansion::Sequence(parts) => {
                let (mut from, mut odds) = (from, odds);
                for (index, part) in parts.iter().enumerate() {
                    let next = if index + 1 == parts.len() { to } else { self.state() };
                    self.lay(part, from, next, odds, scope)?;
                    (from, odds) = (next, Odds::default());
                }
            }
            Expansion::Alternatives(alternatives) => {
                let weights = || alternatives.iter().map(|(weight, _)| weight.max(f32::MIN_POSITIVE.into()));
                let (sum, max) = (weights().sum(), weights().fold(0.0, f64::max));
                for (weight, (_, alternative)) in weights().zip(alternatives) {
                    self.lay(alternative, from, to, odds.and(weight, sum, max), scope)?;
                }
            }
            Expansion::Repeat(body, repeat) => {
                let (start, first) = (self.open(), self.state());
                self.define(start, body, scope)?;
                self.arc(from, first, Label::Empty, odds);
                self.repeat(Label::Net { start, call: None }, *repeat, first, to);
            }
        }
        if self.arcs > MAX_ARCS {
            Err(format!("more than {MAX_ARCS} words, tags, references and repetitions"))
        } else {
            Ok(())
        }
    }

    fn repeat(&mut self, body: Label, repeat: Repeat, mut from: State, to: State) {
        let certain = Odds::default();
        let probability = repeat.probability.clamp(MIN_PROBABILITY, 1.0 - MIN_PROBABILITY);
        let [more, enough] =
            [probability, 1.0 - probability].map(|own| certain.and(own, 1.0, own.max(1.0 - own)));
        for count in 0..repeat.max.unwrap_or(repeat.min) {
            let next = self.state();
            self.arc(from, next, body, if count < repeat.min { certain } else { more });
            if count >= repeat.min {
                self.arc(from, to, Label::Empty, enough);
            }
            from = next;
        }
        if repeat.max.is_none() {
            self.arc(from, from, body, more);
        }
        self.arc(from, to, Label::Empty, if repeat.max.is_none() { enough } else { certain });
    }

    fn token(&mut self, text: &str) -> Label {
        let Network { tokens, words, .. } = &mut self.network;
        Label::Token(*self.token_ids.entry(text.to_owned()).or_insert_with(|| {
            let readings = words.add_token(text);
            self.arcs += readings.iter().map(|words| words.len()).sum::<usize>();
            tokens.push(Token { text: text.to_owned(), readings, is_used: false });
            tokens.len() as u32 - 1
        }))
    }

    fn tag(&mut self, text: &str, line: u32, scope: &Scope) -> Label {
        let mut tag = Tag {
            text: text.to_owned(),
            script: Ok(Vec::new()),
            is_used: false,
            line,
            uri: scope.uri.clone(),
        };
        tag.script = script::read(text, scope.tag_format).map_err(|cause| tag.fault(&cause));
        self.network.tags.push(tag);
        Label::Tag(self.network.tags.len() as u32 - 1)
    }

    fn state(&mut self) -> State {
        self.network.states.push(Node::default());
        self.network.states.len() as State - 1
    }

    fn arc(&mut self, from: State, to: State, label: Label, odds: Odds) {
        let arcs = &mut self.network.states[from as usize].arcs;
        // Most states have one arc.
        if arcs.is_empty() {
            arcs.reserve_exact(1);
        }
        arcs.push(Arc { to, label, odds });
        self.arcs += 1;
    }
}

impl Network {
    pub(super) fn state(&self, state: State) -> &Node {
        &self.states[state as usize]
    }

    /// The least surprise on a way through the arc to the end of its net.
    pub(super) fn rest_through(&self, arc: &Arc) -> Option<u64> {
        let called = if let Label::Net { start, .. } = arc.label { self.state(start).rest? } else { 0 };
        Some(self.state(arc.to).rest?.saturating_add(called).saturating_add(arc.odds.surprise.into()))
    }

    /// Finds each `rest` by Dijkstra's method, backwards from the ends. A call waits for both its states.
    fn measure(&mut self) {
        let mut waiting = vec![Vec::new(); self.states.len()];
        let mut queue = BinaryHeap::new();
        for (from, node) in self.states.iter().enumerate() {
            if node.is_end {
                queue.push(Reverse((0, from)));
            }
            for (index, arc) in node.arcs.iter().enumerate() {
                waiting[arc.to as usize].push((from as State, index as u32));
                if let Label::Net { start, .. } = arc.label {
                    waiting[start as usize].push((from as State, index as u32));
                }
            }
        }
        while let Some(Reverse((rest, state))) = queue.pop() {
            self.states[state].rest.get_or_insert(rest);
            for (from, index) in std::mem::take(&mut waiting[state]) {
                let rest = self.rest_through(&self.state(from).arcs[index as usize]);
                queue.extend(rest.map(|rest| Reverse((rest, from as usize))));
            }
        }
    }

    /// Drops the arcs that lead only to `VOID` or endless recursion, and marks what the others use.
    fn trim(&mut self) {
        let mut is_seen = vec![false; self.states.len()];
        let mut pending = vec![TOP];
        while let Some(state) = pending.pop() {
            if std::mem::replace(&mut is_seen[state as usize], true) {
                continue;
            }
            let mut arcs = std::mem::take(&mut self.states[state as usize].arcs);
            arcs.retain(|arc| self.rest_through(arc).is_some());
            for arc in &arcs {
                pending.push(arc.to);
                match arc.label {
                    Label::Token(token) => self.tokens[token as usize].is_used = true,
                    Label::Tag(tag) => self.tags[tag as usize].is_used = true,
                    Label::Net { start, .. } => pending.push(start),
                    Label::Empty | Label::Garbage => {}
                }
            }
            self.states[state as usize].arcs = arcs;
        }
    }
}
