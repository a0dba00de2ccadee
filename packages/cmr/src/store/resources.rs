//! Resources, boxes of them, and the libraries that hold them.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Db, Value, from_json, to_json, values};
use crate::binding::fields;
use crate::fault::{Code, Outcome, at_most};
use crate::model::{
    OwnerType, PersonalResourceLibraryInfo, PresentationMode, ResourceInList, ResourceMetadata, Status,
};
use crate::scope::Scope;

const MAX_HELD: usize = 500;

fields! {
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
    Owner { provider_id: String, owner_type: OwnerType }
}

impl Owner {
    pub(crate) fn key(&self) -> String {
        format!("{}:{}", if self.is_provider() { "CP" } else { "Subscriber" }, self.provider_id)
    }

    pub(crate) fn is_provider(&self) -> bool {
        self.owner_type == OwnerType::Provider
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Content {
    /// Each upload has a new name, whose extension tells its type.
    pub(crate) file: String,
    pub(crate) milliseconds: u64,
    pub(crate) has_sound: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Resource {
    pub(crate) owner: Owner,
    pub(crate) metadata: ResourceMetadata,
    /// Of a box.
    pub(crate) mode: Option<PresentationMode>,
    pub(crate) content: Option<Content>,
}

/// A resource in a library.
pub(crate) struct Held {
    pub(crate) resource: Resource,
    pub(crate) is_shared: bool,
}

impl Resource {
    pub(crate) fn id(&self) -> &str {
        &self.metadata.resource_id
    }

    pub(crate) fn is_box(&self) -> bool {
        self.metadata.is_resource_box == Some(true)
    }

    pub(crate) fn is_for(&self, service: Option<&String>) -> bool {
        Scope::of_service(self.metadata.service_id.as_ref()).overlaps(&Scope::of_service(service))
    }

    /// One that has expired, or has no content yet, is inactive.
    pub(crate) fn status(&self, now: Timestamp) -> Status {
        let is_there = (self.content.is_some() || self.is_box())
            && self.metadata.expire_date.is_none_or(|end| now < end);
        self.metadata.status.filter(|it| *it != Status::Active).unwrap_or(if is_there {
            Status::Active
        } else {
            Status::Inactive
        })
    }

    pub(crate) fn is_active(&self, now: Timestamp) -> bool {
        self.status(now) == Status::Active
    }

    /// Whether anybody may have it.
    pub(crate) fn is_offered(&self, now: Timestamp) -> bool {
        self.owner.is_provider() && self.is_active(now)
    }

    pub(crate) fn listed(&self) -> ResourceInList {
        let ResourceMetadata {
            resource_id,
            is_resource_box,
            name,
            author,
            language,
            media_type,
            price,
            expire_date,
            ..
        } = self.metadata.clone();
        let (provider_id, owner_type, price) =
            (Some(self.owner.provider_id.clone()), Some(self.owner.owner_type), Some(price));
        ResourceInList {
            resource_id,
            is_resource_box,
            name,
            author,
            language,
            media_type,
            provider_id,
            owner_type,
            price,
            expire_date,
        }
    }

    fn expiry(&self) -> Timestamp {
        self.metadata.expire_date.unwrap_or(Timestamp::MAX)
    }
}

impl Held {
    pub(crate) fn info(&self, now: Timestamp) -> PersonalResourceLibraryInfo {
        let (resource_in_list, status) = (self.resource.listed(), Some(self.resource.status(now)));
        PersonalResourceLibraryInfo { resource_in_list, share: Some(self.is_shared), status }
    }
}

impl Db {
    /// The statement gives their documents.
    pub(crate) async fn resources(
        &mut self,
        sql: &'static str,
        values: Vec<Value>,
    ) -> Outcome<Vec<Resource>> {
        self.rows::<(String,)>(sql, values).await?.iter().map(|(json,)| from_json(json)).collect()
    }

    pub(crate) async fn resource(&mut self, id: &str) -> Outcome<Option<Resource>> {
        Ok(self.resources("SELECT document FROM resources WHERE id = $1", values![id]).await?.pop())
    }

    /// No other transaction can change it from then on.
    pub(crate) async fn resource_to_change(&mut self, id: &str) -> Outcome<Option<Resource>> {
        Ok(self
            .resources("UPDATE resources SET created = created WHERE id = $1 RETURNING document", values![id])
            .await?
            .pop())
    }

    pub(crate) async fn resources_of(&mut self, owner: &Owner) -> Outcome<Vec<Resource>> {
        self.resources(
            "SELECT document FROM resources WHERE owner = $1 ORDER BY created, id",
            values![&owner.key()],
        )
        .await
    }

    pub(crate) async fn in_box(&mut self, id: &str) -> Outcome<Vec<Resource>> {
        self.resources(
            "SELECT document FROM boxes JOIN resources ON id = resource WHERE box = $1 ORDER BY place",
            values![id],
        )
        .await
    }

    pub(crate) async fn add_resource(&mut self, resource: &Resource, now: Timestamp) -> Outcome {
        let values = values![resource.id(), &resource.owner.key(), to_json(resource), now, resource.expiry()];
        self.insert(
            "INSERT INTO resources VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING",
            values,
            "ResourceId",
        )
        .await
    }

    pub(crate) async fn save_resource(&mut self, resource: &Resource) -> Outcome {
        let sql = "UPDATE resources SET document = $2, expires = $3 WHERE id = $1";
        self.change(sql, values![resource.id(), to_json(resource), resource.expiry()]).await.map(drop)
    }

    async fn holdings(&mut self, sql: &'static str, values: Vec<Value>) -> Outcome<Vec<Held>> {
        let rows = self.rows::<(String, i64)>(sql, values).await?;
        rows.iter()
            .map(|(json, shared)| Ok(Held { resource: from_json(json)?, is_shared: *shared != 0 }))
            .collect()
    }

    pub(crate) async fn library(&mut self, subscriber: &str) -> Outcome<Vec<Held>> {
        let sql = "SELECT document, shared FROM libraries JOIN resources ON id = resource WHERE subscriber = $1 ORDER BY created, id";
        self.holdings(sql, values![subscriber]).await
    }

    pub(crate) async fn held(&mut self, subscriber: &str, id: &str) -> Outcome<Option<Held>> {
        let sql = "SELECT document, shared FROM libraries JOIN resources ON id = resource WHERE subscriber = $1 AND id = $2";
        Ok(self.holdings(sql, values![subscriber, id]).await?.pop())
    }

    pub(crate) async fn require_held(&mut self, subscriber: &str, id: &str, field: &str) -> Outcome<Held> {
        self.held(subscriber, id)
            .await?
            .ok_or_else(|| Code::Resource.at(field, format_args!("{id} is not in the library")))
    }

    /// What its holder lets others have.
    pub(crate) async fn shared(
        &mut self,
        subscriber: &str,
        id: &str,
        now: Timestamp,
    ) -> Outcome<Option<Resource>> {
        Ok(self
            .held(subscriber, id)
            .await?
            .filter(|it| it.is_shared && it.resource.is_active(now))
            .map(|it| it.resource))
    }

    pub(crate) async fn hold(&mut self, subscriber: &str, held: &Held, field: &str) -> Outcome {
        let (sql, id) = (
            "INSERT INTO libraries (subscriber, resource, shared) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
            held.resource.id(),
        );
        let is_new = self.change(sql, values![subscriber, id, i64::from(held.is_shared)]).await?;
        Code::Exists.unless(is_new, field, format_args!("{subscriber} has {id} already"))?;
        at_most(
            MAX_HELD,
            self.count("SELECT COUNT(*) FROM libraries WHERE subscriber = $1", values![subscriber]).await?,
            field,
        )
    }
}
