//! Boxes, whose resources are played at random or in turn (CMR 5.6.2).

use super::Work;
use super::metadata::{Amendment, Shelf};
use crate::binding::{Several, fields, structure};
use crate::fault::{Code, Outcome, at_most};
use crate::model::{PresentationMode, ResourceMetadata};
use crate::store::{Owner, Resource, values};

const MAX_IN_BOX: usize = 50;

structure! {
    ResourceInBox { resource_id: String, resource_name: String }
    ResourceBoxInfo {
        resource_box_metadata: ResourceMetadata,
        presentation_mode: Option<PresentationMode>,
        resources_in_box: Vec<ResourceInBox>,
    }
}

fields! {
    QueryRscBoxReq { owner: Owner, service_id: Option<String>, resource_box_id_list: Vec<String> }
    QueryRscBoxResp { resource_box_info: Vec<ResourceBoxInfo> }
    CreateRscBoxReq { owner: Owner, resource_box_info: ResourceBoxInfo }
    UpdateRscBoxReq {
        owner: Owner,
        resource_box_id: String,
        presentation_mode: Option<PresentationMode>,
        amendment: Amendment,
        resource_in_box: Vec<ResourceInBox>,
    }
    DeleteRscBoxReq { owner: Owner, service_id: Option<String>, resource_box_id_list: Several<String> }
}

fn shelf<'a>(owner: &'a Owner, field: &'a str) -> Shelf<'a> {
    Shelf { owner, has_boxes: true, field }
}

/// A provider's box has its own resources, and a subscriber's those of its library.
async fn fill(work: &mut Work<'_>, of: &Resource, members: &[ResourceInBox], field: &str) -> Outcome {
    Code::Parameter.unless(!members.is_empty(), field, "it is missing")?;
    at_most(MAX_IN_BOX, members.len(), field)?;
    work.db.change("DELETE FROM boxes WHERE box = $1", values![of.id()]).await?;
    for (place, ResourceInBox { resource_id: id, .. }) in (0_i64..).zip(members) {
        let member = match of.owner.is_provider() {
            true => work.db.resource(id).await?.filter(|it| it.owner == of.owner),
            false => work.db.held(&of.owner.provider_id, id).await?.map(|held| held.resource),
        };
        Code::Resource.unless(
            member.is_some_and(|it| !it.is_box()),
            field,
            format_args!("{id} is a box, or not yours"),
        )?;
        work.db.change("INSERT INTO boxes VALUES ($1, $2, $3)", values![of.id(), place, id]).await?;
    }
    Ok(())
}

fn check(mode: Option<PresentationMode>) -> Outcome {
    Code::Parameter.unless(
        mode != Some(PresentationMode::Simultaneous),
        "PresentationMode",
        "a box plays at random or in a circle",
    )
}

impl QueryRscBoxReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<QueryRscBoxResp> {
        let mut resource_box_info = Vec::new();
        for each in shelf(&self.owner, "ResourceBoxIdList")
            .some(work, self.service_id.as_ref(), &self.resource_box_id_list)
            .await?
        {
            let member = |it: Resource| ResourceInBox {
                resource_id: it.metadata.resource_id,
                resource_name: it.metadata.name,
            };
            let resources_in_box = work.db.in_box(each.id()).await?.into_iter().map(member).collect();
            resource_box_info.push(ResourceBoxInfo {
                resource_box_metadata: each.metadata,
                presentation_mode: each.mode,
                resources_in_box,
            });
        }
        Ok(QueryRscBoxResp { resource_box_info })
    }
}

impl CreateRscBoxReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let ResourceBoxInfo { resource_box_metadata, presentation_mode: mode, resources_in_box } =
            self.resource_box_info;
        let metadata = ResourceMetadata { is_resource_box: Some(true), ..resource_box_metadata };
        let resource = Resource { owner: self.owner.clone(), metadata, mode, content: None };
        check(mode)?;
        shelf(&self.owner, "ResourceBoxInfo").add(work, resource.clone()).await?;
        fill(work, &resource, &resources_in_box, "ResourceBoxInfo/ResourcesInBox").await
    }
}

impl UpdateRscBoxReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let shelf = shelf(&self.owner, "ResourceBoxId");
        let mut resource = shelf.one(work, &self.resource_box_id).await?;
        resource.mode = check(self.presentation_mode).map(|()| self.presentation_mode.or(resource.mode))?;
        if !self.resource_in_box.is_empty() {
            fill(work, &resource, &self.resource_in_box, "ResourceInBox").await?;
        }
        shelf.amend(work, resource, self.amendment).await
    }
}

impl DeleteRscBoxReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        shelf(&self.owner, "ResourceBoxIdList")
            .remove(work, self.service_id.as_ref(), &self.resource_box_id_list)
            .await
    }
}
