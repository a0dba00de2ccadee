//! CMR-4: an application that makes no calls asks what to present (CMR 5.5).

use super::Work;
use crate::Role;
use crate::binding::{fields, structure};
use crate::fault::{Code, Outcome, identity};
use crate::scope::{Party, Scope, ServiceType, Tone};
use crate::select::Occasion;

structure! {
    CMRResourceInfo { service_type: Option<ServiceType>, cmr_resource_uri: Vec<String> }
}

fields! {
    CMRServiceReq { calling_id: String, called_id: String, scope: Scope }
    CMRServiceResp { cmr_resource_info: Vec<CMRResourceInfo> }
}

impl CMRServiceReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<CMRServiceResp> {
        let is_allowed = work.is_operator() || work.account.role == Role::Application;
        Code::Forbidden.unless(is_allowed, "CMRServiceReq", "only an application may")?;
        let numbering = &work.cmr.settings.numbering;
        let numbers = [
            identity(numbering, &self.calling_id, "CallingId")?,
            identity(numbering, &self.called_id, "CalledId")?,
        ];
        let occasion = Occasion {
            service: self.scope.service_id.clone(),
            served: self.scope.party(),
            ..Occasion::between(numbers.map(Some))
        };
        let plans = work.cmr.plan(&mut work.db, &occasion).await?;
        let mut cmr_resource_info = Vec::new();
        for (tone, plan) in [Tone::RingBack, Tone::Ringing].into_iter().zip(plans) {
            let Some(programme) = plan.programme.filter(|_| [Tone::Both, tone].contains(&self.scope.tone()))
            else {
                continue;
            };
            let items = programme.steps.iter().flatten();
            work.cmr.log.presented(&programme, &programme.steps[0], true);
            let cmr_resource_uri = items.map(|item| work.cmr.links.for_phone(&item.content.file)).collect();
            let party = if programme.is_callers { Party::Calling } else { Party::Called };
            cmr_resource_info.push(CMRResourceInfo {
                service_type: Scope::new(None, party, tone).service_type,
                cmr_resource_uri,
            });
        }
        Ok(CMRServiceResp { cmr_resource_info })
    }
}
