//! What passes between a user's devices (16), between users, and from the provider (21).

use std::time::Duration;

use mrfp_mrfc::sip::{
    Contact, Dial, Incoming, Message, Method, Referral, Response, Subscription, Uri, uri_of,
};
use tokio::time::timeout;

use super::wish::{is_live, named_in, user_in};
use super::{ON_DEMAND, OWN_USER};
use crate::Pss;
use crate::profile::User;
use crate::refusal::{Outcome, Refusal, require};
use crate::xml::{DECLARATION, element};

const TYPE: &str = "application/3gpp-ims-pss-mbms-contentreferral+xml";
/// For the target to say how it has ended.
const PATIENCE: Duration = Duration::from_secs(180);
const PASSED_ON: [&str; 6] =
    ["Refer-To", "Refer-Sub", "Target-Dialog", "Accept-Contact", "Content-Type", "Content-Disposition"];

async fn relay(mut referral: Referral, subscription: Subscription) {
    let mut last = Message::default().with_body("message/sipfrag", "SIP/2.0 408 Request Timeout\r\n");
    let relayed = async {
        while let Some(notification) = referral.notification().await {
            let mut content = Message::default().with_those_of(&notification, &["Content-Type"]);
            content.body.clone_from(&notification.body);
            if notification.has("Subscription-State", "terminated") {
                last = content;
                break;
            }
            if !subscription.notify(content).await {
                break;
            }
        }
    };
    let _ = timeout(PATIENCE, relayed).await;
    subscription.end(last).await;
}

impl Pss {
    /// A user's own devices may say anything to each other. Another user is only ever referred to content that it may have.
    async fn may_pass(&self, sender: &User, target: &User, refer_to: Option<&str>) -> Outcome<bool> {
        let Some(uri) = refer_to.map(uri_of).filter(|_| target.name != sender.name) else {
            return Ok(target.name == sender.name);
        };
        let is_ours = self.agent.is_own(uri)
            || Uri::read(uri).is_some_and(|uri| uri.host.eq_ignore_ascii_case(&self.domain()));
        let is_invite =
            Uri::read(uri).and_then(|uri| uri.parameter("method")).is_none_or(|method| method == "INVITE");
        if !(sender.profile.may_refer
            && target.profile.takes_referrals_of(&sender.name)
            && is_ours
            && is_invite)
        {
            return Ok(false);
        }
        let Some(id) = named_in(&[uri]) else { return Ok(is_live(&user_in(uri))) };
        self.item_for(target, &id)
            .await
            .map(|_| true)
            .or_else(|refusal| if refusal.code < 500 { Ok(false) } else { Err(refusal) })
    }

    /// The request as it goes on. Refusals are alike, so that nobody learns of users or their settings.
    pub(super) async fn onward(&self, request: &Incoming, sender: &User) -> Outcome<Dial> {
        let refused = || Refusal::new(403, "that may not be sent to that user");
        let target = self
            .store
            .user_with(Uri::read(&request.uri).map_or("", |uri| uri.base))
            .await?
            .ok_or_else(refused)?;
        self.may_pass(
            sender,
            &target,
            request.message.field("Refer-To").filter(|_| request.method == Method::Refer),
        )
        .await?
        .then_some(())
        .ok_or_else(refused)?;
        require(self.agent.has_way_on(request), 480, "there is no way to that user")?;
        let identity = format!("<{}>", request.identity());
        let mut fields = Message::default()
            .with_those_of(&request.message, &PASSED_ON)
            .with("P-Asserted-Identity", &identity)
            .with("Referred-By", identity);
        fields.body.clone_from(&request.message.body);
        Dial::onward(request, fields).ok_or_else(|| Refusal::new(483, "it has come too far"))
    }

    /// 16.1, 16.2 and 21.1.3.
    pub(super) async fn pass_referral(&self, request: Incoming, sender: &User) {
        let dial = match request.message.fields("Refer-To").count() {
            1 => self.onward(&request, sender).await,
            _ => Err(Refusal::new(400, "it needs one Refer-To")),
        };
        let (response, referral) = match dial {
            Ok(dial) => self.agent.refer(dial, &Contact::new(OWN_USER)).await,
            Err(refusal) => return request.respond(refusal.into()),
        };
        if response.is_success() && !response.message.has("Refer-Sub", "false") {
            return relay(referral, Subscription::accept(request, None, &Contact::new(OWN_USER))).await;
        }
        request.respond(Response {
            code: response.code,
            message: Message::default().with_those_of(&response.message, &["Refer-Sub"]),
        });
    }

    /// 21.2.3. Returns whether the user takes such referrals, may have the content, and has got the message.
    pub(crate) async fn recommend(
        &self,
        name: &str,
        id: &str,
        sender: Option<&str>,
        text: Option<&str>,
    ) -> Outcome<bool> {
        let Some(user) = self.store.user(name).await?.filter(|user| user.profile.takes_providers_referrals)
        else {
            return Ok(false);
        };
        let Ok(item) = self.item_for(&user, id).await else { return Ok(false) };
        let elements = [
            element(
                "ContentIdentifier",
                Some(format_args!("{}{}", if item.is_live() { "" } else { ON_DEMAND }, item.id)),
            ),
            element("ReferralSender", sender),
            element("ReferralReceiver", Some(user.uri())),
            element("ContentReferralInfo", text.or(Some(item.title()))),
        ];
        let document = format!("{DECLARATION}<ContentReferral>{}</ContentReferral>\n", elements.concat());
        Ok(self.tell(&user, None, Message::default().with_body(TYPE, document)).await)
    }
}
