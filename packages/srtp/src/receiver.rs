//! Checking and decrypting what one far end sends (RFC 3711 3.3, 3.4).

use hmac::Mac;

use crate::cipher::Cipher;
use crate::{ENCRYPTED, Keys, MasterKey, Protocol};

/// Beyond so many SSRCs, the one that has been silent longest is forgotten.
const MAX_SOURCES: usize = 16;
/// The keys before a change serve for so many more packets, or until the new ones are seen (RFC 4568 7.1.4).
const GRACE: u16 = 500;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("the packet is not protected by a key that is in force")]
    Unauthentic,
    #[error("the packet has come before, or is too old to tell")]
    Replayed,
}

#[derive(Clone, Copy)]
struct Source {
    ssrc: u32,
    highest: u64,
    /// Bit n is the index that is n below the highest.
    seen: u128,
}

impl Source {
    /// The index with this sequence number that is nearest to the highest.
    fn index_of(self, sequence: u16) -> u64 {
        let step = sequence.wrapping_sub(self.highest as u16) as i16;
        self.highest.checked_add_signed(step.into()).unwrap_or(sequence.into())
    }

    fn with(self, index: u64) -> Result<Self, Refusal> {
        let shifted = |bits: u128, by: u64| bits.unbounded_shl(by.min(128) as u32);
        match self.highest.checked_sub(index).map(|age| shifted(1, age)) {
            None => Ok(Self { highest: index, seen: shifted(self.seen, index - self.highest) | 1, ..self }),
            Some(bit) if bit & !self.seen != 0 => Ok(Self { seen: self.seen | bit, ..self }),
            Some(_) => Err(Refusal::Replayed),
        }
    }
}

/// One set of keys, with what has come under it.
#[derive(Default)]
struct Context {
    keys: Keys,
    /// For each key, with the packets that it has protected.
    ciphers: Vec<(Cipher, u64)>,
    /// The one heard last comes first.
    sources: Vec<Source>,
}

impl Context {
    fn has_any(&self, keys: &Keys) -> bool {
        self.keys.masters.iter().any(|own| keys.masters.iter().any(|key| key.secret == own.secret))
    }

    fn source(&self, ssrc: u32) -> Option<Source> {
        self.sources.iter().copied().find(|source| source.ssrc == ssrc)
    }

    /// The packet's SSRC, its index, the place of its key, and its length without the trailer.
    fn verify(
        &self,
        protocol: Protocol,
        packet: &[u8],
        earlier: Option<&Self>,
    ) -> Option<(u32, u64, usize, usize)> {
        let (rest, tag) = packet.split_at(packet.len().checked_sub(self.keys.suite.tag_bytes(protocol))?);
        let is_named = |(key, (_, packets)): (&MasterKey, &(Cipher, u64))| {
            rest.ends_with(&key.identifier) && key.lasts_after(*packets)
        };
        let place = self.keys.masters.iter().zip(&self.ciphers).position(is_named)?;
        let mut body = rest.strip_suffix(&self.keys.masters[place].identifier[..])?;
        let fits = |body, ending| self.ciphers[place].0.mac(body, ending).verify_truncated_left(tag).is_ok();
        let index = if protocol == Protocol::Rtcp {
            let ending = u32::from_be_bytes(body.split_off(body.len().checked_sub(4)?..)?.try_into().ok()?);
            (ending & ENCRYPTED != 0 && fits(body, ending)).then_some((ending & !ENCRYPTED).into())?
        } else {
            let (ssrc, sequence) = (protocol.header(body)?.0, u16::from_be_bytes([body[2], body[3]]));
            let known = |context: &Self| Some(context.source(ssrc)?.index_of(sequence));
            // A new source may have wrapped before we heard it, and some senders count on through a change of key.
            let unknown =
                [Some(sequence.into()), earlier.and_then(known), Some(1 << 16 | u64::from(sequence))];
            let guesses = known(self).map_or(unknown, |index| [Some(index), None, None]);
            guesses.into_iter().flatten().find(|index| fits(body, (index >> 16) as u32))?
        };
        Some((protocol.header(body)?.0, index, place, body.len()))
    }

    fn open(
        &mut self,
        protocol: Protocol,
        packet: &mut [u8],
        earlier: Option<&Self>,
    ) -> Result<usize, Refusal> {
        let (ssrc, index, place, length) =
            self.verify(protocol, packet, earlier).ok_or(Refusal::Unauthentic)?;
        let source = self.source(ssrc).unwrap_or(Source { ssrc, highest: index, seen: 0 }).with(index)?;
        self.sources.retain(|other| other.ssrc != ssrc);
        self.sources.truncate(MAX_SOURCES - 1);
        self.sources.insert(0, source);
        let (_, clear) = protocol.header(&packet[..length]).ok_or(Refusal::Unauthentic)?;
        let (cipher, packets) = &mut self.ciphers[place];
        cipher.transform(ssrc, index, &mut packet[clear..length]);
        *packets += 1;
        Ok(length)
    }
}

pub struct Receiver {
    protocol: Protocol,
    present: Context,
    /// With what is left of its grace.
    previous: Option<(Context, u16)>,
}

impl Receiver {
    /// It refuses everything, until it has keys.
    pub fn new(protocol: Protocol) -> Self {
        Self { protocol, present: Context::default(), previous: None }
    }

    /// The SSRC that was heard last, and its highest index.
    pub fn latest(&self) -> Option<(u32, u64)> {
        self.present.sources.first().map(|source| (source.ssrc, source.highest))
    }

    /// Under its first keys, all up to this has come before.
    pub fn resume(&mut self, (ssrc, highest): (u32, u64)) {
        self.present.sources = vec![Source { ssrc, highest, seen: u128::MAX }];
    }

    /// If any key stays or comes back, so does the memory of what has come.
    pub fn rekey(&mut self, keys: &Keys) {
        if *keys == self.present.keys {
            return;
        }
        let mut before = std::mem::take(&mut self.present);
        if let Some((previous, grace)) = &mut self.previous
            && previous.has_any(keys)
            && !before.has_any(keys)
        {
            (before, *grace) = (std::mem::replace(previous, before), GRACE);
        }
        let packets = |key: &MasterKey| {
            let place = before.keys.masters.iter().position(|old| old.secret == key.secret)?;
            Some(before.ciphers[place].1)
        };
        let ciphers =
            keys.masters.iter().map(|key| (Cipher::new(key, self.protocol), packets(key).unwrap_or(0)));
        self.present =
            Context { keys: keys.clone(), ciphers: ciphers.collect(), sources: Vec::with_capacity(2) };
        if before.has_any(keys) || before.ciphers.is_empty() {
            self.present.sources = before.sources;
        } else {
            self.previous = Some((before, GRACE));
        }
    }

    /// Decrypts a packet in its place, and returns its new length.
    pub fn open(&mut self, packet: &mut [u8]) -> Result<usize, Refusal> {
        let earlier = self.previous.as_ref().map(|(context, _)| context);
        match (self.present.open(self.protocol, packet, earlier), &mut self.previous) {
            (Err(Refusal::Unauthentic), Some((context, grace @ 1..))) => {
                context.open(self.protocol, packet, None).inspect(|_| *grace -= 1)
            }
            (Ok(length), Some((_, grace))) => {
                *grace = 0;
                Ok(length)
            }
            (result, _) => result,
        }
    }
}
