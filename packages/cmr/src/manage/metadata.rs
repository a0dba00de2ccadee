//! What is known of a resource (CMR 5.6.1). Boxes share most of it.

use jiff::Timestamp;

use super::Work;
use crate::binding::{Several, fields};
use crate::fault::{Code, Outcome, at_most};
use crate::model::{MediaType, ResourceMetadata, Status};
use crate::scope::Scope;
use crate::store::{Held, Owner, Resource, values};

/// Those of a subscriber, and of a provider.
const MAX_OWNED: [usize; 2] = [50, 1000];
const MAX_FORMATS: usize = 16;

fields! {
    /// What is left out stays as it is, but for the date.
    Amendment {
        service_id: Option<String>,
        media_type: Option<MediaType>,
        format: Vec<String>,
        name: Option<String>,
        price: Option<String>,
        copyright_owner: Option<String>,
        expire_date: Option<Timestamp>,
        status: Option<Status>,
        author: Option<String>,
        language: Option<String>,
    }

    QueryRscMetadataReq { owner: Owner, service_id: Option<String>, resource_id_list: Vec<String> }
    QueryRscMetadataResp { resource_metadata: Vec<ResourceMetadata> }
    CreateRscMetadataReq { owner: Owner, resource_metadata: ResourceMetadata }
    UpdateRscMetadataReq { owner: Owner, resource_id: String, amendment: Amendment }
    DeleteRscMetadataReq { owner: Owner, service_id: Option<String>, resource_id_list: Several<String> }
}

/// The resources, or the boxes, of one owner.
pub(super) struct Shelf<'a> {
    pub(super) owner: &'a Owner,
    pub(super) has_boxes: bool,
    pub(super) field: &'a str,
}

impl Shelf<'_> {
    fn missing(&self, id: &str) -> crate::Fault {
        Code::Resource.at(
            self.field,
            format_args!(
                "{} has no {} {id}",
                self.owner.provider_id,
                if self.has_boxes { "box" } else { "resource" }
            ),
        )
    }

    pub(super) async fn one(&self, work: &mut Work<'_>, id: &str) -> Outcome<Resource> {
        work.act_as(self.owner)?;
        let found = work.db.resource_to_change(id).await?;
        found
            .filter(|it| it.owner == *self.owner && it.is_box() == self.has_boxes)
            .ok_or_else(|| self.missing(id))
    }

    /// With no ids, all for that service.
    pub(super) async fn some(
        &self,
        work: &mut Work<'_>,
        service: Option<&String>,
        ids: &[String],
    ) -> Outcome<Vec<Resource>> {
        work.act_as(self.owner)?;
        let mut all = work.db.resources_of(self.owner).await?;
        all.retain(|it| {
            it.is_box() == self.has_boxes
                && if ids.is_empty() { it.is_for(service) } else { ids.contains(&it.metadata.resource_id) }
        });
        ids.iter().find(|id| all.iter().all(|it| it.id() != *id)).map_or(Ok(all), |id| Err(self.missing(id)))
    }

    /// A subscriber's own goes into its library.
    pub(super) async fn add(&self, work: &mut Work<'_>, resource: Resource) -> Outcome {
        work.act_as(self.owner)?;
        let (scope, is_provider) =
            (Scope::of_service(resource.metadata.service_id.as_ref()), self.owner.is_provider());
        if !is_provider {
            work.anyone(&self.owner.provider_id, "ProviderId").await?.require(&scope, work.now)?;
        }
        at_most(MAX_FORMATS, resource.metadata.format.len(), "Format")?;
        work.db.add_resource(&resource, work.now).await?;
        let count = work
            .db
            .count("SELECT COUNT(*) FROM resources WHERE owner = $1", values![&self.owner.key()])
            .await?;
        at_most(MAX_OWNED[usize::from(is_provider)], count, self.field)?;
        match is_provider {
            true => work.note("", &scope, resource.id()).await,
            false => {
                work.give(&self.owner.provider_id, &Held { resource, is_shared: false }, self.field).await
            }
        }
    }

    pub(super) async fn amend(&self, work: &mut Work<'_>, mut resource: Resource, new: Amendment) -> Outcome {
        let old = &mut resource.metadata;
        if new
            .status
            .is_some_and(|status| old.status != Some(status) && old.status == Some(Status::Suspended))
        {
            work.require_operator("Status")?;
        }
        let keeps_type = resource.content.is_none() || new.media_type.is_none_or(|it| it == old.media_type);
        Code::Parameter.unless(keeps_type, "MediaType", "it is not that of the content")?;
        at_most(MAX_FORMATS, new.format.len(), "Format")?;
        *old = ResourceMetadata {
            service_id: new.service_id.or(old.service_id.take()),
            media_type: new.media_type.unwrap_or(old.media_type),
            format: if new.format.is_empty() { old.format.clone() } else { Several(new.format) },
            name: new.name.unwrap_or_else(|| old.name.clone()),
            price: new.price.unwrap_or_else(|| old.price.clone()),
            copyright_owner: new.copyright_owner.or(old.copyright_owner.take()),
            expire_date: new.expire_date,
            status: new.status.or(old.status),
            author: new.author.or(old.author.take()),
            language: new.language.or(old.language.take()),
            ..old.clone()
        };
        work.db.save_resource(&resource).await?;
        work.note_change(&resource).await
    }

    /// They leave every library and box.
    pub(super) async fn remove(
        &self,
        work: &mut Work<'_>,
        service: Option<&String>,
        ids: &[String],
    ) -> Outcome {
        for id in ids {
            let resource = self.one(work, id).await?;
            Code::Service.unless(
                service.is_none() || resource.is_for(service),
                "ServiceId",
                format_args!("{id} is for another service"),
            )?;
            work.db.change("DELETE FROM resources WHERE id = $1", values![id]).await?;
            work.note_change(&resource).await?;
        }
        Ok(())
    }
}

impl Work<'_> {
    pub(crate) async fn note_change(&mut self, resource: &Resource) -> Outcome {
        let subscriber = if resource.owner.is_provider() { "" } else { &resource.owner.provider_id };
        self.note(subscriber, &Scope::of_service(resource.metadata.service_id.as_ref()), resource.id()).await
    }
}

fn shelf<'a>(owner: &'a Owner, field: &'a str) -> Shelf<'a> {
    Shelf { owner, has_boxes: false, field }
}

impl QueryRscMetadataReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<QueryRscMetadataResp> {
        let found = shelf(&self.owner, "ResourceIdList")
            .some(work, self.service_id.as_ref(), &self.resource_id_list)
            .await?;
        let shown = |it: Resource| ResourceMetadata { status: Some(it.status(work.now)), ..it.metadata };
        Ok(QueryRscMetadataResp { resource_metadata: found.into_iter().map(shown).collect() })
    }
}

impl CreateRscMetadataReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let resource = Resource {
            owner: self.owner.clone(),
            metadata: self.resource_metadata,
            mode: None,
            content: None,
        };
        Code::Parameter.unless(
            !resource.is_box(),
            "ResourceMetadata/IsResourceBox",
            "a box is made by CreateRscBoxReq",
        )?;
        shelf(&self.owner, "ResourceMetadata").add(work, resource).await
    }
}

impl UpdateRscMetadataReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let shelf = shelf(&self.owner, "ResourceId");
        let resource = shelf.one(work, &self.resource_id).await?;
        shelf.amend(work, resource, self.amendment).await
    }
}

impl DeleteRscMetadataReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        shelf(&self.owner, "ResourceIdList")
            .remove(work, self.service_id.as_ref(), &self.resource_id_list)
            .await
    }
}
