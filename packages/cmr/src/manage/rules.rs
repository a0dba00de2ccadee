//! A subscriber's presentation rules (CMR 5.4.6). There is one set for each ServiceId and ServiceType.

use super::Work;
use crate::binding::fields;
use crate::fault::{Code, Outcome, at_most, identity};
use crate::model::{
    GroupType, GroupUserCriterion, MediaType, PreferenceRule, PreferenceRuleWithId, Presentation,
    PresentationMode, TimeCriterion,
};
use crate::scope::Scope;
use crate::store::{Profile, Resource, Rules};

const EVERY_RULE: &str = "00000000";
const MAX_RULES: usize = 100;
const MAX_SETS: usize = 32;
const MAX_LISTED: usize = 20;

fields! {
    QueryRuleReq { subscriber_id: String, scope: Scope }
    QueryRuleResp { scope: Scope, presentation: Presentation, preference_rule_with_id: Vec<PreferenceRuleWithId> }
    AddRuleReq { subscriber_id: String, scope: Scope, presentation: Presentation, preference_rule: Vec<PreferenceRule> }
    AddRuleResp { preference_rule_with_id: Vec<PreferenceRuleWithId> }
    UpdateRuleReq { subscriber_id: String, scope: Scope, presentation: Presentation, preference_rule_with_id: Vec<PreferenceRuleWithId> }
    DeleteRuleReq {
        subscriber_id: String,
        scope: Scope,
        presentation_type_priority: Vec<u8>,
        preference_rule_id: Vec<String>,
        default_cmr_resource_id_list1: Vec<String>,
        default_cmr_resource_id_list2: Vec<String>,
    }
}

/// What is presented at once has one resource of each type, and one source of pictures.
pub(super) fn check_together(resources: &[Resource], field: &str) -> Outcome {
    let count =
        |kinds: &[MediaType]| resources.iter().filter(|it| kinds.contains(&it.metadata.media_type)).count();
    let fits = MediaType::ALL.iter().all(|kind| count(&[*kind]) < 2)
        && count(&[MediaType::Video, MediaType::Image]) < 2;
    Code::Parameter.unless(fits, field, "two of these cannot be presented at once")
}

/// One set of rules, taken out of its profile to be changed.
struct Draft {
    profile: Profile,
    rules: Rules,
}

impl Draft {
    fn of(mut profile: Profile, scope: Scope) -> Self {
        let rules = profile.rules.extract_if(.., |rules| rules.scope == scope).next();
        Self { profile, rules: rules.unwrap_or(Rules { scope, ..Rules::default() }) }
    }

    async fn check_list(
        &self,
        work: &mut Work<'_>,
        ids: &[String],
        is_together: bool,
        field: &str,
    ) -> Outcome {
        at_most(MAX_LISTED, ids.len(), field)?;
        let mut resources = Vec::new();
        for id in ids {
            resources.push(work.db.require_held(&self.profile.id, id, field).await?.resource);
        }
        if is_together { check_together(&resources, field) } else { Ok(()) }
    }

    fn check_criteria(
        &self,
        work: &Work<'_>,
        parties: &[GroupUserCriterion],
        times: &[TimeCriterion],
    ) -> Outcome {
        at_most(MAX_LISTED, parties.len() + times.len(), "FilterSetting")?;
        for GroupUserCriterion { group_user_id: id, group_type } in parties {
            match group_type {
                GroupType::User => drop(identity(&work.cmr.settings.numbering, id, "GroupUserId")?),
                GroupType::Group => _ = self.profile.group(id, &self.rules.scope, "GroupUserId")?,
            }
        }
        times.iter().try_for_each(|time| {
            time.holds_at(work.now, &work.cmr.settings.zone)
                .map(drop)
                .map_err(|it| it.within("TimeCriterion"))
        })
    }

    async fn check_rule(&self, work: &mut Work<'_>, rule: &PreferenceRule) -> Outcome {
        Code::Parameter.unless(rule.kinds() != 0, "", "it needs a criterion")?;
        self.check_criteria(work, rule.group_user_criterion.as_slice(), rule.time_criterion.as_slice())?;
        for (field, (info, rings)) in ["LocationInfo", "PresenceInfo"]
            .into_iter()
            .zip(rule.circumstances())
            .filter_map(|(field, it)| Some((field, it?)))
        {
            Code::Parameter.unless(rings || info.is_some(), field, "it is missing")?;
        }
        let is_generated = rule.circumstances().into_iter().flatten().any(|(_, rings)| rings);
        Code::Parameter.unless(
            is_generated || !rule.resource_id_list.is_empty(),
            "ResourceIdList",
            "it is missing",
        )?;
        self.check_list(
            work,
            &rule.resource_id_list,
            rule.presentation_mode == Some(PresentationMode::Simultaneous),
            "ResourceIdList",
        )
        .await
    }

