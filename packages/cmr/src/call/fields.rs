//! What the fields of SIP say of tones, and those that present them by HTTP.

use mrfp_mrfc::sip::{Incoming, Message, Response, parameter, uri_of};

use super::Model;
use crate::Numbering;
use crate::links::Links;
use crate::model::MediaType;
use crate::scope::Party;
use crate::select::{Item, Occasion};

pub(super) const TAG: &str = "+g.cmr";
pub(super) const EARLY_MEDIA: &str = "P-Early-Media";
/// For the caller and for the callee, in `a=keywds`.
pub(super) const KEYWORDS: [&str; 2] = ["CMRBT", "CMRT"];
const LINKS: [&str; 2] = ["Alert-Info", "Call-Info"];

/// The standard's own example has a comma where RFC 3841 has a semicolon.
pub(super) fn has_tag(message: &Message) -> bool {
    let mut words = message.fields("Reject-Contact").flat_map(|line| line.split([';', ',']));
    words.any(|word| word.trim().trim_start_matches('+').eq_ignore_ascii_case(&TAG[1..]))
}

pub(super) fn occasion(invite: &Incoming, numbering: &Numbering) -> Occasion {
    let message = &invite.message;
    let served = message.field("P-Served-User");
    let case = served.and_then(|it| parameter(it, "sescase"));
    let own = |wanted: &str| served.filter(|_| case == Some(wanted)).map(uri_of);
    // CMR 9.1: a caller is a subscriber only on a trusted host's word. Of two identities, the number is the one to use.
    let asserted = message.list("P-Asserted-Identity").map(uri_of).min_by_key(|uri| !uri.starts_with("tel:"));
    let caller = own("orig").or(asserted).or(invite.is_trusted().then(|| invite.identity()));
    let numbers = [caller, own("term").or(Some(&invite.uri))].map(|it| numbering.canonical(it?));
    // A diversion that is private must not be given away by the tone of its target.
    let is_private = |name, sign: &str| message.list(name).any(|it| it.to_ascii_lowercase().contains(sign));
    let is_diverted =
        is_private("History-Info", "privacy=history") || is_private("Diversion", "privacy=full");
    Occasion {
        served: case.map_or(Party::Both, |case| if case == "orig" { Party::Calling } else { Party::Called }),
        is_hidden: [message.is_private(), is_diverted],
        refuses_ring_back: has_tag(message),
        ..Occasion::between(numbers)
    }
}

impl Model {
    pub(super) fn suits(self, invite: &Message) -> bool {
        let offer = invite.sdp();
        // An MGCF's caller has one bearer, and its keys are tones that must get through.
        let is_switched = invite.list("P-Access-Network-Info").any(|it| it.starts_with("GSTN"))
            || offer.as_ref().is_some_and(|sdp| !sdp.contains("telephone-event"));
        match self {
            Self::EarlySession => {
                offer.is_some() && invite.supports("early-session") && invite.supports("100rel")
            }
            Self::MultiDialog => offer.is_some() && invite.has(EARLY_MEDIA, "supported") && !is_switched,
            Self::Gateway => offer.is_some(),
            Self::Http => true,
        }
    }
}

/// Whether the far end has something to say itself, such as an announcement.
pub(super) fn has_early_media(Response { code, message }: &Response) -> bool {
    match message.field(EARLY_MEDIA) {
        Some(_) => message.has(EARLY_MEDIA, "sendonly") || message.has(EARLY_MEDIA, "sendrecv"),
        None => *code == 183 && message.sdp().is_some_and(|sdp| !sdp.contains("a=des:qos")),
    }
}

/// `None` for a value that links to no file, such as the URN for call waiting.
fn kind_of(name: &str, value: &str) -> Option<MediaType> {
    let uri = Some(uri_of(value))
        .filter(|uri| uri.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("http")))?;
    Some(match parameter(value, "purpose") {
        _ if name == LINKS[0] && crate::content::type_of(uri).starts_with("video") => MediaType::Video,
        _ if name == LINKS[0] => MediaType::Audio,
        Some("icon") => MediaType::Image,
        Some("card") => MediaType::Card,
        _ => MediaType::Text,
    })
}

pub(super) fn has_links(message: &Message) -> bool {
    LINKS.iter().any(|name| message.list(name).any(|value| kind_of(name, value).is_some()))
}

pub(super) fn without_links(message: &Message, kinds: &[MediaType]) -> Message {
    LINKS.iter().fold(message.clone().without(&LINKS), |rest, name| {
        rest.with_each(
            name,
            message.list(name).filter(|value| kind_of(name, value).is_none_or(|kind| !kinds.contains(&kind))),
        )
    })
}

/// In place of any others (CMR 9.2.1).
pub(super) fn with_links<'a>(
    message: &Message,
    links: &Links,
    items: impl Iterator<Item = &'a Item>,
) -> Message {
    items.fold(without_links(message, &MediaType::ALL), |message, item| {
        let url = links.for_phone(&item.content.file);
        match item.kind {
            MediaType::Audio | MediaType::Video => message.with(LINKS[0], format_args!("<{url}>")),
            MediaType::Image => message.with(LINKS[1], format_args!("<{url}>;purpose=icon")),
            MediaType::Text => message.with(LINKS[1], format_args!("<{url}>;purpose=info")),
            MediaType::Card => message.with(LINKS[1], format_args!("<{url}>;purpose=card")),
        }
    })
}
