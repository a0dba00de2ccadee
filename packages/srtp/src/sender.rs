//! Protecting what one stream sends, through all its changes of key.

use hmac::Mac;

use crate::cipher::Cipher;
use crate::{ENCRYPTED, Keys, MasterKey, Protocol, Suite};

/// Keys that are no longer in use are remembered, so that one which comes back repeats no index.
const MAX_KNOWN: usize = 32;

struct Master {
    key: MasterKey,
    cipher: Cipher,
    packets: u64,
    /// The stream's rollovers before the key was first used. A new key counts from 0 (RFC 4568 7.1.4).
    earlier_rollovers: Option<u64>,
}

pub struct Sender {
    protocol: Protocol,
    suite: Suite,
    /// Those in use, and then the others, the latest first.
    known: Vec<Master>,
    in_use: usize,
}

impl Sender {
    /// It passes packets as they are, until it has keys.
    pub fn new(protocol: Protocol) -> Self {
        Self { protocol, suite: Suite::default(), known: Vec::new(), in_use: 0 }
    }

    pub fn rekey(&mut self, keys: Option<&Keys>) {
        let masters = keys.map_or(&[][..], |keys| &keys.masters);
        for key in masters.iter().rev() {
            let master = match self.known.extract_if(.., |known| known.key.secret == key.secret).next() {
                Some(known) => Master { key: key.clone(), ..known },
                None => Master {
                    key: key.clone(),
                    cipher: Cipher::new(key, self.protocol),
                    packets: 0,
                    earlier_rollovers: None,
                },
            };
            self.known.reserve_exact(1);
            self.known.insert(0, master);
        }
        self.known.truncate(MAX_KNOWN);
        (self.in_use, self.suite) =
            (masters.len().min(self.known.len()), keys.map_or(self.suite, |keys| keys.suite));
        // Keys that are given together share one counter (RFC 3711 3.3.1).
        let in_use = &mut self.known[..self.in_use];
        let earliest = in_use.iter().filter_map(|master| master.earlier_rollovers).min();
        in_use.iter_mut().for_each(|master| master.earlier_rollovers = earliest);
    }

    /// `number` rises from packet to packet; for RTP, its lower 16 bits are the sequence number. Returns false if
    /// the packet must not be sent, since every key has had its time.
    #[inline]
    #[must_use]
    pub fn protect(&mut self, packet: &mut Vec<u8>, number: u64) -> bool {
        self.in_use == 0 || self.seal(packet, number).is_some()
    }

    fn seal(&mut self, packet: &mut Vec<u8>, number: u64) -> Option<()> {
        let ((ssrc, clear), in_use) = (self.protocol.header(packet)?, &mut self.known[..self.in_use]);
        in_use.iter_mut().for_each(|master| _ = master.earlier_rollovers.get_or_insert(number >> 16));
        let master = in_use.iter_mut().find(|master| master.key.lasts_after(master.packets))?;
        let (index, ending) = match self.protocol {
            Protocol::Rtp => {
                let index = number - (master.earlier_rollovers? << 16);
                (index, u32::try_from(index >> 16).ok()?)
            }
            Protocol::Rtcp => (number, (number < ENCRYPTED.into()).then_some(number as u32 | ENCRYPTED)?),
        };
        master.packets += 1;
        master.cipher.transform(ssrc, index, &mut packet[clear..]);
        let tag = master.cipher.mac(packet, ending).finalize().into_bytes();
        if self.protocol == Protocol::Rtcp {
            packet.extend(ending.to_be_bytes());
        }
        packet.extend(&master.key.identifier);
        packet.extend(&tag[..self.suite.tag_bytes(self.protocol)]);
        Some(())
    }
}
