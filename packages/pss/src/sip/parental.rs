//! Interactive parental control (17.2).

use std::time::Duration;

use mrfp_mrfc::sip::{Call, CallEvent, Message};
use tokio::time::{sleep, timeout};

use crate::Pss;
use crate::item::Item;
use crate::profile::{Profile, User};
use crate::refusal::{Outcome, Refusal, require};
use crate::xml::{self, DECLARATION, element};

pub(super) const TYPE: &str = "application/3gpp-ims-pss-mbms-parental-control+xml";
const PATIENCE: Duration = Duration::from_secs(60);
/// The parent's answer may come to another server.
const POLL_INTERVAL: Duration = Duration::from_millis(250);
const MAX_ASKED: usize = 16;
const MAX_RULINGS: usize = 32;

/// One request of Annex L.
pub(super) struct Ruling {
    blocks: bool,
    child: String,
    parent: String,
    /// A parent refuses by leaving it out.
    program: Option<String>,
}

pub(super) fn read(document: &[u8]) -> Outcome<Vec<Ruling>> {
    let root = xml::parse(document, "IPTVParentalControl")?;
    let read_one = |given: &mrfp_xml::Element| {
        let blocks = given.name == "PCBlockingRequest";
        require(
            blocks || given.name == "PCAllowingRequest",
            400,
            given.fault("it is no request to block or allow"),
        )?;
        let program =
            if blocks { Some(xml::required(given, "ProgramID")?) } else { xml::text(given, "ProgramID")? };
        let program = program.map(|it| it.strip_prefix(super::ON_DEMAND).unwrap_or(it).into());
        Ok(Ruling {
            blocks,
            child: xml::required(given, "ChildUserID")?.into(),
            parent: xml::required(given, "ParentUserID")?.into(),
            program,
        })
    };
    let all = root.elements().map(read_one).collect::<Outcome<Vec<_>>>()?;
    require((1..=MAX_RULINGS).contains(&all.len()), 400, "it has 1 to 32 requests").map(|()| all)
}

fn apply(profile: &mut Profile, blocks: bool, program: Option<&str>) {
    let Some(program) = program else { return profile.asked.clear() };
    [&mut profile.asked, &mut profile.allowed, &mut profile.forbidden]
        .into_iter()
        .for_each(|list| list.retain(|it| it != program));
    if blocks { &mut profile.forbidden } else { &mut profile.allowed }.push(program.into());
}

impl Pss {
    /// The child and the parent, if the sender is one of them. All else is refused alike, so that nobody learns of users.
    async fn family(&self, sender: &User, ruling: &Ruling) -> Outcome<(User, User)> {
        let both =
            self.store.user_with(&ruling.child).await?.zip(self.store.user_with(&ruling.parent).await?);
        let is_right = |(child, parent): &(User, User)| {
            child.profile.parents.contains(&parent.name)
                && [&child.name, &parent.name].contains(&&sender.name)
        };
        both.filter(is_right).ok_or_else(|| Refusal::new(403, "that is not a parent of that child"))
    }

    /// 17.2.2.1.4. The document is ours, so that it names what the child would get.
    async fn ask_parent(&self, child: &User, parent: &User, program: &str) -> Outcome {
        let note = |profile: &mut Profile| {
            profile.asked.retain(|it| it != program);
            profile.asked.insert(0, program.into());
            profile.asked.truncate(MAX_ASKED);
        };
        self.store.change_profile(&child.name, note).await?;
        let fields = [("ChildUserID", child.uri()), ("ParentUserID", parent.uri()), ("ProgramID", program)];
        let document = format!(
            "{DECLARATION}<IPTVParentalControl xmlns=\"urn:3gpp:ParentalControl:2010:IMS-PSS-MBMS\">\
             <PCAllowingRequest>{}</PCAllowingRequest></IPTVParentalControl>\n",
            String::from_iter(fields.map(|(name, text)| element(name, Some(text))))
        );
        let has_it = self.tell(parent, Some(child.uri()), Message::default().with_body(TYPE, document)).await;
        require(has_it, 403, "parental control does not allow it, and the parent cannot be asked")
    }

    /// A MESSAGE from a parent, or from a child who asks. Nothing is done unless all of it may be.
    pub(super) async fn take_rulings(&self, sender: &User, document: &[u8]) -> Outcome {
        let mut checked = Vec::new();
        for mut ruling in read(document)? {
            let (child, parent) = self.family(sender, &ruling).await?;
            require(
                sender.name == parent.name || (!ruling.blocks && ruling.program.is_some()),
                403,
                "a child can only ask",
            )?;
            // Content may have several names.
            if let Some(program) = &mut ruling.program {
                *program = self.find(&child, program).await.map_or(program.clone(), |item| item.id);
            }
            checked.push((ruling, child, parent));
        }
        for (Ruling { blocks, program, .. }, child, parent) in checked {
            if sender.name == parent.name {
                self.store
                    .change_profile(&child.name, |profile| apply(profile, blocks, program.as_deref()))
                    .await?;
                self.sessions.review(|session| session.owner == child.name);
            } else {
                self.ask_parent(&child, &parent, &program.unwrap_or_default()).await?;
            }
        }
        Ok(())
    }

    /// Holds an INVITE until the parent has decided. Returns the child as it is then.
    pub(super) async fn await_consent(
        &self,
        call: &mut Call,
        child: &User,
        item: &Item,
        document: &[u8],
    ) -> Outcome<User> {
        let _place = self.errand(child)?;
        let (named, parent) = self.family(child, &read(document)?[0]).await?;
        require(named.name == child.name, 403, "that is not a parent of that child")?;
        let decided = async {
            self.ask_parent(child, &parent, &item.id).await?;
            loop {
                let child = self.refreshed(child).await?;
                if !child.profile.asked.contains(&item.id) {
                    return Ok(child);
                }
                sleep(POLL_INTERVAL).await;
            }
        };
        let cancelled = async { while !matches!(call.event().await, CallEvent::Ended(_)) {} };
        tokio::select! {
            outcome = timeout(PATIENCE, decided) => outcome.unwrap_or_else(|_| Err(Refusal::new(403, "the parent has not answered"))),
            () = cancelled => Err(Refusal::new(487, "it is cancelled")),
        }
    }
}
