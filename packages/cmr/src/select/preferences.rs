//! Which of a subscriber's rules hold (CMR 6.1).

use std::cmp::Reverse;

use super::Occasion;
use crate::Settings;
use crate::model::{
    FilterFlag, GroupType, GroupUserCriterion, MediaType, PreferenceRule, Presentation, Priority,
    SystemSettings, TimeCriterion,
};
use crate::scope::Scope;
use crate::store::{Db, Profile, Rules};

impl PreferenceRule {
    /// The bits of PresentationType (5.2.27).
    pub(crate) fn kinds(&self) -> u8 {
        let has = [
            self.group_user_criterion.is_some(),
            self.time_criterion.is_some(),
            self.presence_criterion.is_some(),
            self.location_criterion.is_some(),
        ];
        (0..).zip(has).map(|(bit, has)| u8::from(has) << bit).sum()
    }

    /// For location and for presence: what it must be, and whether it is to be said instead.
    pub(crate) fn circumstances(&self) -> [Option<(Option<&String>, bool)>; 2] {
        [
            self.location_criterion.as_ref().map(|it| (it.location_info.as_ref(), it.location_ring)),
            self.presence_criterion.as_ref().map(|it| (it.presence_info.as_ref(), it.presence_ring)),
        ]
    }
}

/// One subscriber, in one of its services.
pub(crate) struct Chooser<'a> {
    pub(super) settings: &'a Settings,
    pub(super) occasion: &'a Occasion,
    pub(super) profile: &'a Profile,
    pub(super) scope: Scope,
    /// Of each, the narrowest comes first.
    pub(super) rules: Vec<&'a Rules>,
    pub(super) system: Vec<&'a SystemSettings>,
    pub(super) side: usize,
    pub(super) listener: usize,
}

/// The location and the presence of the party that does not listen, once they have been asked for.
pub(super) type Known = [Option<Option<String>>; 2];

impl<'a> Chooser<'a> {
    pub(super) fn setting<T>(&self, get: impl Fn(&'a Presentation) -> Option<T>) -> Option<T> {
        self.rules.iter().find_map(|rules| get(&rules.presentation))
    }

    pub(super) fn priority(&self) -> Option<Priority> {
        self.setting(|it| it.priority).or_else(|| self.system.iter().find_map(|it| it.priority))
    }

    /// A listener that a party hides from learns nothing of that party by its own rules.
    fn visible(&self, side: usize) -> Option<&'a String> {
        self.occasion.numbers[side]
            .as_ref()
            .filter(|_| side == self.listener || !self.occasion.is_hidden[side])
    }

    fn is_party(&self, GroupUserCriterion { group_user_id: id, group_type }: &GroupUserCriterion) -> bool {
        let is_it = |identity: &str| {
            self.visible(1 - self.side).is_some_and(|number| self.settings.numbering.is(identity, number))
        };
        let groups = self
            .profile
            .groups
            .iter()
            .filter(|it| it.info.group_id == *id && it.info.scope.covers(&self.scope));
        match group_type {
            GroupType::User => is_it(id),
            GroupType::Group => {
                groups.flat_map(|group| &group.members).any(|member| is_it(&member.member_id.phone_id))
            }
        }
    }

    fn is_time(&self, criterion: &TimeCriterion) -> bool {
        criterion.holds_at(self.occasion.at, &self.settings.zone) == Ok(true)
    }

    /// What the subscriber does not want to get (5.2.9).
    pub(super) fn filtered(&self) -> Vec<MediaType> {
        let Some(filter) = self.setting(|it| it.filter_setting.as_ref()) else { return Vec::new() };
        let (times, parties, kinds) = (&filter.time_criterion, &filter.group_criterion, &filter.media_type);
        let is_time = (!times.is_empty()).then(|| times.iter().any(|it| self.is_time(it)));
        let is_party = (!parties.is_empty()).then(|| parties.iter().any(|it| self.is_party(it)));
        let is_filtered = |kind: &MediaType| {
            let matches = [is_time, is_party, (!kinds.is_empty()).then(|| kinds.contains(kind))];
            match filter.filter_flag {
                FilterFlag::Everything => true,
                FilterFlag::IfAny => matches.contains(&Some(true)),
                FilterFlag::IfEach => matches.contains(&Some(true)) && !matches.contains(&Some(false)),
            }
        };
        MediaType::ALL.into_iter().filter(is_filtered).collect()
    }

    /// Those whose party and time match, the best first, each with its id.
    pub(super) fn candidates(&self) -> Vec<(&'a str, &'a PreferenceRule)> {
        let all = self.rules.iter().flat_map(|rules| &rules.preferences);
        let mut all = Vec::from_iter(
            all.flat_map(|it| it.preference_rule.iter().map(|rule| (&*it.preference_rule_id, rule))),
        );
        all.retain(|(_, rule)| {
            rule.group_user_criterion.iter().all(|it| self.is_party(it))
                && rule.time_criterion.iter().all(|it| self.is_time(it))
        });
        let priorities = self
            .setting(|it| Some(&it.setting_priority[..]).filter(|all| !all.is_empty()))
            .unwrap_or_default();
        all.sort_by_key(|(_, rule)| {
            let priority = priorities
                .iter()
                .filter(|it| it.presentation_type & rule.kinds() != 0)
                .map(|it| u64::from(it.priority))
                .min();
            let is_for_group = rule.group_user_criterion.iter().any(|it| it.group_type == GroupType::Group);
            (
                priority.unwrap_or(u64::MAX),
                Reverse(rule.kinds().count_ones()),
                rule.kinds().trailing_zeros(),
                is_for_group,
            )
        });
        all
    }

    /// `None` unless its location and presence match too. Else what is to be said of them.
    pub(super) async fn words_for(
        &self,
        db: &mut Db,
        rule: &PreferenceRule,
        known: &mut Known,
    ) -> Option<Vec<String>> {
        let (mut words, sources) = (Vec::new(), [&self.settings.location_url, &self.settings.presence_url]);
        for (index, circumstance) in rule.circumstances().into_iter().enumerate() {
            let Some((wanted, is_said)) = circumstance else { continue };
            if known[index].is_none() {
                db.pause();
                known[index] = Some(
                    crate::outside::ask(
                        sources[index].as_ref()?,
                        self.visible(1 - self.listener)?,
                        &self.profile.id,
                    )
                    .await,
                );
            }
            let fact = known[index].clone()??;
            if is_said {
                words.push(fact);
            } else if wanted?.to_lowercase() != fact.to_lowercase() {
                return None;
            }
        }
        Some(words)
    }
}
