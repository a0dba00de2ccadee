//! Whether a stream has SRTP, and with which keys. As in RFC 4568, Local has the key that we send with, and Remote
//! the one that the far end does.

use std::sync::Arc;

use mrfp_engine::Protection;
use mrfp_sdp::{Field, Media};
use mrfp_srtp::{Crypto, Invalid};

use super::offer::Offer;

const MAX_LINES: usize = 16;

/// What one alternative says about SRTP.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Terms {
    /// `None` if the protocol is left open.
    is_wanted: Option<bool>,
    lines: Vec<Crypto>,
    /// Why the first line that is not among those was of no use.
    fault: Option<Invalid>,
}

impl Terms {
    /// A key that Local leaves to us is made now, and so stays until Local is given again.
    pub(super) fn read(media: &Media, is_wanted: Option<bool>, is_local: bool) -> Self {
        let mut terms = Self { is_wanted, ..Self::default() };
        let is_crypto =
            |field: &&Field| is_wanted != Some(false) && field.name.eq_ignore_ascii_case("crypto");
        for field in media.attributes.iter().filter(is_crypto).take(MAX_LINES) {
            terms.is_wanted = Some(true);
            match Crypto::read(&field.value, is_local) {
                Ok(line) => terms.lines.push(line),
                Err(fault) => _ = terms.fault.get_or_insert(fault),
            }
        }
        terms
    }

    /// The attributes of an alternative that is reserved beside the one in use, if it has keys of its own.
    pub(super) fn attributes(&self) -> Option<Vec<Field>> {
        let tagged = |(line, tag): (&Crypto, u32)| {
            let mut line = line.clone();
            line.tag = Some(tag);
            attribute(&line)
        };
        (!self.lines.is_empty())
            .then(|| self.lines.iter().zip(offered_tags(&self.lines)).map(tagged).collect())
    }

    pub(super) fn save(&self) -> Vec<String> {
        self.lines.iter().map(Crypto::reveal_as_open).collect()
    }

    /// Takes back the keys that were chosen when it was first read.
    pub(super) fn restore(&mut self, lines: &[String]) {
        self.lines = read_lines(lines);
    }

    fn usable_lines(&self) -> Result<&[Crypto], String> {
        self.fault.filter(|_| self.lines.is_empty()).map_or(Ok(&self.lines), |fault| Err(fault.to_string()))
    }
}

#[derive(Debug, Clone)]
pub(super) struct Security {
    /// We send with the first. The others are on offer until there is a Remote.
    ours: Vec<Crypto>,
    theirs: Option<Crypto>,
}

fn read_lines(lines: &[String]) -> Vec<Crypto> {
    lines.iter().flat_map(|line| Crypto::read(line, true)).collect()
}

fn attribute(line: &Crypto) -> Field {
    Field::new("crypto", line.reveal())
}

/// A line whose tag is open takes the first that is free.
fn offered_tags(lines: &[Crypto]) -> Vec<u32> {
    let mut free = (1..).filter(|&tag| lines.iter().all(|line| line.tag != Some(tag)));
    lines.iter().filter_map(|line| line.tag.or_else(|| free.next())).collect()
}

/// The alternatives of Local that may be chosen. A hold does not change the protection, though it would suit any.
pub(super) fn eligible<'a>(
    locals: &'a [Offer],
    remotes: &[Offer],
    before: Option<&Security>,
) -> Vec<&'a Offer> {
    let is_hold = !remotes.is_empty() && remotes.iter().all(|remote| remote.address().is_none());
    let is_secure = before.is_some() || remotes.iter().any(|remote| remote.security.is_wanted == Some(true));
    let keeps = |local: &Offer| local.security.is_wanted != Some(!is_secure);
    let may_change = !is_hold || !locals.iter().any(keeps);
    locals.iter().filter(|local| may_change || keeps(local)).collect()
}

/// `None` is plain RTP. With `all` (ReserveValue), every line of Local stays on offer.
pub(super) fn agree(
    local: &Offer,
    remote: Option<&Offer>,
    before: Option<&Security>,
    all: bool,
) -> Result<Option<Security>, String> {
    // A hold need repeat neither the protocol nor the keys.
    let is_held = remote.is_none_or(|remote| remote.address().is_none());
    let remote =
        remote.map(|remote| &remote.security).filter(|terms| !is_held || terms.is_wanted == Some(true));
    let is_secure = match (local.security.is_wanted, remote.and_then(|terms| terms.is_wanted)) {
        (Some(ours), Some(theirs)) if ours != theirs => {
            return Err(format!("only {} has SRTP", if ours { "Local" } else { "Remote" }));
        }
        (ours, theirs) => ours.or(theirs).unwrap_or(before.is_some()),
    };
    if !is_secure {
        return Ok(None);
    }
    let theirs = match remote.map_or(Ok(&[][..]), Terms::usable_lines)? {
        [] if is_held => before.map_or(&[][..], |before| before.theirs.as_slice()),
        [] => return Err("Remote needs an a=crypto line, since the stream has SRTP".into()),
        lines => lines,
    };
    let mut ours = local.security.usable_lines()?.to_vec();
    if ours.is_empty() {
        let kept = before.map_or_else(Crypto::fresh, |before| Ok(before.ours[0].clone()));
        ours.push(kept.map_err(|fault| fault.to_string())?);
        (ours[0].tag, ours[0].suite) = (None, None);
    }
    let tags = offered_tags(&ours);
    let pairs =
        theirs.iter().enumerate().flat_map(|their| ours.iter().zip(&tags).map(move |our| (our, their)));
    // A tag that the controller gave counts most, then Remote's order, and then the tag that we offered.
    let pair = pairs
        .filter(|((our, _), (_, their))| our.suite.is_none() || our.suite == their.suite)
        .min_by_key(|((our, tag), (place, their))| {
            (our.tag.is_some() && our.tag != their.tag, *place, Some(**tag) != their.tag)
        });
    if let Some(((our, _), (_, their))) = pair {
        let mut answer = our.clone();
        (answer.tag, answer.suite) = (their.tag, their.suite);
        return Ok(Some(Security { ours: vec![answer], theirs: Some(their.clone()) }));
    }
    if !is_held {
        return Err("Local and Remote have no SRTP suite in common".into());
    }
    ours.truncate(if all { MAX_LINES } else { 1 });
    ours.iter_mut().zip(tags).for_each(|(line, tag)| line.tag = Some(tag));
    Ok(Some(Security { ours, theirs: None }))
}

impl Security {
    pub(super) fn save(&self) -> (Vec<String>, Option<String>) {
        (self.ours.iter().map(Crypto::reveal_as_open).collect(), self.theirs.as_ref().map(Crypto::reveal))
    }

    pub(super) fn restore((ours, theirs): &(Vec<String>, Option<String>)) -> Option<Self> {
        Some(Self { ours: read_lines(ours), theirs: read_lines(theirs.as_slice()).pop() })
            .filter(|it| !it.ours.is_empty())
    }

    /// Those of Local and of Remote.
    pub(super) fn attributes(&self) -> [Vec<Field>; 2] {
        [&self.ours[..], self.theirs.as_slice()].map(|lines| lines.iter().map(attribute).collect())
    }

    pub(super) fn protection(&self) -> Arc<Protection> {
        let receive = self.theirs.as_ref().map(Crypto::keys).unwrap_or_default();
        Arc::new(Protection { send: self.ours[0].keys(), receive })
    }
}
