//! The common parameters and structures (CMR 5.2).

use jiff::Timestamp;

use crate::binding::{Several, enumeration, fields, structure};
use crate::scope::Scope;

enumeration! {
    BillType { Online = "online", Offline = "offline" }
    MediaType { Audio = "audio", Video = "video", Text = "text", Image = "image", Card = "vCard" }
    OwnerType { Provider = "CP", Subscriber = "Subscriber" }
    Status { Active = "active", Inactive = "inactive", Suspended = "suspended" }
    SubscriberType { Individual = "individual", Enterprise = "enterprise" }
    IdType { Number = "E.164", Tel = "Tel URI", Sip = "SIP URI" }
    FilterFlag { Everything = "0" | "all", IfAny = "1" | "any", IfEach = "2" | "each" }
    GroupType { User = "1" | "user", Group = "2" | "group" }
    Priority { Calling = "1" | "calling", Called = "2" | "called" }
    PresentationMode { Random = "1" | "random", Sequential = "2" | "sequential" | "circular", Simultaneous = "3" | "simultaneous" }
    DateTimeType { Time = "1", Date = "2", DayOfMonth = "3", DayOfYear = "4", Weekday = "5", Month = "6", Year = "7", YearMonth = "8" }
}

impl MediaType {
    pub(crate) const ALL: [Self; 5] = [Self::Audio, Self::Video, Self::Text, Self::Image, Self::Card];
}

structure! {
    FilterSetting {
        filter_flag: FilterFlag,
        time_criterion: Vec<TimeCriterion>,
        group_criterion: Vec<GroupUserCriterion>,
        media_type: Vec<MediaType>,
    }
    GroupInfo { scope: Scope, group_id: String, group_name: Option<String> }
    GroupUserCriterion { group_user_id: String, group_type: GroupType }
    IdWithType { phone_id: String, id_type: Option<IdType> }
    LocationCriterion { location_info: Option<String>, location_ring: bool }
    PresenceCriterion { presence_info: Option<String>, presence_ring: bool }
    TimeCriterion { date_time_type: DateTimeType, start_date_time: String, end_date_time: Option<String> }
    MemberInfo { member_id: IdWithType, member_name: String }
    PreferenceRule {
        resource_id_list: Vec<String>,
        presentation_mode: Option<PresentationMode>,
        group_user_criterion: Option<GroupUserCriterion>,
        time_criterion: Option<TimeCriterion>,
        location_criterion: Option<LocationCriterion>,
        presence_criterion: Option<PresenceCriterion>,
    }
    PreferenceRuleWithId { preference_rule_id: String, preference_rule: Vec<PreferenceRule> }
    SettingPriority { presentation_type: u8, priority: u32 }
    SystemSettings { scope: Scope, priority: Option<Priority>, default_cmr_resource_id_list: Vec<String> }
    ResourceInList {
        resource_id: String,
        is_resource_box: Option<bool>,
        name: String,
        author: Option<String>,
        language: Option<String>,
        media_type: MediaType,
        provider_id: Option<String>,
        owner_type: Option<OwnerType>,
        price: Option<String>,
        expire_date: Option<Timestamp>,
    }
    ResourceMetadata {
        resource_id: String,
        is_resource_box: Option<bool>,
        service_id: Option<String>,
        media_type: MediaType,
        format: Several<String>,
        name: String,
        price: String,
        copyright_owner: Option<String>,
        expire_date: Option<Timestamp>,
        status: Option<Status>,
        author: Option<String>,
        language: Option<String>,
    }
    PersonalResourceLibraryInfo { resource_in_list: ResourceInList, share: Option<bool>, status: Option<Status> }
    SubscriptionInfo {
        scope: Scope,
        activate_time: Timestamp,
        expire_time: Option<Timestamp>,
        service_status: Option<Status>,
        subscriber_type: SubscriberType,
        subscriber_level: u32,
        subscriber_phone_id: Several<IdWithType>,
        bill_type: Option<BillType>,
        suspend_start_time: Option<Timestamp>,
        suspend_end_time: Option<Timestamp>,
        resume_time: Option<Timestamp>,
    }
}

fields! {
    /// All of a subscriber's presentation rule but its preferences.
    #[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
    Presentation {
        /// After a stop.
        default_cmr_resource_id_list1: Vec<String>,
        /// When no preference matches.
        default_cmr_resource_id_list2: Vec<String>,
        continue_play: Option<bool>,
        priority: Option<Priority>,
        filter_setting: Option<FilterSetting>,
        setting_priority: Vec<SettingPriority>,
    }
}

impl SubscriptionInfo {
    pub(crate) fn has_ended(&self, now: Timestamp) -> bool {
        self.expire_time.is_some_and(|end| end <= now)
    }

    pub(crate) fn status(&self, now: Timestamp) -> Status {
        let is_back = [self.suspend_end_time, self.resume_time].into_iter().flatten().any(|time| time <= now);
        match self.suspend_start_time {
            _ if now < self.activate_time || self.has_ended(now) => Status::Inactive,
            Some(start) if start <= now && !is_back => Status::Suspended,
            _ => Status::Active,
        }
    }
}
