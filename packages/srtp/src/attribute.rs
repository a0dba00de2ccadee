//! The value of `a=crypto` (RFC 4568 9), in which H.248 may leave parts open with `$`.

use std::fmt::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::{Keys, MasterKey, SECRET_BYTES, Suite};

const MAX_KEYS: usize = 8;
const LONGEST_LIFE: u64 = 1 << 48;

/// Why an attribute cannot be used. It never quotes the attribute.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("a=crypto: {0}")]
pub struct Invalid(&'static str);

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Crypto {
    /// `None` is left open.
    pub tag: Option<u32>,
    pub suite: Option<Suite>,
    masters: Vec<MasterKey>,
}

fn fresh_secret() -> Result<[u8; SECRET_BYTES], Invalid> {
    let mut secret = [0; SECRET_BYTES];
    getrandom::fill(&mut secret).map(|()| secret).map_err(|_| Invalid("the system gives no random numbers"))
}

fn lifetime(text: &str) -> Option<u64> {
    let packets = match text.strip_prefix("2^") {
        Some(power) => 1_u64.checked_shl(power.parse().ok()?)?,
        None => text.parse().ok()?,
    };
    (1..=LONGEST_LIFE).contains(&packets).then_some(packets)
}

fn identifier(value: u128, length: &str) -> Option<Vec<u8>> {
    let length: usize = length.parse().ok().filter(|length| (1..=16).contains(length))?;
    let bytes = value.to_be_bytes();
    let (excess, bytes) = bytes.split_at(16 - length);
    excess.iter().all(|&byte| byte == 0).then(|| bytes.to_vec())
}

/// `number` is its place among the attribute's keys, from 1.
fn master_key(text: &str, number: u128, may_choose: bool) -> Result<MasterKey, Invalid> {
    let method = text.split_once(':').filter(|(method, _)| method.eq_ignore_ascii_case("inline"));
    let mut fields = method.ok_or(Invalid("a key begins with inline:"))?.1.split('|').peekable();
    let secret = match fields.next().unwrap_or_default() {
        "$" if may_choose => fresh_secret()?,
        coded => {
            let bytes = STANDARD.decode(coded.trim_end_matches('=')).ok();
            bytes.and_then(|bytes| bytes.try_into().ok()).ok_or(Invalid("a key is 30 bytes in base64"))?
        }
    };
    let lifetime = match fields.next_if(|field| !field.contains(':')) {
        None | Some("" | "$") => None,
        Some(field) => Some(lifetime(field).ok_or(Invalid("a lifetime is 1 to 2^48 packets"))?),
    };
    let read_identifier = |field: &str| match field.split_once(':')? {
        ("$", length) if may_choose => identifier(number, length),
        (value, length) => identifier(value.parse().ok()?, length),
    };
    match (fields.next().map_or(Some(Vec::new()), read_identifier), fields.next()) {
        (Some(identifier), None) => Ok(MasterKey { secret, lifetime, identifier }),
        _ => Err(Invalid("an MKI is a number and a length of 1 to 16 bytes that holds it")),
    }
}

/// Whether a session parameter leaves packets as they are by default.
fn is_harmless(parameter: &str) -> bool {
    let parameter = parameter.to_ascii_uppercase();
    ["-", "WSH=", "FEC_ORDER="].iter().any(|start| parameter.starts_with(start)) || parameter == "KDR=0"
}

impl Crypto {
    /// With a new key, and all else open.
    pub fn fresh() -> Result<Self, Invalid> {
        Self::read("$ $ inline:$", true)
    }

    /// With `may_choose`, `$` is allowed, and stands for a new key in the place of one.
    pub fn read(value: &str, may_choose: bool) -> Result<Self, Invalid> {
        let mut words = value.split_ascii_whitespace();
        let (Some(tag), Some(suite), Some(keys)) = (words.next(), words.next(), words.next()) else {
            return Err(Invalid("expected a tag, a suite and a key"));
        };
        let given = |word| Some(word).filter(|&word| word != "$" || !may_choose);
        let read_tag = |tag: &str| tag.parse().map_err(|_| Invalid("a tag is a number"));
        let read_suite = |name: &str| {
            let suite = Suite::ALL.into_iter().find(|suite| suite.name().eq_ignore_ascii_case(name));
            suite.ok_or(Invalid("the suites are AES_CM_128_HMAC_SHA1_80 and AES_CM_128_HMAC_SHA1_32"))
        };
        let (tag, suite) = (given(tag).map(read_tag).transpose()?, given(suite).map(read_suite).transpose()?);
        if !words.all(is_harmless) {
            return Err(Invalid("a session parameter is not supported"));
        }
        let keys = keys.split(';').zip(1..).take(MAX_KEYS + 1);
        let masters =
            keys.map(|(key, number)| master_key(key, number, may_choose)).collect::<Result<Vec<_>, _>>()?;
        let clash = |one: &MasterKey, other: &MasterKey| {
            one.secret == other.secret
                || one.identifier == other.identifier
                || one.identifier.len() != other.identifier.len()
        };
        if masters.len() > MAX_KEYS
            || (1..masters.len()).any(|at| masters[..at].iter().any(|one| clash(one, &masters[at])))
        {
            return Err(Invalid("there are up to 8 different keys, each with its own MKI of one length"));
        }
        Ok(Self { tag, suite, masters })
    }

    pub fn keys(&self) -> Keys {
        Keys { suite: self.suite.unwrap_or_default(), masters: self.masters.clone() }
    }

    /// The attribute's value, with its secrets. This is no `Display`, so that it is not logged by mistake.
    pub fn reveal(&self) -> String {
        self.after(format!("{} {}", self.tag.unwrap_or(1), self.suite.unwrap_or_default().name()))
    }

    /// Likewise, with `$` for what is still open.
    pub fn reveal_as_open(&self) -> String {
        let tag = self.tag.map_or("$".into(), |tag| tag.to_string());
        self.after(format!("{tag} {}", self.suite.map_or("$", Suite::name)))
    }

    fn after(&self, mut text: String) -> String {
        for (index, MasterKey { secret, lifetime, identifier }) in self.masters.iter().enumerate() {
            let _ = write!(text, "{}inline:{}", if index == 0 { ' ' } else { ';' }, STANDARD.encode(secret));
            let _ = match *lifetime {
                Some(packets) if packets.is_power_of_two() => write!(text, "|2^{}", packets.ilog2()),
                Some(packets) => write!(text, "|{packets}"),
                None => Ok(()),
            };
            if !identifier.is_empty() {
                let value = identifier.iter().fold(0, |number, &byte| number << 8 | u128::from(byte));
                let _ = write!(text, "|{value}:{}", identifier.len());
            }
        }
        text
    }
}
