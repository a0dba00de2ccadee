//! A subscriber's personal library (CMR 5.4.3).

use super::Work;
use crate::Role;
use crate::binding::{Several, enumeration, fields, structure};
use crate::fault::{Code, Outcome, at_most};
use crate::model::PersonalResourceLibraryInfo;
use crate::scope::Scope;
use crate::store::{Held, Resource, values};

/// Receivers times resources, in one request.
const MAX_GIFTS: usize = 1000;

enumeration! {
    GiverType { Subscriber = "1" | "Subscriber" | "CMR Subscriber", Operator = "2" | "SP" | "Service Provider" }
}

structure! {
    ResourceShare { resource_id: String, share: Option<bool> }
}

fields! {
    QueryPersonalRscLibraryReq { subscriber_id: String, service_id: Option<String> }
    Holdings { personal_resource_library_info: Vec<PersonalResourceLibraryInfo> }
    SubscribeResourceReq { subscriber_id: String, service_id: Option<String>, resource_share: Several<ResourceShare> }
    GiftResourceReq { receiver: Several<String>, giver_type: Option<GiverType>, giver: String, resource_id_list: Several<String> }
    UpdatePersonalRscLibReq { subscriber_id: String, service_id: Option<String>, resource_id_share: Several<ResourceShare> }
    DeletePersonalRscLibReq { subscriber_id: String, service_id: Option<String>, resource_id_list: Several<String> }
}

impl Work<'_> {
    /// One that a provider offers, or that is this subscriber's own.
    pub(super) async fn obtainable(
        &mut self,
        id: &str,
        subscriber: Option<&str>,
        field: &str,
    ) -> Outcome<Resource> {
        let is_open = |it: &Resource| {
            it.is_active(self.now) && (it.owner.is_provider() || subscriber == Some(&it.owner.provider_id))
        };
        let found = self.db.resource(id).await?.filter(is_open);
        found.ok_or_else(|| Code::Resource.at(field, format_args!("{id} is not on offer")))
    }
}

impl QueryPersonalRscLibraryReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<Holdings> {
        work.profile(&self.subscriber_id).await?;
        let library = work.db.library(&self.subscriber_id).await?;
        let meant = library.iter().filter(|held| held.resource.is_for(self.service_id.as_ref()));
        Ok(Holdings { personal_resource_library_info: meant.map(|held| held.info(work.now)).collect() })
    }
}

impl SubscribeResourceReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<Holdings> {
        let (subscriber, service, field) =
            (&self.subscriber_id, self.service_id.as_ref(), "ResourceShare/ResourceId");
        work.served(subscriber, &Scope::of_service(service)).await?;
        let mut personal_resource_library_info = Vec::new();
        for ResourceShare { resource_id, share } in self.resource_share.iter() {
            let held = Held {
                resource: work.obtainable(resource_id, Some(subscriber), field).await?,
                is_shared: *share == Some(true),
            };
            Code::Service.unless(
                held.resource.is_for(service),
                "ServiceId",
                format_args!("{resource_id} is for another service"),
            )?;
            work.give(subscriber, &held, field).await?;
            personal_resource_library_info.push(held.info(work.now));
        }
        Ok(Holdings { personal_resource_library_info })
    }
}

impl GiftResourceReq {
    pub(super) async fn run(mut self, work: &mut Work<'_>) -> Outcome {
        let giver = Some(self.giver.as_str()).filter(|_| self.giver_type != Some(GiverType::Operator));
        match giver {
            Some(giver) => work.act_for(Role::Subscriber, giver, "Giver")?,
            None => work.require_operator("GiverType")?,
        }
        at_most(MAX_GIFTS, self.receiver.len() * self.resource_id_list.len(), "Receiver")?;
        // In one order, so that two gifts cannot wait for each other.
        self.receiver.0.sort_unstable();
        if let Some(giver) = giver {
            let exists =
                work.db.count("SELECT COUNT(*) FROM subscribers WHERE id = $1", values![giver]).await? > 0;
            Code::Subscriber.unless(exists, "Giver", format_args!("there is no subscriber {giver}"))?;
        }
        for id in self.resource_id_list.iter() {
            let held =
                Held { resource: work.obtainable(id, giver, "ResourceIdList").await?, is_shared: false };
            for receiver in self.receiver.iter() {
                let scope = Scope::of_service(held.resource.metadata.service_id.as_ref());
                work.anyone(receiver, "Receiver").await?.require(&scope, work.now)?;
                // What a receiver has already is not for the giver to learn.
                if work.db.held(receiver, id).await?.is_none() {
                    work.give(receiver, &held, "ResourceIdList").await?;
                }
            }
        }
        Ok(())
    }
}

impl UpdatePersonalRscLibReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let subscriber = &work.profile(&self.subscriber_id).await?.id;
        for ResourceShare { resource_id, share } in self.resource_id_share.iter() {
            work.db.require_held(subscriber, resource_id, "ResourceIdShare/ResourceId").await?;
            let sql = "UPDATE libraries SET shared = $3 WHERE subscriber = $1 AND resource = $2";
            work.db.change(sql, values![subscriber, resource_id, i64::from(*share == Some(true))]).await?;
            work.note(subscriber, &Scope::of_service(self.service_id.as_ref()), resource_id).await?;
        }
        Ok(())
    }
}

impl DeletePersonalRscLibReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let subscriber = &work.profile(&self.subscriber_id).await?.id;
        for id in self.resource_id_list.iter() {
            work.db.require_held(subscriber, id, "ResourceIdList").await?;
            work.db
                .change(
                    "DELETE FROM libraries WHERE subscriber = $1 AND resource = $2",
                    values![subscriber, id],
                )
                .await?;
            let sql = "DELETE FROM boxes WHERE resource = $2 AND box IN (SELECT id FROM resources WHERE owner = 'Subscriber:' || $1)";
            work.db.change(sql, values![subscriber, id]).await?;
            work.note(subscriber, &Scope::of_service(self.service_id.as_ref()), id).await?;
        }
        Ok(())
    }
}
