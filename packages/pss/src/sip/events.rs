//! Subscriptions: service discovery (6.2), a user's sessions (16.2), and the updates of an MPD (19.2).

use std::time::Duration;

use mrfp_mrfc::sip::{Contact, Incoming, Message, Response, Subscription, Uri, parameter};
use percent_encoding::percent_decode_str;
use tokio::time::timeout;

use super::{ON_DEMAND, OWN_USER};
use crate::Pss;
use crate::item::{MANIFEST, MPD_TYPE};
use crate::profile::{Device, Profile, User};
use crate::refusal::{Outcome, Refusal, require};
use crate::sessions::Session;
use crate::xml::{self, DECLARATION, escaped};

const APPLICATION: &str = "urn:org:3gpp:applications:ims-pss-mbms-service-discovery";
const CAPABILITIES_TYPE: &str = "application/3gpp-ims-pss-mbms-ue-capabilities+xml";
const DISCOVERY_TYPE: &str = "application/3gpp-ims-pss-mbms-service-discovery+xml";
const MAX_DEVICES: usize = 16;
/// A larger MPD would not fit in a message, so the notification is empty and the client fetches it.
const MAX_MPD_BYTES: usize = 48 << 10;
const QUICKLY: Duration = Duration::from_millis(500);
const SLOWLY: Duration = Duration::from_secs(30);

enum Topic {
    Services,
    /// Of the user with that name.
    Sessions(String),
    /// The id of an item.
    Manifest(String),
}

/// Annex G.
pub(super) fn read_device(document: &[u8]) -> Outcome<Device> {
    let root = xml::parse(document, "UEInformation")?;
    let text = |name| xml::text(&root, name).map(|it| it.unwrap_or_default().to_owned());
    let takes_broadcasts = xml::truth(xml::required(&root, "UserEquipmentMBMSCapable")?)?;
    Ok(Device {
        id: text("UserEquipmentID")?,
        model: text("UserEquipmentModelName")?,
        class: text("UserEquipmentClass")?,
        takes_broadcasts,
    })
}

/// The item in the URL of its MPD.
fn item_in(url: &[u8]) -> Option<String> {
    let (_key, path) = str::from_utf8(url).ok()?.trim().split_once("/media/")?.1.split_once('/')?;
    Some(percent_decode_str(path.strip_suffix(MANIFEST)?.strip_suffix('/')?).decode_utf8().ok()?.into())
}

impl Pss {
    async fn note_device(&self, user: &User, message: &Message) -> Outcome {
        let Some(device) =
            message.part(CAPABILITIES_TYPE).map(read_device).transpose()?.filter(|_| !user.is_guest())
        else {
            return Ok(());
        };
        let note = |profile: &mut Profile| {
            profile.devices.retain(|known| known.id != device.id);
            profile.devices.insert(0, device);
            profile.devices.truncate(MAX_DEVICES);
        };
        self.store.change_profile(&user.name, note).await
    }

    async fn topic(&self, request: &Incoming, user: &User) -> Result<Topic, Response> {
        let (message, event) = (&request.message, request.message.field("Event").unwrap_or_default());
        if message.has("Event", "ua-profile") {
            let is_ours = parameter(event, "profile-type") == Some("application")
                && parameter(event, "appids").is_none_or(|it| it.contains(APPLICATION));
            require(
                is_ours,
                404,
                "the only profile is that of the application ims-pss-mbms-service-discovery",
            )?;
            self.note_device(user, message).await?;
            Ok(Topic::Services)
        } else if message.has("Event", "dialog") {
            let named = self.store.user_with(Uri::read(&request.uri).map_or("", |uri| uri.base)).await?;
            let own = self.agent.is_own(&request.uri).then(|| user.clone());
            Ok(Topic::Sessions(
                named.or(own).map(|it| it.name).filter(|name| !name.is_empty()).ok_or_else(not_theirs)?,
            ))
        } else if message.has("Event", "MPD-Update") {
            Ok(Topic::Manifest(
                item_in(&message.body)
                    .ok_or_else(|| Refusal::new(404, "its body is not the URL of one of our MPDs"))?,
            ))
        } else {
            Err(Response::new(489).with("Allow-Events", "ua-profile, dialog, MPD-Update"))
        }
    }

