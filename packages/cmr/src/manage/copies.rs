//! Copying what another subscriber shares (CMR 5.4.3.7 and 7.1.3).

use jiff::Timestamp;

use super::Work;
use crate::binding::{Several, enumeration, fields};
use crate::fault::{Code, Outcome, identity};
use crate::model::PersonalResourceLibraryInfo;
use crate::scope::Scope;
use crate::store::{Held, Profile, values};
use crate::{Account, Cmr, Role};

enumeration! {
    CopyAction { ById = "1", FromCalls = "2" }
}

fields! {
    CopyResourceReq {
        action: CopyAction,
        subscriber_id: String,
        resource_id_list: Vec<String>,
        resource_owner: Option<String>,
        call_party: Option<String>,
        start_time: Option<Timestamp>,
        end_time: Option<Timestamp>,
    }
    CopyResourceResp { confirm_flag: Option<bool>, resource_info: Vec<PersonalResourceLibraryInfo> }
    CopyConfirmReq { subscriber_id: String, resource_id_list: Several<String> }
}

impl Work<'_> {
    async fn copy(&mut self, to: &Profile, from: &str, id: &str) -> Outcome<PersonalResourceLibraryInfo> {
        let resource = self.db.shared(from, id, self.now).await?;
        let resource = resource
            .ok_or_else(|| Code::Resource.at("ResourceIdList", format_args!("{id} is not shared")))?;
        to.require(&Scope::of_service(resource.metadata.service_id.as_ref()), self.now)?;
        let held = Held { resource, is_shared: false };
        self.give(&to.id, &held, "ResourceIdList").await.map(|()| held.info(self.now))
    }
}

impl Cmr {
    /// At a key in a call.
    pub(crate) async fn copy_online(&self, to: String, from: &str, id: &str) -> Outcome {
        let account = Account { name: to, role: Role::Subscriber };
        let mut work = Work::begin(self, &account, "OnlineCopy", true).await?;
        let profile = work.profile(&account.name).await?;
        work.copy(&profile, from, id).await?;
        work.db.commit().await
    }
}

impl CopyResourceReq {
    /// Each resource that was presented, with the subscriber whose it was. With no times, those of the last call.
    async fn experienced(&self, work: &mut Work<'_>, profile: &Profile) -> Outcome<Vec<(String, String)>> {
        let party = self
            .call_party
            .as_ref()
            .map(|party| identity(&work.cmr.settings.numbering, party, "CallParty"))
            .transpose()?;
        let sql = "SELECT at, subscriber, resource FROM plays \
                   WHERE listener = $1 AND $2 IN ('', party) AND at BETWEEN $3 AND $4 ORDER BY at DESC LIMIT 100";
        let (start, end, mut plays) =
            (self.start_time.unwrap_or_default(), self.end_time.unwrap_or(work.now), Vec::new());
        for number in work.numbers(profile)? {
            let values = values![&number, party.as_deref().unwrap_or_default(), start, end];
            plays.extend(work.db.rows::<(i64, String, String)>(sql, values).await?);
        }
        plays.sort_unstable_by_key(|play| std::cmp::Reverse(play.0));
        plays.truncate(100);
        let last = plays.first().filter(|_| self.start_time.or(self.end_time).is_none()).map(|play| play.0);
        let mut found = Vec::from_iter(
            plays
                .into_iter()
                .filter(|play| last.is_none_or(|at| play.0 == at))
                .map(|(_, from, id)| (from, id)),
        );
        found.sort_unstable_by(|one, other| one.1.cmp(&other.1));
        found.dedup();
        Ok(found)
    }

    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<CopyResourceResp> {
        let (mut profile, mut resource_info) = (work.profile(&self.subscriber_id).await?, Vec::new());
        if self.action == CopyAction::ById {
            let from =
                self.resource_owner.ok_or_else(|| Code::Parameter.at("ResourceOwner", "it is missing"))?;
            Code::Parameter.unless(!self.resource_id_list.is_empty(), "ResourceIdList", "it is missing")?;
            for id in &self.resource_id_list {
                resource_info.push(work.copy(&profile, &from, id).await?);
            }
            return Ok(CopyResourceResp { confirm_flag: Some(false), resource_info });
        }
        // The subscriber has not seen their prices yet.
        profile.offered.clear();
        for (from, id) in self.experienced(work, &profile).await? {
            match work.db.shared(&from, &id, work.now).await? {
                _ if profile.offered.iter().any(|(_, other)| *other == id) => {}
                Some(resource) => {
                    resource_info.push(Held { resource, is_shared: false }.info(work.now));
                    profile.offered.push((from, id));
                }
                None => work.is_partial = true,
            }
        }
        Code::Resource.unless(
            !resource_info.is_empty(),
            "Action",
            "no such call had a resource that is shared",
        )?;
        work.db.save(&profile).await.map(|()| CopyResourceResp { confirm_flag: Some(true), resource_info })
    }
}

impl CopyConfirmReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let mut profile = work.profile(&self.subscriber_id).await?;
        for id in self.resource_id_list.iter() {
            let offer = profile.offered.extract_if(.., |(_, offered)| offered == id).next();
            let (from, _) = offer.ok_or_else(|| {
                Code::Resource.at("ResourceIdList", format_args!("no copy of {id} awaits confirmation"))
            })?;
            work.copy(&profile, &from, id).await?;
        }
        work.db.save(&profile).await
    }
}
