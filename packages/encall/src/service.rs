//! The services, with their tags and their types (Tables 26, 31, 35, 40 and 41).

use std::collections::BTreeSet;

use clap::ValueEnum;
use mrfp_mrfc::sip::{Contact, Message, parameter, split};
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};

use crate::documents::{actions, calldata, cpim, file, location};

const ICSI: &str = "+g.3gpp.icsi-ref";
const IARI: &str = "+g.3gpp.iari-ref";
const PREFIX: &str = "urn:urn-7:3gpp-service.ims.icsi.";
const COMPOSER_TAG: &str = "+g.gsma.callcomposer";
/// Files and locations go within chat (RCC.07).
const WITH_CHAT: [&str; 2] = [
    "urn%3Aurn-7%3A3gpp-application.ims.iari.rcs.fthttp",
    "urn%3Aurn-7%3A3gpp-application.ims.iari.rcs.geopush",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Service {
    /// Call Composer in a session of its own
    ComposerSession,
    /// Call Composer in the call's INVITE
    ComposerHeaders,
    /// A note or a voice message after a missed call
    PostCall,
    /// Shared Map
    Map,
    /// Shared Sketch
    Sketch,
    /// Messages, files and locations
    Chat,
}

pub(crate) type Services = BTreeSet<Service>;

impl std::fmt::Display for Service {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.write_str(value.get_name()))
    }
}

impl Service {
    pub const ALL: [Self; 6] =
        [Self::ComposerSession, Self::ComposerHeaders, Self::PostCall, Self::Map, Self::Sketch, Self::Chat];

    /// Composer headers have that of an ordinary call.
    pub(crate) fn icsi(self) -> String {
        let names = [
            "gsma.callcomposer",
            "mmtel",
            "gsma.callunanswered",
            "gsma.sharedmap",
            "gsma.sharedsketch",
            "oma.cpm.session",
        ];
        format!("{PREFIX}{}", names[self as usize])
    }

    fn of_session(icsi: &str) -> Option<Self> {
        let icsi = percent_decode_str(icsi.trim()).decode_utf8_lossy();
        Self::ALL.into_iter().find(|it| *it != Self::ComposerHeaders && it.icsi().eq_ignore_ascii_case(&icsi))
    }

    /// An ICSI or an IARI.
    fn of_tag(tag: &str) -> Option<Self> {
        let escaped = tag.trim().replace(':', "%3A");
        Self::of_session(tag)
            .or(WITH_CHAT.iter().any(|it| it.eq_ignore_ascii_case(&escaped)).then_some(Self::Chat))
    }

    /// For `a=accept-types` and `a=accept-wrapped-types` (2.3.3, 2.9.9.4).
    pub(crate) fn types(self) -> [&'static [&'static str]; 2] {
        match self {
            Self::ComposerSession => [&[calldata::TYPE, cpim::TYPE], &[cpim::NOTIFICATION, file::TYPE]],
            Self::ComposerHeaders => [&[], &[]],
            Self::PostCall => [&[calldata::TYPE, file::TYPE], &[]],
            Self::Map => [&[actions::MAP], &[]],
            Self::Sketch => [&[actions::SKETCH], &[]],
            Self::Chat => [
                &[cpim::TYPE, "application/im-iscomposing+xml"],
                &["text/plain", cpim::NOTIFICATION, file::TYPE, location::PUSH],
            ],
        }
    }

    pub(crate) fn is_shared(self) -> bool {
        matches!(self, Self::Map | Self::Sketch)
    }

    /// The fields by which a request asks for it (2.3.1).
    pub(crate) fn request(self) -> Message {
        let is_required = if self == Self::ComposerHeaders { "" } else { ";require;explicit" };
        Message::default()
            .with(
                "Accept-Contact",
                format_args!("*;{ICSI}=\"{}\"{is_required}", self.icsi().replace(':', "%3A")),
            )
            .with("P-Preferred-Service", self.icsi())
    }
}

/// The sessions for which a request asks.
pub(crate) fn asked_for(request: &Message) -> Services {
    let tags = request
        .list("Accept-Contact")
        .filter_map(|value| parameter(value, ICSI))
        .flat_map(|list| list.split(','));
    let named = ["P-Asserted-Service", "P-Preferred-Service"].into_iter().flat_map(|name| request.list(name));
    named.chain(tags).filter_map(Service::of_session).collect()
}

/// Those that the Contact of a message has.
pub(crate) fn announced(message: &Message) -> Services {
    let sessions =
        message.list("Contact").filter_map(|value| parameter(value, ICSI)).flat_map(|list| list.split(','));
    let has_headers = message.list("Contact").any(|value| parameter(value, COMPOSER_TAG).is_some());
    sessions.filter_map(Service::of_session).chain(has_headers.then_some(Service::ComposerHeaders)).collect()
}

/// One that announces some services.
pub(crate) fn contact(user: &str, services: &Services) -> Contact {
    let (mut contact, icsis) =
        (Contact::new(user), Vec::from_iter(services.iter().map(|it| it.icsi().replace(':', "%3A"))));
    contact.features.extend((!icsis.is_empty()).then(|| format!(";{ICSI}=\"{}\"", icsis.join(","))));
    contact
        .features
        .extend(services.contains(&Service::Chat).then(|| format!(";{IARI}=\"{}\"", WITH_CHAT.join(","))));
    contact.features.extend(services.contains(&Service::ComposerHeaders).then(|| format!(";{COMPOSER_TAG}")));
    contact
}

/// The parameters of a Contact, each after a semicolon, without the tags of services that are not allowed.
pub(crate) fn allowed_features(contact: &str, allowed: &Services) -> String {
    let keep = |feature: &str| {
        let (name, list) = feature.split_once('=').unwrap_or((feature, ""));
        match &*name.trim().to_ascii_lowercase() {
            name @ (ICSI | IARI) => {
                let is_kept = |tag: &&str| Service::of_tag(tag).is_none_or(|it| allowed.contains(&it));
                let kept = Vec::from_iter(list.trim().trim_matches('"').split(',').filter(is_kept));
                (!kept.is_empty()).then(|| format!(";{name}=\"{}\"", kept.join(",")))
            }
            COMPOSER_TAG if !allowed.contains(&Service::ComposerHeaders) => None,
            "+sip.instance" => None,
            _ => Some(format!(";{feature}")),
        }
    };
    split(contact, ';').skip(1).filter_map(keep).collect()
}
