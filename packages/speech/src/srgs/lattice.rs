//! A transcript as all the ways to read it: `23` is "two three" and "twenty three", and "um" may be nothing.

use std::sync::Arc;

use super::chart::{Cost, Input, Scan};
use super::network::Token;
use super::words::{self, Piece, Vocabulary, Word};
use super::{TooMuchWork, Work, english, numbers};

/// For words that are written together on one side and apart on the other.
const RESPACED: Cost = 50;
/// For a number in words that is taken as its digits.
const AS_DIGITS: Cost = 30;
/// For passing over a sign such as `#`, a word such as "um", and any other word.
const SIGN: Cost = 50;
const FILLER: Cost = 120;
const STRAY: Cost = 800;
/// The most that is passed over in one place.
const MAX_PASSED: Cost = 1100;
/// The most words that may be one in the grammar, as spelt letters are.
const MAX_JOINED: usize = 5;

pub(super) struct Lattice {
    nodes: Vec<Node>,
    /// The positions that lie within no word or number, in order.
    pub(super) boundaries: Vec<usize>,
    is_english: bool,
}

#[derive(Default)]
struct Node {
    edges: Vec<Edge>,
    /// The next boundary, and the cost of passing over the word before it.
    pass: Option<(usize, Cost)>,
}

struct Edge {
    word: Word,
    to: usize,
    cost: Cost,
}

/// A word, or the words of one number.
struct Unit {
    readings: Vec<Reading>,
    pass: Option<Cost>,
}

struct Reading {
    words: Vec<String>,
    cost: Cost,
    /// How many units it stands for.
    units: usize,
}

impl Lattice {
    pub(super) fn new(transcript: &str, vocabulary: &Vocabulary, is_english: bool) -> Self {
        let units = units(&words::fold(transcript), vocabulary, is_english);
        // The positions within a unit's readings lie between its boundary and the next.
        let mut boundaries = vec![0];
        for (index, unit) in units.iter().enumerate() {
            let within: usize = unit.readings.iter().map(|reading| reading.words.len() - 1).sum();
            boundaries.push(boundaries[index] + within + 1);
        }
        let mut nodes: Vec<_> = (0..=boundaries[units.len()]).map(|_| Node::default()).collect();
        for (index, unit) in units.into_iter().enumerate() {
            let start = boundaries[index];
            nodes[start].pass = unit.pass.map(|cost| (boundaries[index + 1], cost));
            let mut last_used = start;
            for Reading { words, mut cost, units } in unit.readings {
                let (mut from, length) = (start, words.len());
                for (count, word) in (1..).zip(words) {
                    last_used += usize::from(count < length);
                    let to = if count < length { last_used } else { boundaries[index + units] };
                    nodes[from].edges.push(Edge { word: Word::new(word), to, cost });
                    (from, cost) = (to, 0);
                }
            }
        }
        Self { nodes, boundaries, is_english }
    }

    /// The cost of passing over all that follows a position, if that is allowed.
    pub(super) fn left_over(&self, from: usize) -> Option<Cost> {
        self.passes(from).find(|&(to, _)| to + 1 == self.nodes.len()).map(|(_, cost)| cost)
    }

    /// The position itself, and those reached by passing over words.
    fn passes(&self, from: usize) -> impl Iterator<Item = (usize, Cost)> {
        let next = |&(at, cost): &(usize, Cost)| self.nodes[at].pass.map(|(to, more)| (to, cost + more));
        std::iter::successors(Some((from, 0)), next).take_while(|&(_, cost)| cost <= MAX_PASSED)
    }

    /// Recurses once for each word of a token, and those are short.
    fn read(
        &self,
        words: &[Arc<Word>],
        so_far: Scan,
        found: &mut Vec<Scan>,
        work: &mut Work,
    ) -> Result<(), TooMuchWork> {
        let Some((word, rest)) = words.split_first() else {
            found.push(so_far);
            return work.spend(Work::KEEP);
        };
        for (at, passed) in self.passes(so_far.to) {
            for edge in &self.nodes[at].edges {
                // Long words take longer to tell apart.
                work.spend(1 + word.text.len().min(edge.word.text.len()) / 8)?;
                if let Some(distance) = word.distance(&edge.word, self.is_english) {
                    let mismatch = so_far.mismatch + passed + edge.cost + distance;
                    self.read(rest, Scan { to: edge.to, mismatch, words: so_far.words + 1 }, found, work)?;
                }
            }
        }
        Ok(())
    }
}