    /// Annex H.
    fn attachment(&self) -> String {
        let (domain, web) = (escaped(self.domain()), escaped(self.web_url()));
        format!(
            "{DECLARATION}<SSF ID=\"1\" Technology=\"openmobilealliance.org_bcast\" Version=\"0\">\
             <ServiceProvider DomainName=\"{domain}\"><Name Language=\"und\">{domain}</Name></ServiceProvider>\
             <Pull Location=\"{web}/guide\"><DataType Type=\"1\"/></Pull></SSF>\n"
        )
    }

    /// RFC 4235, with the URI by which another device can ask for the same.
    fn dialogs(&self, owner: &User, version: u32) -> String {
        let dialog = |session: &std::sync::Arc<Session>| {
            let facts = session.facts();
            let [call, ours, theirs] = facts.dialog?.map(escaped);
            Some(format!(
                "<dialog id=\"{}\" call-id=\"{call}\" local-tag=\"{theirs}\" remote-tag=\"{ours}\" direction=\"initiator\">\
                 <state>confirmed</state><remote><identity>{}</identity></remote></dialog>\n",
                session.id,
                escaped(self.sip_uri(&format!("{ON_DEMAND}{}", facts.item.id)))
            ))
        };
        format!(
            "{DECLARATION}<dialog-info xmlns=\"urn:ietf:params:xml:ns:dialog-info\" version=\"{version}\" state=\"full\" entity=\"{}\">\n{}</dialog-info>\n",
            escaped(owner.uri()),
            String::from_iter(self.sessions.of(&owner.name).iter().filter_map(dialog))
        )
    }

    /// As it is now, if the subscriber may still have it.
    async fn state(&self, topic: &Topic, user: &User, version: u32) -> Outcome<(&'static str, Vec<u8>)> {
        match topic {
            Topic::Services => self.refreshed(user).await.map(|_| (DISCOVERY_TYPE, self.attachment().into())),
            Topic::Sessions(name) => {
                let owner = self
                    .store
                    .user(name)
                    .await?
                    .filter(|it| it.name == user.name || it.profile.parents.contains(&user.name));
                Ok((
                    "application/dialog-info+xml",
                    self.dialogs(&owner.ok_or_else(not_theirs)?, version).into(),
                ))
            }
            Topic::Manifest(id) => {
                let mut own = self.sessions.of(&user.name).into_iter().map(|session| session.facts());
                let facts = own.find(|it| it.item.id == *id && it.delivery.is_by_http());
                let facts =
                    facts.ok_or_else(|| Refusal::new(403, "it needs a session for that presentation"))?;
                Ok((MPD_TYPE, self.manifest(&facts.item).await?))
            }
        }
    }

    pub(super) async fn take_subscription(&self, request: Incoming, user: &User) {
        let first = async {
            let topic = self.topic(&request, user).await?;
            Ok((self.state(&topic, user, 0).await?, topic))
        };
        let (mut state, topic) = match first.await {
            Ok(first) => first,
            Err(response) => return request.respond(response),
        };
        let mut subscription = Subscription::accept(request, None, &Contact::new(OWN_USER));
        let interval = if let Topic::Services = topic { SLOWLY } else { QUICKLY };
        subscription.parameters = if let Topic::Services = topic { ";effective-by=0" } else { "" }.into();
        let content = |(kind, body): &(&str, Vec<u8>)| {
            if body.len() > MAX_MPD_BYTES {
                Message::default()
            } else {
                Message::default().with_body(kind, body.clone())
            }
        };
        for version in 0.. {
            if subscription.has_expired() {
                return subscription.end(content(&state)).await;
            }
            // 19.2.5: after 400, the next change is awaited as usual.
            if !matches!(subscription.notify_for_response(content(&state)).await.code, 200..300 | 400) {
                return;
            }
            while timeout(interval, subscription.changed()).await.is_err() {
                match self.state(&topic, user, version).await {
                    Ok(now) if now == state => {}
                    Err(refusal) if refusal.code >= 500 => {}
                    _ => break,
                }
            }
            match self.state(&topic, user, version + 1).await {
                Ok(now) => state = now,
                Err(_) => return subscription.end(Message::default()).await,
            }
        }
    }
}

fn not_theirs() -> Refusal {
    Refusal::new(403, "only a user and its parents may see its sessions")
}
