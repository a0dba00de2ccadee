//! The session keys that follow from a master key, and what they do to a packet (RFC 3711 4).

use aes::Aes128Enc;
use aes::cipher::{InnerIvInit, KeyInit, StreamCipher};
use ctr::{Ctr32BE, CtrCore};
use hmac::{Hmac, Mac};
use sha1::Sha1;

use crate::{MasterKey, Protocol};

pub(crate) struct Cipher {
    aes: Aes128Enc,
    /// In the place that it has in a counter block.
    salt: u128,
    mac: Hmac<Sha1>,
}

fn apply_keystream(aes: &Aes128Enc, counter: u128, bytes: &mut [u8]) {
    Ctr32BE::from_core(CtrCore::inner_iv_init(aes, &counter.to_be_bytes().into())).apply_keystream(bytes);
}

fn as_counter(salt: &[u8]) -> u128 {
    salt.iter().fold(0, |number, &byte| number << 8 | u128::from(byte)) << 16
}

/// 4.3.1, with a key derivation rate of 0.
fn derive<const N: usize>(master: &MasterKey, label: u8) -> [u8; N] {
    let ((key, salt), mut derived) = (master.secret.split_at(16), [0; N]);
    let aes = Aes128Enc::new_from_slice(key).expect("the key has 16 bytes");
    apply_keystream(&aes, as_counter(salt) ^ u128::from(label) << 64, &mut derived);
    derived
}

impl Cipher {
    pub(crate) fn new(master: &MasterKey, protocol: Protocol) -> Self {
        let first = if protocol == Protocol::Rtp { 0 } else { 3 };
        Self {
            aes: Aes128Enc::new(&derive::<16>(master, first).into()),
            mac: Hmac::new_from_slice(&derive::<20>(master, first + 1)).expect("HMAC takes any key"),
            salt: as_counter(&derive::<14>(master, first + 2)),
        }
    }

    /// Encrypts, or decrypts.
    pub(crate) fn transform(&self, ssrc: u32, index: u64, payload: &mut [u8]) {
        apply_keystream(&self.aes, self.salt ^ u128::from(ssrc) << 64 ^ u128::from(index) << 16, payload);
    }

    /// `ending` is the rollover counter of RTP, or the index of RTCP.
    pub(crate) fn mac(&self, packet: &[u8], ending: u32) -> Hmac<Sha1> {
        self.mac.clone().chain_update(packet).chain_update(ending.to_be_bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_derived_as_in_rfc_3711_b_3() {
        let (key, salt) = (0xE1F97A0D3E018BE0D64FA32C06DE4139_u128, 0x0EC675AD498AFEEBB6960B3AABE6_u128);
        let secret = [&key.to_be_bytes(), &salt.to_be_bytes()[2..]].concat().try_into().unwrap();
        let master = MasterKey { secret, lifetime: None, identifier: Vec::new() };
        assert_eq!(u128::from_be_bytes(derive(&master, 0)), 0xC61E7A93744F39EE10734AFE3FF7A087);
        assert_eq!(u128::from_be_bytes(derive(&master, 1)), 0xCEBE321F6FF7716B6FD4AB49AF256A15);
        assert_eq!(Cipher::new(&master, Protocol::Rtp).salt >> 16, 0x30CBBC08863D8C85D49DB34A9AE1);
    }
}
