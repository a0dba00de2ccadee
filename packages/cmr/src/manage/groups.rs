//! Groups and their members (CMR 5.4.1).

use super::Work;
use crate::binding::{Several, fields, structure};
use crate::fault::{Code, Outcome, at_most, identity};
use crate::model::{GroupInfo, GroupType, IdWithType, MemberInfo};
use crate::scope::Scope;
use crate::store::{Group, Profile};

const MAX_GROUPS: usize = 50;
/// In all groups of a subscriber.
const MAX_MEMBERS: usize = 1000;

structure! {
    UpdateMemInfo { member_id: IdWithType, new_member_id: Option<IdWithType>, new_member_name: Option<String> }
}

fields! {
    WhichGroup { subscriber_id: String, group_id: String, scope: Scope }

    QueryGroupReq { subscriber_id: String, scope: Scope }
    QueryGroupResp { group_info: Vec<GroupInfo> }
    CreateGroupReq { subscriber_id: String, group_info: GroupInfo }
    UpdateGroupReq { subscriber_id: String, group_info: GroupInfo }
    DeleteGroupReq { which: WhichGroup }
    QueryMemberReq { which: WhichGroup, member_name: Option<String> }
    QueryMemberResp { member_info: Vec<MemberInfo> }
    CreateMemberReq { which: WhichGroup, member_info: Several<MemberInfo> }
    UpdateMemberReq { which: WhichGroup, update_mem_info: Several<UpdateMemInfo> }
    DeleteMemberReq { which: WhichGroup, member_id: Several<IdWithType> }
}

impl Profile {
    pub(super) fn group(&self, id: &str, scope: &Scope, field: &str) -> Outcome<usize> {
        let place = self
            .groups
            .iter()
            .position(|group| group.info.group_id == id && group.info.scope.overlaps(scope));
        place.ok_or_else(|| Code::Parameter.at(field, format_args!("there is no group {id}")))
    }
}

impl WhichGroup {
    async fn find(&self, work: &mut Work<'_>) -> Outcome<(Profile, usize)> {
        let profile = work.profile(&self.subscriber_id).await?;
        profile.group(&self.group_id, &self.scope, "GroupId").map(|place| (profile, place))
    }

    /// `change` gets the members, each with its number in its one form.
    async fn change(&self, work: &mut Work<'_>, change: impl FnOnce(&mut Members<'_>) -> Outcome) -> Outcome {
        let ((mut profile, place), numbering) = (self.find(work).await?, &work.cmr.settings.numbering);
        let numbered = |member: MemberInfo| {
            (numbering.canonical(&member.member_id.phone_id).unwrap_or_default(), member)
        };
        let mut members =
            Members { numbering, all: profile.groups[place].members.drain(..).map(numbered).collect() };
        change(&mut members)?;
        profile.groups[place].members = members.all.into_iter().map(|(_, member)| member).collect();
        at_most(MAX_MEMBERS, profile.groups.iter().map(|group| group.members.len()).sum(), "MemberInfo")?;
        work.save(&profile, &self.scope).await
    }
}

struct Members<'a> {
    numbering: &'a crate::Numbering,
    all: Vec<(String, MemberInfo)>,
}

impl Members<'_> {
    fn insert(&mut self, place: usize, member: MemberInfo, field: &str) -> Outcome {
        let number = identity(self.numbering, &member.member_id.phone_id, field)?;
        Code::Exists.unless(
            self.all.iter().all(|(other, _)| *other != number),
            field,
            format_args!("{number} is a member already"),
        )?;
        self.all.insert(place, (number, member));
        Ok(())
    }

    fn remove(&mut self, id: &IdWithType) -> Outcome<(usize, MemberInfo)> {
        let number = identity(self.numbering, &id.phone_id, "MemberId")?;
        let place = self.all.iter().position(|(other, _)| *other == number);
        let place =
            place.ok_or_else(|| Code::Parameter.at("MemberId", format_args!("{number} is no member")))?;
        Ok((place, self.all.remove(place).1))
    }
}

impl QueryGroupReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<QueryGroupResp> {
        let all = work.profile(&self.subscriber_id).await?.groups.into_iter().map(|group| group.info);
        Ok(QueryGroupResp { group_info: all.filter(|info| info.scope.overlaps(&self.scope)).collect() })
    }
}

impl CreateGroupReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let (info, scope) = (&self.group_info, &self.group_info.scope);
        let mut profile = work.served(&self.subscriber_id, scope).await?;
        Code::Exists.unless(
            profile.group(&info.group_id, scope, "").is_err(),
            "GroupInfo/GroupId",
            "it is taken",
        )?;
        profile.groups.push(Group { info: info.clone(), members: Vec::new() });
        at_most(MAX_GROUPS, profile.groups.len(), "GroupInfo")?;
        work.save(&profile, scope).await
    }
}

impl UpdateGroupReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let GroupInfo { scope, group_id, group_name } = self.group_info;
        let which = WhichGroup { subscriber_id: self.subscriber_id, group_id, scope };
        let (mut profile, place) = which.find(work).await?;
        profile.groups[place].info.group_name = group_name;
        work.save(&profile, &which.scope).await
    }
}

impl DeleteGroupReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let (mut profile, place) = self.which.find(work).await?;
        let gone = profile.groups.remove(place).info;
        let is_used = profile.rules.iter().filter(|rules| rules.scope.overlaps(&gone.scope)).any(|rules| {
            let preferred = rules
                .preferences
                .iter()
                .flat_map(|it| &it.preference_rule)
                .flat_map(|it| &it.group_user_criterion);
            let mut criteria =
                preferred.chain(rules.presentation.filter_setting.iter().flat_map(|it| &it.group_criterion));
            criteria.any(|it| it.group_type == GroupType::Group && it.group_user_id == gone.group_id)
        });
        Code::Parameter.unless(!is_used, "GroupId", "a rule names this group")?;
        work.save(&profile, &self.which.scope).await
    }
}

impl QueryMemberReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<QueryMemberResp> {
        let (mut profile, place) = self.which.find(work).await?;
        let mut member_info = profile.groups.remove(place).members;
        member_info.retain(|member| self.member_name.as_ref().is_none_or(|name| *name == member.member_name));
        Ok(QueryMemberResp { member_info })
    }
}

impl CreateMemberReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let add = |members: &mut Members<'_>| {
            self.member_info
                .0
                .into_iter()
                .try_for_each(|member| members.insert(members.all.len(), member, "MemberInfo/MemberId"))
        };
        self.which.change(work, add).await
    }
}

impl UpdateMemberReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        let update = |members: &mut Members<'_>| {
            self.update_mem_info.0.into_iter().try_for_each(|update| {
                let (place, old) = members.remove(&update.member_id)?;
                let member_id = update.new_member_id.unwrap_or(old.member_id);
                members.insert(
                    place,
                    MemberInfo { member_id, member_name: update.new_member_name.unwrap_or(old.member_name) },
                    "NewMemberId",
                )
            })
        };
        self.which.change(work, update).await
    }
}

impl DeleteMemberReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome {
        self.which
            .change(work, |members| self.member_id.iter().try_for_each(|id| members.remove(id).map(drop)))
            .await
    }
}
