//! File repair (TS 26.346 9.3.6, 9.3.7).

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use percent_encoding::percent_decode_str;
use raptor_code::SourceBlockEncoder;

use super::{Carousel, File, MAX_BLOCK_SYMBOLS, SYMBOL_BYTES, failed};
use crate::item::type_of;
use crate::refusal::{Outcome, Refusal, require};

const MAX_SYMBOLS: usize = 8192;
/// Each must be coded anew.
const MAX_CODED_BLOCKS: usize = 4;
const CONTAINER: &str = "application/simpleSymbolContainer";

#[derive(Default)]
pub(crate) struct Query {
    uri: String,
    md5: Option<String>,
    /// Blocks, with some of their symbols or else all their source symbols.
    wanted: Vec<(RangeInclusive<u16>, Vec<RangeInclusive<u16>>)>,
}

fn out_of_range() -> Refusal {
    Refusal::new(400, "0003 SBN or ESI out of range")
}

/// `a`, `a-b`, or `a+n` for n from a on.
fn numbers(text: &str) -> Option<RangeInclusive<u16>> {
    let range = match (text.split_once('-'), text.split_once('+')) {
        (Some((first, last)), _) => first.parse().ok()?..=last.parse().ok()?,
        (_, Some((first, count))) => {
            let first: u16 = first.parse().ok()?;
            first..=first.checked_add(count.parse::<u16>().ok()?.checked_sub(1)?)?
        }
        _ => text.parse().ok()?..=text.parse().ok()?,
    };
    (!range.is_empty()).then_some(range)
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

impl Query {
    pub(crate) fn read(text: &str) -> Outcome<Self> {
        let mut query = Self::default();
        for argument in text.split('&') {
            match argument.split_once('=').unwrap_or_default() {
                ("fileURI", uri) => query.uri = uri.into(),
                ("Content-MD5", md5) => query.md5 = Some(decoded(md5)),
                ("SBN", value) => {
                    let (blocks, symbols) =
                        value.split_once(";ESI=").map_or((value, None), |(one, list)| (one, Some(list)));
                    let symbols = symbols
                        .into_iter()
                        .flat_map(|list| list.split(','))
                        .map(numbers)
                        .collect::<Option<_>>();
                    query.wanted.push(numbers(blocks).zip(symbols).ok_or_else(out_of_range)?);
                }
                _ => return Err(Refusal::new(501, "the arguments are fileURI, Content-MD5 and SBN")),
            }
        }
        Ok(query)
    }
}

impl File {
    /// The longer blocks come first (RFC 5053 5.3.1.2).
    fn block(&self, number: u16, symbol_bytes: usize) -> Option<&[u8]> {
        let (symbols, number) = (self.bytes.len().div_ceil(symbol_bytes), usize::from(number));
        let blocks = Some(symbols.div_ceil(MAX_BLOCK_SYMBOLS)).filter(|blocks| number < *blocks)?;
        let start =
            |number: usize| (number * (symbols / blocks) + number.min(symbols % blocks)) * symbol_bytes;
        Some(&self.bytes[start(number)..start(number + 1).min(self.bytes.len())])
    }

    fn choose(&self, query: &Query, symbol_bytes: usize) -> Outcome<BTreeMap<u16, BTreeSet<u16>>> {
        let (mut chosen, mut count) = (BTreeMap::<u16, BTreeSet<u16>>::new(), 0);
        for (number, symbols) in
            query.wanted.iter().flat_map(|(blocks, symbols)| blocks.clone().map(move |it| (it, symbols)))
        {
            let sources =
                self.block(number, symbol_bytes).ok_or_else(out_of_range)?.len().div_ceil(symbol_bytes)
                    as u16;
            for range in symbols.iter().cloned().chain(symbols.is_empty().then_some(0..=sources - 1)) {
                count += range.len();
                require(count <= MAX_SYMBOLS, 400, "a request is for at most 8,192 symbols")?;
                chosen.entry(number).or_default().extend(range);
            }
        }
        Ok(chosen)
    }

    /// Each run of symbols has their count, its block and its first id before it.
    fn container(&self, query: &Query) -> Outcome<Vec<u8>> {
        let (size, mut container, mut coded) = (self.symbol_bytes().unwrap_or(SYMBOL_BYTES), Vec::new(), 0);
        for (number, ids) in self.choose(query, size)? {
            let (mut block, ids) =
                (self.block(number, size).unwrap_or_default().to_vec(), Vec::from_iter(ids));
            let sources = block.len().div_ceil(size);
            let needs_repair = ids.last().is_some_and(|last| usize::from(*last) >= sources);
            match self.symbol_bytes() {
                Some(_) => block.resize(sources * size, 0),
                None if needs_repair => return Err(out_of_range()),
                None => {}
            }
            coded += usize::from(needs_repair);
            require(coded <= MAX_CODED_BLOCKS, 400, "a request is for repair symbols of at most 4 blocks")?;
            let mut encoder =
                needs_repair.then(|| SourceBlockEncoder::new(&block, sources)).transpose().map_err(failed)?;
            for run in ids.chunk_by(|one, next| next - one == 1) {
                container.extend([run.len() as u16, number, run[0]].map(u16::to_be_bytes).as_flattened());
                for &id in run {
                    let source = block.chunks(size).nth(id.into()).map(<[u8]>::to_vec);
                    let repair = || {
                        encoder.as_mut().map(|it| {
                            it.fountain(id.into())
                                .into_iter()
                                .chain(std::iter::repeat(0))
                                .take(size)
                                .collect()
                        })
                    };
                    container.extend(source.or_else(repair).unwrap_or_default());
                }
            }
        }
        Ok(container)
    }
}

impl Carousel {
    /// The type and the body of the answer. With no block named, that is the whole file. This blocks.
    pub(crate) fn repair(&self, query: &Query) -> Outcome<(&'static str, axum::body::Bytes)> {
        let file = self.files.iter().find(|file| file.uri == query.uri || file.uri == decoded(&query.uri));
        let file = file.ok_or_else(|| Refusal::new(400, "0001 File not found"))?;
        require(query.md5.as_ref().is_none_or(|md5| *md5 == file.md5), 400, "0002 Content-MD5 not valid")?;
        match query.wanted.is_empty() {
            true => {
                Ok((type_of(&file.uri), axum::body::Bytes::from_owner(std::sync::Arc::clone(&file.bytes))))
            }
            false => file.container(query).map(|container| (CONTAINER, container.into())),
        }
    }
}
