//! Protecting what one stream sends, through all its changes of key.

use hmac::Mac;

use crate::cipher::Cipher;
use crate::{ENCRYPTED, Keys, MasterKey, Protocol, Suite};

/// Keys that are no longer in use are remembered, so that one which comes back gets no new lifetime.
const MAX_KNOWN: usize = 32;

struct Master {
    key: MasterKey,
    cipher: Cipher,
    packets: u64,
}

pub struct Sender {
    protocol: Protocol,
    suite: Suite,
    /// Those in use, and then the others, the latest first.
    known: Vec<Master>,
    in_use: usize,
    /// What another process has sent under the keys that are to come.
    inherited: Option<u64>,
}

impl Sender {
    /// It passes packets as they are, until it has keys.
    pub fn new(protocol: Protocol) -> Self {
        Self { protocol, suite: Suite::default(), known: Vec::new(), in_use: 0, inherited: None }
    }

    pub fn has_keys(&self) -> bool {
        self.in_use > 0
    }

    /// Whether none of these is in use.
    pub fn is_new(&self, keys: &Keys) -> bool {
        let is_among = |known: &Master| keys.masters.iter().any(|key| key.secret == known.key.secret);
        self.inherited.is_none() && !self.known[..self.in_use].iter().any(is_among)
    }

    /// The packets that count against the lifetimes of the keys in use.
    pub fn spent(&self) -> u64 {
        self.known[..self.in_use].iter().map(|master| master.packets).sum()
    }

    /// The next keys have been in use before, and have spent so much.
    pub fn resume(&mut self, spent: u64) {
        self.inherited = Some(spent);
    }

    pub fn rekey(&mut self, keys: Option<&Keys>) {
        let masters = keys.map_or(&[][..], |keys| &keys.masters);
        for key in masters.iter().rev() {
            let master = match self.known.extract_if(.., |known| known.key.secret == key.secret).next() {
                Some(known) => Master { key: key.clone(), ..known },
                None => Master { key: key.clone(), cipher: Cipher::new(key, self.protocol), packets: 0 },
            };
            self.known.reserve_exact(1);
            self.known.insert(0, master);
        }
        self.known.truncate(MAX_KNOWN);
        (self.in_use, self.suite) =
            (masters.len().min(self.known.len()), keys.map_or(self.suite, |keys| keys.suite));
        let mut inherited = self.inherited.take().unwrap_or(0);
        for master in &mut self.known[..self.in_use] {
            let share = inherited.min(master.key.lifetime.unwrap_or(u64::MAX));
            (master.packets, inherited) = (master.packets + share, inherited - share);
        }
    }

    /// `number` rises from packet to packet of an SSRC; for RTP, its lower 16 bits are the sequence number. Returns false if
    /// the packet must not be sent, since every key has had its time.
    #[inline]
    #[must_use]
    pub fn protect(&mut self, packet: &mut Vec<u8>, number: u64) -> bool {
        self.in_use == 0 || self.seal(packet, number).is_some()
    }

    fn seal(&mut self, packet: &mut Vec<u8>, number: u64) -> Option<()> {
        let ((ssrc, clear), in_use) = (self.protocol.header(packet)?, &mut self.known[..self.in_use]);
        let master = in_use.iter_mut().find(|master| master.key.lasts_after(master.packets))?;
        let ending = match self.protocol {
            Protocol::Rtp => u32::try_from(number >> 16).ok()?,
            Protocol::Rtcp => (number < ENCRYPTED.into()).then_some(number as u32 | ENCRYPTED)?,
        };
        master.packets += 1;
        master.cipher.transform(ssrc, number, &mut packet[clear..]);
        let tag = master.cipher.mac(packet, ending).finalize().into_bytes();
        if self.protocol == Protocol::Rtcp {
            packet.extend(ending.to_be_bytes());
        }
        packet.extend(&master.key.identifier);
        packet.extend(&tag[..self.suite.tag_bytes(self.protocol)]);
        Some(())
    }
}
