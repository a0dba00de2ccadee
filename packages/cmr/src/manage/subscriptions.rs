//! The life of a subscription (CMR 5.7.5).

use jiff::Timestamp;

use super::Work;
use crate::binding::{Period, Several, fields};
use crate::fault::{Code, Outcome, at_most, identity};
use crate::model::{BillType, IdWithType, SubscriberType, SubscriptionInfo};
use crate::scope::Scope;
use crate::store::{Profile, values};
use crate::{Account, Role};

const MAX_SUBSCRIPTIONS: usize = 16;
const MAX_NUMBERS: usize = 100;

fields! {
    /// One server has one service provider, so its id is not used.
    Which { subscriber_id: String, service_provider_id: Option<String>, scope: Scope }
    Moment { time: Option<Timestamp> }
    Stretch { start_time: Option<Timestamp>, end_time: Option<Timestamp> }

    QuerySvcSubscripReq { which: Which }
    QuerySvcSubscripResp { subscription_info: Vec<SubscriptionInfo> }
    SubSvcReq {
        which: Which,
        paswd: String,
        subscriber_type: SubscriberType,
        subscriber_level: u32,
        subscriber_phone_id: Several<IdWithType>,
        activate_time: Option<Timestamp>,
        expire_time: Option<Timestamp>,
        bill_type: Option<BillType>,
    }
    SubSvcResp { activate_time: Option<Timestamp>, expire_time: Option<Timestamp> }
    UnsubSvcReq { which: Which, time: Option<Timestamp> }
    ResumeSvcReq { which: Which, time: Option<Timestamp> }
    SuspendSvcReq { which: Which, start_time: Option<Timestamp>, duration: Option<Period> }
    RenewSvcReq { which: Which, start_time: Option<Timestamp>, duration: Option<Period> }
    UpdateSvcReq {
        which: Which,
        bill_type: Option<BillType>,
        subscriber_phone_id: Vec<IdWithType>,
        old_paswd: Option<String>,
        new_passwd: Option<String>,
    }
}

impl Work<'_> {
    /// A time that has passed means now.
    fn effective(&self, time: Option<Timestamp>) -> Timestamp {
        time.map_or(self.now, |time| time.max(self.now))
    }

    fn stretch(
        &self,
        start: Option<Timestamp>,
        period: Option<Period>,
    ) -> Outcome<(Timestamp, Option<Timestamp>)> {
        let start = self.effective(start);
        Ok((start, period.map(|period| period.end(start, &self.cmr.settings.zone)).transpose()?))
    }

    /// Those of its subscriptions that have not ended.
    pub(super) fn numbers(&self, profile: &Profile) -> Outcome<Vec<String>> {
        let ids = profile
            .subscriptions
            .iter()
            .filter(|it| !it.has_ended(self.now))
            .flat_map(|it| it.subscriber_phone_id.iter());
        ids.map(|id| identity(&self.cmr.settings.numbering, &id.phone_id, "SubscriberPhoneId")).collect()
    }

    /// A number passes to another subscriber only when no subscription has it any more.
    async fn save_with_numbers(&mut self, profile: &Profile, scope: &Scope) -> Outcome {
        let numbers = self.numbers(profile)?;
        at_most(MAX_NUMBERS, numbers.len(), "SubscriberPhoneId")?;
        for number in &numbers {
            let former = match self.db.profile_of(number).await? {
                Some(holder) if holder.id == profile.id => continue,
                holder => holder.unwrap_or_default(),
            };
            Code::Exists.unless(
                !self.numbers(&former)?.contains(number),
                "SubscriberPhoneId",
                format_args!("{number} is another's"),
            )?;
            let sql = "INSERT INTO numbers VALUES ($1, $2) ON CONFLICT (number) DO UPDATE SET subscriber = $2 WHERE numbers.subscriber = $3";
            self.db.insert(sql, values![number, &profile.id, &former.id], "SubscriberPhoneId").await?;
            self.db.change("DELETE FROM plays WHERE listener = $1", values![number]).await?;
        }
        self.save(profile, scope).await
    }
}

impl Which {
    /// What an operator has suspended or ended, only an operator changes. `bars` says whether this does that.
    async fn bar(&self, work: &mut Work<'_>, bars: bool) -> Outcome {
        let mut profile = work.profile(&self.subscriber_id).await?;
        Code::Forbidden.unless(
            work.is_operator() || !profile.is_barred,
            "SubscriberId",
            "the operator has barred it",
        )?;
        profile.is_barred = bars && work.is_operator();
        work.db.save(&profile).await
    }

    /// Changes each subscription that is meant, of which there must be one.
    async fn change(
        &self,
        work: &mut Work<'_>,
        even_ended: bool,
        change: impl Fn(&mut SubscriptionInfo) -> Outcome,
    ) -> Outcome {
        let (mut profile, mut is_found) = (work.profile(&self.subscriber_id).await?, false);
        let is_meant = |it: &&mut SubscriptionInfo| {
            it.scope.overlaps(&self.scope) && (even_ended || !it.has_ended(work.now))
        };
        for subscription in profile.subscriptions.iter_mut().filter(is_meant) {
            Code::Parameter.unless(
                self.scope.covers(&subscription.scope),
                "ServiceType",
                "it is only a part of a subscription",
            )?;
            is_found = change(subscription).map(|()| true)?;
        }
        Code::Service.unless(is_found, "ServiceId", "there is no such subscription")?;
        work.save_with_numbers(&profile, &self.scope).await
    }

    async fn check_password(&self, work: &mut Work<'_>, password: Option<&String>, field: &str) -> Outcome {
        let account = work.db.account_with(&self.subscriber_id, password.map_or("", |it| it)).await?;
        Code::Password.unless(account.is_some(), field, "it is not the subscriber's password")
    }