impl Input for Lattice {
    fn positions(&self) -> usize {
        self.nodes.len()
    }

    fn scan(
        &self,
        token: &Token,
        from: usize,
        found: &mut Vec<Scan>,
        work: &mut Work,
    ) -> Result<(), TooMuchWork> {
        let start = Scan { to: from, mismatch: 0, words: 0 };
        token.readings.iter().try_for_each(|words| self.read(words, start, found, work))
    }

    fn after_word(&self, from: usize) -> Option<usize> {
        self.boundaries.get(self.boundaries.binary_search(&from).ok()? + 1).copied()
    }
}

fn units(pieces: &[Piece], vocabulary: &Vocabulary, is_english: bool) -> Vec<Unit> {
    let reading = |words, cost| Reading { words, cost, units: 1 };
    let texts: Vec<_> =
        pieces.iter().map(|piece| if let Piece::Word(text) = piece { text.as_str() } else { "" }).collect();
    let mut units = Vec::new();
    let mut at = 0;
    while let Some(piece) = pieces.get(at) {
        let mut length = 1;
        let is_after_number =
            at > 0 && (matches!(pieces[at - 1], Piece::Numeral(_)) || numbers::is_word(texts[at - 1]));
        // To pass over a number would change what was said.
        let (readings, pass) = match (piece, numbers::in_words(&texts[at..])) {
            (Piece::Numeral(digits), _) => {
                (numbers::readings(digits).into_iter().map(|words| reading(words, 0)).collect(), None)
            }
            (Piece::Sign(name), _) => (vec![reading(vec![(*name).to_owned()], 0)], Some(SIGN)),
            (Piece::Word(_), Some((digits, count))) => {
                length = count;
                let said: Vec<_> = texts[at..at + count].iter().map(|&word| word.to_owned()).collect();
                let others = numbers::readings(&digits).into_iter().filter(|words| *words != said);
                let others = others.map(|words| reading(words, AS_DIGITS));
                (others.chain([reading(said.clone(), 0)]).collect(), None)
            }
            (Piece::Word(word), None) => {
                let mut readings = vec![reading(vec![word.clone()], 0)];
                readings.extend(halves(word, vocabulary).map(|words| reading(words, RESPACED)));
                let pass = if is_english && english::is_filler(word) { FILLER } else { STRAY };
                let is_in_number = is_after_number && is_english && english::sounds_like_number(word);
                let matters = is_in_number || english::is_negation(word) || numbers::is_word(word);
                (readings, (!matters).then_some(pass))
            }
        };
        units.push((if length == 1 { texts[at] } else { "" }, Unit { readings, pass }));
        at += length;
    }
    let (texts, mut units): (Vec<_>, Vec<_>) = units.into_iter().unzip();
    for (at, unit) in units.iter_mut().enumerate() {
        let plain = texts[at..].iter().take(MAX_JOINED).take_while(|text| !text.is_empty()).count();
        for count in 2..=plain {
            let joined = texts[at..at + count].concat();
            if vocabulary.contains(&joined) {
                unit.readings.push(Reading { words: vec![joined], cost: RESPACED, units: count });
            }
        }
    }
    units
}

/// The ways to cut a word into two of the grammar's.
fn halves(word: &str, vocabulary: &Vocabulary) -> impl Iterator<Item = Vec<String>> {
    let cuts = word.char_indices().skip(1).take(words::MAX_LETTERS).map(|(at, _)| word.split_at(at));
    cuts.filter(|(a, b)| vocabulary.contains(a) && vocabulary.contains(b))
        .map(|(a, b)| vec![a.into(), b.into()])
}
