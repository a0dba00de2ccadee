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
        (Some(ours), Some(theirs)) if ours != theirs && !is_held => {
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
    let pairs = ours.iter().flat_map(|our| theirs.iter().map(move |their| (our, their)));
    let pair = pairs
        .filter(|(our, their)| our.suite.is_none() || our.suite == their.suite)
        .min_by_key(|(our, their)| our.tag.is_some() && our.tag != their.tag);
    if let Some((our, their)) = pair {
        let mut answer = our.clone();
        (answer.tag, answer.suite) = (our.tag.or(their.tag), their.suite);
        return Ok(Some(Security { ours: vec![answer], theirs: Some(their.clone()) }));
    }
    if !is_held {
        return Err("Local and Remote have no SRTP suite in common".into());
    }
    ours.truncate(if all { MAX_LINES } else { 1 });
    for index in 0..ours.len() {
        let free = (1..).find(|&tag| ours.iter().all(|line| line.tag != Some(tag)));
        ours[index].tag = ours[index].tag.or(free);
    }
    Ok(Some(Security { ours, theirs: None }))
}

impl Security {
    /// Those of Local and of Remote.
    pub(super) fn attributes(&self) -> [Vec<Field>; 2] {
        let field = |line: &Crypto| Field::new("crypto", line.reveal());
        [&self.ours[..], self.theirs.as_slice()].map(|lines| lines.iter().map(field).collect())
    }

    pub(super) fn protection(&self) -> Arc<Protection> {
        let receive = self.theirs.as_ref().map(Crypto::keys).unwrap_or_default();
        Arc::new(Protection { send: self.ours[0].keys(), receive })
    }
}
