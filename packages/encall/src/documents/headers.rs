//! Call Composer in the INVITE of a call (2.4.4.2).

use mrfp_mrfc::sip::{Message, parameter, uri_of};
use percent_encoding::percent_decode_str;

use super::calldata::{self, CallData};
use super::location::{Location, PIDF};
use crate::refusal::Refusal;

const OF_LOCATION: [&str; 2] = ["Geolocation", "Geolocation-Routing"];

fn is_picture(value: &&str) -> bool {
    parameter(value, "purpose").is_some_and(|purpose| purpose.eq_ignore_ascii_case("icon"))
}

/// Table 33 has the second type.
fn location_in(invite: &Message) -> Option<&[u8]> {
    invite.field("Geolocation").and(invite.part(PIDF).or(invite.part("application/pdf+xml")))
}

/// `entity` is the caller's URI.
pub(crate) fn write(fields: Message, data: &CallData, entity: &str) -> Message {
    let fields = fields
        .with_each("Subject", &data.subject)
        .with_each("Priority", data.is_important.map(|it| if it { "urgent" } else { "normal" }))
        .with_each("Call-Info", data.picture.iter().map(|url| format!("<{url}>;purpose=icon")));
    let Some(location) = data.location else { return fields };
    let id = format!("{}@location.invalid", &mrfp_access::secret()[..16]);
    fields
        .with("Geolocation", format_args!("<cid:{id}>"))
        .with("Geolocation-Routing", "no")
        .with("Content-ID", format_args!("<{id}>"))
        .with_body(PIDF, location.as_presence(entity))
}

/// What is faulty is left out, and its cause is returned: the call must go on.
pub(crate) fn read(invite: &Message) -> (CallData, Vec<Refusal>) {
    let mut faults = Vec::new();
    let subject = invite.field("Subject").filter(|it| !it.is_empty());
    let picture = invite.list("Call-Info").find(is_picture);
    let data = CallData {
        subject: subject.and_then(|it| calldata::subject(it).map_err(|fault| faults.push(fault)).ok()),
        is_important: invite.field("Priority").map(|it| it.eq_ignore_ascii_case("urgent")),
        location: location_in(invite)
            .and_then(|it| Location::read(it).map_err(|fault| faults.push(fault)).ok()),
        picture: picture.and_then(|it| super::url(uri_of(it)).map_err(|fault| faults.push(fault)).ok()),
        ..CallData::default()
    };
    (data, faults)
}

/// The fields that go on with a call, and its location as their body. If Call Composer is not allowed, that is only
/// what other services need: a location for routing, and priorities such as `emergency`.
pub(crate) fn pass_on(fields: Message, invite: &Message, is_allowed: bool) -> Message {
    let is_short = invite.fields("Subject").all(|it| calldata::subject(it).is_ok());
    let mut fields = if is_allowed && is_short { fields } else { fields.without(&["Subject"]) };
    if !is_allowed {
        let is_ours = |it: &&str| ["urgent", "normal"].iter().any(|own| own.eq_ignore_ascii_case(it));
        fields = fields
            .without(&["Priority", "Call-Info"])
            .with_each("Priority", invite.fields("Priority").filter(|it| !is_ours(it)))
            .with_each("Call-Info", invite.list("Call-Info").filter(|it| !is_picture(it)));
        if !invite.has("Geolocation-Routing", "yes") {
            return fields.without(&OF_LOCATION);
        }
    }
    let id = invite.list("Geolocation").find_map(|it| uri_of(it).strip_prefix("cid:"));
    let Some((id, body)) = id.zip(location_in(invite)) else { return fields };
    fields
        .with("Content-ID", format_args!("<{}>", percent_decode_str(id).decode_utf8_lossy()))
        .with_body(PIDF, body)
}
