//! Users, and what they may have (4.4, 17.1).

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use crate::item::Item;
use crate::player::Forced;
use crate::refusal::{Outcome, Refusal, require};
use crate::{Pss, is_loopback};

pub(crate) const MAX_LISTED: usize = 1000;
/// In a list of users.
pub(crate) const EVERYONE: &str = "*";

/// What a device has said of itself (Annex G).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Device {
    pub(crate) id: String,
    pub(crate) model: String,
    pub(crate) class: String,
    pub(crate) takes_broadcasts: bool,
}

/// It is stored as JSON, so a new field needs a default. Other users are given by their names.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Profile {
    /// SIP and tel URIs. Messages go to the first.
    pub(crate) identities: Vec<String>,
    pub(crate) packages: Vec<String>,
    pub(crate) audio_only: bool,
    /// With none, it is an adult.
    pub(crate) age: Option<u8>,
    pub(crate) parents: Vec<String>,
    pub(crate) allowed: Vec<String>,
    pub(crate) forbidden: Vec<String>,
    /// What a parent has been asked to allow.
    pub(crate) asked: Vec<String>,
    pub(crate) recording_minutes: u32,
    pub(crate) upload_megabytes: u32,
    pub(crate) may_refer: bool,
    /// Those whose referrals it takes.
    pub(crate) referrers: Vec<String>,
    pub(crate) takes_providers_referrals: bool,
    pub(crate) devices: Vec<Device>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct User {
    /// Empty for the guest, who may come from loopback while there are no users.
    pub(crate) name: String,
    pub(crate) profile: Profile,
}

impl Profile {
    pub(crate) fn check(&self) -> Outcome {
        let lists = [
            &self.identities,
            &self.packages,
            &self.parents,
            &self.allowed,
            &self.forbidden,
            &self.asked,
            &self.referrers,
        ];
        let is_modest =
            lists.iter().all(|list| list.len() <= MAX_LISTED && list.iter().all(|it| it.len() <= 255));
        require(is_modest, 400, "a list has at most 1,000 entries, of at most 255 bytes")
    }

    pub(crate) fn has_package(&self, package: &str) -> bool {
        self.packages.iter().any(|own| own == package)
    }

    pub(crate) fn takes_referrals_of(&self, name: &str) -> bool {
        self.referrers.iter().any(|each| each == name || each == EVERYONE)
    }

    /// Unless each of its devices has said that it cannot.
    pub(crate) fn takes_broadcasts(&self) -> bool {
        self.devices.is_empty() || self.devices.iter().any(|device| device.takes_broadcasts)
    }
}

impl User {
    pub(crate) fn is_guest(&self) -> bool {
        self.name.is_empty()
    }

    /// For what must be stored.
    pub(crate) fn account(&self) -> Outcome<&str> {
        require(!self.is_guest(), 403, "this needs a user, and there are none").map(|()| &*self.name)
    }

    pub(crate) fn uri(&self) -> &str {
        self.profile.identities.first().map_or("sip:anonymous@anonymous.invalid", String::as_str)
    }

    pub(crate) fn has_subscribed(&self, item: &Item) -> Outcome {
        let has_it =
            self.is_guest() || item.terms.package.as_ref().is_none_or(|it| self.profile.has_package(it));
        require(has_it, 403, "the subscription does not have it")
    }

    /// What it may have of sound and pictures.
    pub(crate) fn share_of(&self, [sound, pictures]: [bool; 2]) -> Outcome<[bool; 2]> {
        let pictures = pictures && !self.profile.audio_only;
        require(sound || pictures, 403, "the subscription has no pictures").map(|()| [sound, pictures])
    }

    pub(crate) fn forced_in(&self, item: &Item) -> Vec<Forced> {
        let holds =
            |it: &&Forced| !it.unless.as_ref().is_some_and(|package| self.profile.has_package(package));
        item.forced.iter().filter(holds).cloned().collect()
    }

    /// 17.1.1.2.
    pub(crate) fn may_have(&self, item: &Item) -> Outcome {
        self.has_subscribed(item)?;
        let Profile { age, allowed, forbidden, .. } = &self.profile;
        let is_suitable = age.is_none_or(|age| age >= item.terms.age) || allowed.contains(&item.id);
        let is_forbidden = item.related.iter().chain([&item.id]).any(|id| forbidden.contains(id));
        require(is_suitable && !is_forbidden, 403, "parental control does not allow it")
    }

    /// Besides [`Self::may_have`]. A file cannot be had in part.
    pub(crate) fn may_download(&self, item: &Item) -> Outcome {
        require(
            self.forced_in(item).is_empty(),
            403,
            "a part of it must be watched, so it is only streamed",
        )?;
        require(
            !self.profile.audio_only || item.media() == Ok([true, false]),
            403,
            "the subscription has no pictures",
        )
    }
}

impl Pss {
    /// `None` if there are users, so that the client must say who it is.
    pub(crate) async fn guest(&self, host: IpAddr) -> Outcome<Option<User>> {
        if self.store.has_users().await? {
            return Ok(None);
        }
        require(is_loopback(host), 403, "there are no users, so only loopback is served")
            .map(|()| Some(User::default()))
    }

    pub(crate) async fn user_with(&self, identity: &str) -> Outcome<User> {
        self.store
            .user_with(identity)
            .await?
            .ok_or_else(|| Refusal::new(403, "that identity has no subscription"))
    }

    /// As it is by now.
    pub(crate) async fn refreshed(&self, user: &User) -> Outcome<User> {
        let found = match user.is_guest() {
            true => (!self.store.has_users().await?).then(User::default),
            false => self.store.user(&user.name).await?,
        };
        found.ok_or_else(|| Refusal::new(403, "there is no subscription any more"))
    }
}
