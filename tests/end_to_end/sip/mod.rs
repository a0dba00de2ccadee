//! `mrfp mrfc`, and the kit that it is made of.

mod a_minute;
mod announcements;
mod bridge;
mod conferences;
mod kit;
mod phones;
mod pool;
mod refusals;
mod sessions;

use crate::support::mrfc::Mrfc;
use crate::support::sipp::Sipp;
use crate::support::*;

const SHORT: &str = "annc;play=file://440.wav";
const LONG: &str = "annc;play=long";
/// The caller hangs up at the cue.
pub(crate) const STAYS: &[&str] = &["cue", "BYE", "<200"];
pub(crate) const IS_HUNG_UP_ON: &[&str] = &["<BYE", "200"];

pub(crate) fn invite(phone: &Phone, fields: &str) -> String {
    format!("INVITE{fields}\n\n{}", phone.sdp())
}

/// Returns when the call is answered. `fields` are lines, each after a line feed.
fn join(mrfc: &Mrfc, place: &str, fields: &str, then: &[&str]) -> (Sipp, Phone) {
    let mut phone = Phone::new(PCMA);
    let sipp = Sipp::call(mrfc, place, &[&[&invite(&phone, fields), "<200", "ACK"], then].concat());
    phone.connect(sipp.got("200").body());
    (sipp, phone)
}
