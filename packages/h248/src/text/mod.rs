//! The text encoding (H.248.1 Annex B). Reading is liberal; writing keeps to the grammar.

mod read;
mod token;
mod write;

pub use read::decode;
pub use write::{Descriptors, Style, append_descriptors, encode};

const SAFE: u8 = 1;
const NAME: u8 = 2;
const PATH: u8 = 4;

static CLASSES: [u8; 256] = {
    const fn mark(mut classes: [u8; 256], bytes: &[u8], class: u8) -> [u8; 256] {
        let mut at = 0;
        while at < bytes.len() {
            classes[bytes[at] as usize] |= class;
            at += 1;
        }
        classes
    }
    let alphanumerics = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_";
    let classes = mark([0; 256], alphanumerics, SAFE | NAME | PATH);
    let classes = mark(classes, b"/*$@-.", SAFE | PATH);
    mark(classes, b"+&!'?^`~\\()%|", SAFE)
};

/// The grammar's limit on the length of a name.
const MAX_NAME: usize = 64;

#[inline]
fn has_class(byte: u8, class: u8) -> bool {
    CLASSES[usize::from(byte)] & class != 0
}

#[inline]
fn all_of(text: &str, class: u8) -> bool {
    !text.is_empty() && text.bytes().all(|byte| has_class(byte, class))
}

/// The grammar's NAME.
pub(crate) fn is_name(text: &str) -> bool {
    all_of(text, NAME) && text.len() <= MAX_NAME && text.as_bytes()[0].is_ascii_alphabetic()
}

/// The grammar's pathNAME, but it may begin with a digit, as the ids of binary-minded stacks do.
pub(crate) fn is_path(text: &str) -> bool {
    // Two names: the path, and a domain after `@`.
    all_of(text, PATH) && text.len() <= 2 * MAX_NAME + 1
}

/// The grammar's pkgdName.
pub(crate) fn is_item_name(text: &str) -> bool {
    match text.bytes().position(|byte| byte == b'/').map(|slash| (&text[..slash], &text[slash + 1..])) {
        Some(("*", item)) => item == "*",
        Some((package, item)) => is_name(package) && (item == "*" || is_name(item)),
        None => false,
    }
}

/// Whether a byte can be part of a dial plan. Stacks also write `*` and `#` for E and F.
pub(crate) fn is_digit_map_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"()[]|.-*#".contains(&byte)
}
