//! Who may come in: secrets, signatures, and the passwords of HTTP and RTSP.

mod digest;

pub use digest::{Algorithm, Challenge, Claim, Gate};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use subtle::ConstantTimeEq;

/// Sixteen bytes that cannot be guessed, in hexadecimal.
pub fn secret() -> String {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).expect("the system has random numbers");
    hex::encode(bytes)
}

pub fn signature(key: &str, text: &str) -> String {
    let mac = Hmac::<Sha256>::new_from_slice(key.as_bytes()).expect("a key may have any length");
    hex::encode(&mac.chain_update(text).finalize().into_bytes()[..16])
}

pub fn is_same_secret(one: &str, other: &str) -> bool {
    one.as_bytes().ct_eq(other.as_bytes()).into()
}

/// Whether a name can stand in both kinds of credentials.
pub fn is_plain_name(name: &str) -> bool {
    (1..=128).contains(&name.len()) && name.bytes().all(|it| it.is_ascii_graphic() && !b":\"\\".contains(&it))
}