    async fn set_password(&self, work: &mut Work<'_>, password: &str, field: &str) -> Outcome {
        let account = Account { name: self.subscriber_id.clone(), role: Role::Subscriber };
        work.db.set_password(&account, password, ["SubscriberId", field]).await
    }
}

impl QuerySvcSubscripReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<QuerySvcSubscripResp> {
        let mut subscription_info = work.profile(&self.which.subscriber_id).await?.subscriptions;
        subscription_info.retain(|it| it.scope.overlaps(&self.which.scope));
        subscription_info.iter_mut().for_each(|it| it.service_status = Some(it.status(work.now)));
        Ok(QuerySvcSubscripResp { subscription_info })
    }
}

impl SubSvcReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<SubSvcResp> {
        let Self {
            which,
            subscriber_type,
            subscriber_level,
            subscriber_phone_id,
            expire_time,
            bill_type,
            ..
        } = self;
        // Only the operator knows whose a number is.
        work.require_operator("SubscriberPhoneId")?;
        let mut profile = match work.db.profile(&which.subscriber_id).await? {
            Some(profile) => {
                which.check_password(work, Some(&self.paswd), "Paswd").await.map(|()| profile)?
            }
            None => {
                which.set_password(work, &self.paswd, "Paswd").await?;
                work.db.add_subscriber(&which.subscriber_id).await?
            }
        };
        let (activate_time, scope) = (work.effective(self.activate_time), which.scope.clone());
        Code::Parameter.unless(
            expire_time.is_none_or(|end| end > activate_time),
            "ExpireTime",
            "it must come after the activation",
        )?;
        profile.subscriptions.retain(|it| !(it.scope.overlaps(&scope) && it.has_ended(work.now)));
        Code::Exists.unless(
            profile.require(&scope, work.now).is_err(),
            "ServiceId",
            "the subscriber has this service",
        )?;
        profile.subscriptions.push(SubscriptionInfo {
            scope,
            activate_time,
            expire_time,
            service_status: None,
            subscriber_type,
            subscriber_level,
            subscriber_phone_id,
            bill_type,
            suspend_start_time: None,
            suspend_end_time: None,
            resume_time: None,
        });
        at_most(MAX_SUBSCRIPTIONS, profile.subscriptions.len(), "ServiceId")?;
        work.save_with_numbers(&profile, &which.scope)
            .await
            .map(|()| SubSvcResp { activate_time: Some(activate_time), expire_time })
    }
}

impl UnsubSvcReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<Moment> {
        self.which.bar(work, true).await?;
        let time = work.effective(self.time);
        let end = |it: &mut SubscriptionInfo| {
            Code::Parameter.unless(
                it.expire_time.replace(time).is_none_or(|end| time <= end),
                "Time",
                "the subscription ends before",
            )
        };
        self.which.change(work, false, end).await.map(|()| Moment { time: Some(time) })
    }
}

impl ResumeSvcReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<Moment> {
        self.which.bar(work, false).await?;
        let time = work.effective(self.time);
        let resume = |it: &mut SubscriptionInfo| {
            it.resume_time = Some(time);
            Code::Parameter.unless(it.suspend_start_time.is_some(), "ServiceId", "it has not been suspended")
        };
        self.which.change(work, false, resume).await.map(|()| Moment { time: Some(time) })
    }
}

impl SuspendSvcReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<Stretch> {
        self.which.bar(work, true).await?;
        let (start, end_time) = work.stretch(self.start_time, self.duration)?;
        let suspend = |it: &mut SubscriptionInfo| {
            (it.suspend_start_time, it.suspend_end_time, it.resume_time) = (Some(start), end_time, None);
            Ok(())
        };
        self.which.change(work, false, suspend).await.map(|()| Stretch { start_time: Some(start), end_time })
    }
}

impl RenewSvcReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<Stretch> {
        self.which.bar(work, false).await?;
        let ((start, end_time), now) = (work.stretch(self.start_time, self.duration)?, work.now);
        let renew = |it: &mut SubscriptionInfo| {
            let is_shorter = end_time.is_some_and(|end| it.expire_time.is_none_or(|former| end < former));
            Code::Parameter.unless(!is_shorter, "Duration", "the subscription lasts longer already")?;
            // One that is still running goes on until then.
            it.activate_time = if it.has_ended(now) { start } else { it.activate_time.min(start) };
            it.expire_time = end_time;
            Ok(())
        };
        // The numbers of one that has ended may be somebody else's by now.
        let even_ended = work.is_operator();
        self.which
            .change(work, even_ended, renew)
            .await
            .map(|()| Stretch { start_time: Some(start), end_time })
    }
}

impl UpdateSvcReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        if self.bill_type.is_some() || !self.subscriber_phone_id.is_empty() {
            work.require_operator(if self.bill_type.is_some() { "BillType" } else { "SubscriberPhoneId" })?;
        }
        let update = |it: &mut SubscriptionInfo| {
            it.bill_type = self.bill_type.or(it.bill_type);
            if !self.subscriber_phone_id.is_empty() {
                it.subscriber_phone_id.0.clone_from(&self.subscriber_phone_id);
            }
            Ok(())
        };
        self.which.change(work, true, update).await?;
        let Some(password) = &self.new_passwd else { return Ok(()) };
        if self.old_paswd.is_some() || !work.is_operator() {
            self.which.check_password(work, self.old_paswd.as_ref(), "OldPaswd").await?;
        }
        self.which.set_password(work, password, "NewPasswd").await
    }
}
