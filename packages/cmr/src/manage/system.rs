//! The operator's defaults (CMR 5.7.6).

use super::Work;
use super::rules::check_together;
use crate::binding::fields;
use crate::fault::{Code, Outcome, at_most};
use crate::model::SystemSettings;
use crate::scope::Scope;

const MAX_SETTINGS: usize = 100;

fields! {
    QuerySystemSetReq { service_provider_id: String, scope: Scope }
    QuerySystemSetResp { system_settings: Option<SystemSettings> }
    CreateSystemSetReq { service_provider_id: String, system_settings: SystemSettings }
    UpdateSystemSetReq { service_provider_id: String, system_settings: SystemSettings }
    DeleteSystemSetReq { service_provider_id: String, scope: Scope }
}

/// Those for this scope, and all others.
async fn split(work: &mut Work<'_>, scope: &Scope) -> Outcome<(Option<SystemSettings>, Vec<SystemSettings>)> {
    work.require_operator("ServiceProviderId")?;
    let mut all = work.db.system_settings().await?;
    let meant = all.extract_if(.., |settings| settings.scope == *scope).next();
    Ok((meant, all))
}

fn missing() -> crate::Fault {
    Code::Service.at("ServiceId", "there are no settings for this service")
}

async fn check(work: &mut Work<'_>, settings: &SystemSettings) -> Outcome {
    let (ids, field, mut resources) =
        (&settings.default_cmr_resource_id_list, "SystemSettings/DefaultCMRResourceIdList", Vec::new());
    Code::Parameter.unless(
        settings.priority.is_some() || !ids.is_empty(),
        field,
        "it is missing, and so is Priority",
    )?;
    for id in ids {
        resources.push(work.obtainable(id, None, field).await?);
    }
    check_together(&resources, field)
}

async fn save(
    work: &mut Work<'_>,
    scope: &Scope,
    own: Option<SystemSettings>,
    mut all: Vec<SystemSettings>,
) -> Outcome {
    all.extend(own);
    at_most(MAX_SETTINGS, all.len(), "SystemSettings")?;
    work.db.save_system_settings(&all).await?;
    work.note("", scope, "").await
}

impl QuerySystemSetReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<QuerySystemSetResp> {
        Ok(QuerySystemSetResp { system_settings: split(work, &self.scope).await?.0 })
    }
}

impl CreateSystemSetReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let new = self.system_settings;
        let (old, others) = split(work, &new.scope).await?;
        Code::Exists.unless(old.is_none(), "SystemSettings", "there are settings for this service")?;
        check(work, &new).await?;
        save(work, &new.scope.clone(), Some(new), others).await
    }
}

impl UpdateSystemSetReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let mut new = self.system_settings;
        let (old, others) = split(work, &new.scope).await?;
        let old = old.ok_or_else(missing)?;
        check(work, &new).await?;
        new.priority = new.priority.or(old.priority);
        if new.default_cmr_resource_id_list.is_empty() {
            new.default_cmr_resource_id_list = old.default_cmr_resource_id_list;
        }
        save(work, &old.scope, Some(new), others).await
    }
}

impl DeleteSystemSetReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let (old, others) = split(work, &self.scope).await?;
        old.ok_or_else(missing)?;
        save(work, &self.scope, None, others).await
    }
}
