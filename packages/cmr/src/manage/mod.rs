//! The messages of CMR-1 and CMR-4 to CMR-7. Each is declared beside what it does, and listed in `catalogue`.

mod boxes;
mod catalogue;
mod copies;
mod groups;
mod libraries;
mod lists;
mod metadata;
mod notices;
mod reports;
mod rules;
mod service;
mod subscriptions;
mod system;

#[doc(hidden)]
pub use catalogue::fuzz;
pub use catalogue::{Answer, schema};
use jiff::Timestamp;
pub(crate) use reports::{ActivityFilter, ResourceFilter};

use crate::binding::{Field, Inside, Node, Types};
use crate::fault::{Code, Outcome};
use crate::model::OwnerType;
use crate::scope::Scope;
use crate::store::{Db, Held, Owner, Profile, values};
use crate::{Account, Cmr, Role};

/// The response that is only a status.
impl Field for () {
    fn take(_: &mut Node<'_>, _: &str) -> Outcome {
        Ok(())
    }

    fn put(&self, _: &mut Inside, _: &str) {}

    fn describe(_: &mut Inside, _: &str, _: &mut Types) {}
}

/// One request, with its transaction.
pub(crate) struct Work<'a> {
    cmr: &'a Cmr,
    account: &'a Account,
    /// The name of the request.
    action: &'a str,
    pub(crate) db: Db,
    pub(crate) now: Timestamp,
    is_partial: bool,
}

impl<'a> Work<'a> {
    pub(crate) async fn begin(
        cmr: &'a Cmr,
        account: &'a Account,
        action: &'a str,
        writes: bool,
    ) -> Outcome<Self> {
        let db = if writes { cmr.store.write().await? } else { cmr.store.read() };
        let now = Timestamp::from_millisecond(Timestamp::now().as_millisecond()).unwrap_or_default();
        Ok(Self { cmr, account, action, db, now, is_partial: false })
    }

    fn is_operator(&self) -> bool {
        self.account.role == Role::Operator
    }

    fn require_operator(&self, field: &str) -> Outcome {
        Code::Forbidden.unless(self.is_operator(), field, "only an operator may")
    }

    /// An operator acts for anybody.
    fn act_for(&self, role: Role, name: &str, field: &str) -> Outcome {
        let is_own = self.account.role == role && self.account.name == name;
        Code::Forbidden.unless(is_own || self.is_operator(), field, "it is not yours")
    }

    pub(crate) fn act_as(&self, owner: &Owner) -> Outcome {
        let role = if owner.owner_type == OwnerType::Provider { Role::Provider } else { Role::Subscriber };
        self.act_for(role, &owner.provider_id, "ProviderId")
    }

    async fn anyone(&mut self, id: &str, field: &str) -> Outcome<Profile> {
        self.db
            .profile(id)
            .await?
            .ok_or_else(|| Code::Subscriber.at(field, format_args!("there is no subscriber {id}")))
    }

    /// That of the subscriber for whom the request is made.
    async fn profile(&mut self, id: &str) -> Outcome<Profile> {
        self.act_for(Role::Subscriber, id, "SubscriberId")?;
        self.anyone(id, "SubscriberId").await
    }

    /// Likewise, if it has that service.
    async fn served(&mut self, id: &str, scope: &Scope) -> Outcome<Profile> {
        let profile = self.profile(id).await?;
        profile.require(scope, self.now).map(|()| profile)
    }

    async fn save(&mut self, profile: &Profile, scope: &Scope) -> Outcome {
        self.db.save(profile).await?;
        self.note(&profile.id, scope, "").await
    }

    /// Puts a resource in a library.
    async fn give(&mut self, subscriber: &str, held: &Held, field: &str) -> Outcome {
        self.db.hold(subscriber, held, field).await?;
        self.note(
            subscriber,
            &Scope::of_service(held.resource.metadata.service_id.as_ref()),
            held.resource.id(),
        )
        .await
    }

    /// For the report on management.
    pub(crate) async fn note(&mut self, subscriber: &str, scope: &Scope, resource: &str) -> Outcome {
        let (service, party, tone) =
            (scope.service_id.as_deref().unwrap_or_default(), scope.party() as i64, scope.tone() as i64);
        let values =
            values![self.now, &self.account.name, subscriber, service, party, tone, self.action, resource];
        self.db.change("INSERT INTO activity VALUES ($1, $2, $3, $4, $5, $6, $7, $8)", values).await.map(drop)
    }
}