    /// What is left out stays as it is.
    async fn set(&mut self, work: &mut Work<'_>, new: Presentation) -> Outcome {
        self.check_list(work, &new.default_cmr_resource_id_list1, true, "DefaultCMRResourceIdList1").await?;
        self.check_list(work, &new.default_cmr_resource_id_list2, true, "DefaultCMRResourceIdList2").await?;
        for filter in new.filter_setting.iter() {
            self.check_criteria(work, &filter.group_criterion, &filter.time_criterion)
                .map_err(|it| it.within("FilterSetting"))?;
        }
        let own = &mut self.rules.presentation;
        for priority in new.setting_priority {
            Code::Parameter.unless(
                (1..16).contains(&priority.presentation_type),
                "SettingPriority/PresentationType",
                "it has bits 0 to 3",
            )?;
            own.forget_priority(priority.presentation_type);
            own.setting_priority.push(priority);
        }
        let lists = [&mut own.default_cmr_resource_id_list1, &mut own.default_cmr_resource_id_list2];
        for (list, new) in
            lists.into_iter().zip([new.default_cmr_resource_id_list1, new.default_cmr_resource_id_list2])
        {
            if !new.is_empty() {
                *list = new;
            }
        }
        (own.continue_play, own.priority) =
            (new.continue_play.or(own.continue_play), new.priority.or(own.priority));
        own.filter_setting = new.filter_setting.or(own.filter_setting.take());
        Ok(())
    }

    fn place_of(&self, id: &str) -> Outcome<usize> {
        let place = self.rules.preferences.iter().position(|it| it.preference_rule_id == id);
        place.ok_or_else(|| {
            Code::Parameter.at("PreferenceRuleId", format_args!("there is no rule {id} for this service"))
        })
    }

    async fn save(mut self, work: &mut Work<'_>) -> Outcome {
        let scope = self.rules.scope.clone();
        self.profile.rules.push(self.rules);
        at_most(MAX_SETS, self.profile.rules.len(), "ServiceId")?;
        let count =
            self.profile.rules.iter().flat_map(|it| &it.preferences).map(|it| it.preference_rule.len()).sum();
        at_most(MAX_RULES, count, "PreferenceRule")?;
        work.save(&self.profile, &scope).await
    }
}

impl Presentation {
    fn forget_priority(&mut self, kinds: u8) {
        self.setting_priority.retain_mut(|it| {
            it.presentation_type &= !kinds;
            it.presentation_type != 0
        });
    }
}

impl QueryRuleReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<QueryRuleResp> {
        let Rules { scope, presentation, preferences } =
            Draft::of(work.profile(&self.subscriber_id).await?, self.scope).rules;
        Ok(QueryRuleResp { scope, presentation, preference_rule_with_id: preferences })
    }
}

impl AddRuleReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<AddRuleResp> {
        let (mut draft, mut added) =
            (Draft::of(work.served(&self.subscriber_id, &self.scope).await?, self.scope), Vec::new());
        at_most(MAX_RULES, self.preference_rule.len(), "PreferenceRule")?;
        draft.set(work, self.presentation).await?;
        for rule in self.preference_rule {
            draft.check_rule(work, &rule).await.map_err(|fault| fault.within("PreferenceRule"))?;
            draft.profile.last_rule += 1;
            added.push(PreferenceRuleWithId {
                preference_rule_id: format!("{:08}", draft.profile.last_rule),
                preference_rule: vec![rule],
            });
        }
        draft.rules.preferences.extend_from_slice(&added);
        draft.save(work).await.map(|()| AddRuleResp { preference_rule_with_id: added })
    }
}

impl UpdateRuleReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let mut draft = Draft::of(work.served(&self.subscriber_id, &self.scope).await?, self.scope);
        at_most(
            MAX_RULES,
            self.preference_rule_with_id.iter().map(|it| it.preference_rule.len()).sum(),
            "PreferenceRule",
        )?;
        draft.set(work, self.presentation).await?;
        for new in self.preference_rule_with_id {
            let place = draft.place_of(&new.preference_rule_id)?;
            Code::Parameter.unless(
                !new.preference_rule.is_empty(),
                "PreferenceRuleWithId/PreferenceRule",
                "it is missing",
            )?;
            for rule in &new.preference_rule {
                draft
                    .check_rule(work, rule)
                    .await
                    .map_err(|fault| fault.within("PreferenceRuleWithId/PreferenceRule"))?;
            }
            draft.rules.preferences[place] = new;
        }
        draft.save(work).await
    }
}

impl DeleteRuleReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let mut draft = Draft::of(work.profile(&self.subscriber_id).await?, self.scope);
        for id in &self.preference_rule_id {
            match id.as_str() {
                EVERY_RULE => draft.rules.preferences.clear(),
                _ => drop(draft.rules.preferences.remove(draft.place_of(id)?)),
            }
        }
        let own = &mut draft.rules.presentation;
        self.presentation_type_priority
            .iter()
            .for_each(|&kinds| own.forget_priority(if kinds == 0 { u8::MAX } else { kinds }));
        for (list, ids, field) in [
            (
                &mut own.default_cmr_resource_id_list1,
                self.default_cmr_resource_id_list1,
                "DefaultCMRResourceIdList1",
            ),
            (
                &mut own.default_cmr_resource_id_list2,
                self.default_cmr_resource_id_list2,
                "DefaultCMRResourceIdList2",
            ),
        ] {
            Code::Resource.unless(
                ids.iter().all(|id| list.contains(id)),
                field,
                "one of these is not in the list",
            )?;
            list.retain(|id| !ids.contains(id));
        }
        draft.save(work).await
    }
}
