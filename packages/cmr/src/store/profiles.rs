//! All that one subscriber has set, in one document, so that a call reads it at once.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Db, from_json, to_json, values};
use crate::fault::{Code, Outcome};
use crate::model::{
    GroupInfo, MemberInfo, PreferenceRuleWithId, Presentation, SubscriptionInfo, SystemSettings,
};
use crate::scope::Scope;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Group {
    pub(crate) info: GroupInfo,
    pub(crate) members: Vec<MemberInfo>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Rules {
    pub(crate) scope: Scope,
    pub(crate) presentation: Presentation,
    pub(crate) preferences: Vec<PreferenceRuleWithId>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Profile {
    #[serde(skip)]
    pub(crate) id: String,
    #[serde(skip)]
    pub(crate) turn: usize,
    pub(crate) subscriptions: Vec<SubscriptionInfo>,
    pub(crate) groups: Vec<Group>,
    pub(crate) rules: Vec<Rules>,
    pub(crate) last_rule: u32,
    /// An operator has suspended or ended a subscription.
    #[serde(default)]
    pub(crate) is_barred: bool,
    /// The copies that await confirmation, each with the subscriber that it is from.
    pub(crate) offered: Vec<(String, String)>,
}

impl Profile {
    /// It need not be active at the moment.
    pub(crate) fn require(&self, scope: &Scope, now: Timestamp) -> Outcome {
        let has_it = self.subscriptions.iter().any(|it| it.scope.overlaps(scope) && !it.has_ended(now));
        Code::Service.unless(
            has_it,
            "ServiceId",
            format_args!("{} has no subscription to this service", self.id),
        )
    }
}

impl Db {
    async fn profile_where(&mut self, sql: &'static str, key: &str) -> Outcome<Option<Profile>> {
        let found = self.rows::<(String, String, i64)>(sql, values![key]).await?.pop();
        found.map(|(id, json, turn)| Ok(Profile { id, turn: turn as usize, ..from_json(&json)? })).transpose()
    }

    /// In a transaction, no other can change it from then on.
    pub(crate) async fn profile(&mut self, id: &str) -> Outcome<Option<Profile>> {
        let sql = match self.is_writing() {
            true => "UPDATE subscribers SET turn = turn WHERE id = $1 RETURNING id, profile, turn",
            false => "SELECT id, profile, turn FROM subscribers WHERE id = $1",
        };
        self.profile_where(sql, id).await
    }

    pub(crate) async fn profile_of(&mut self, number: &str) -> Outcome<Option<Profile>> {
        let sql =
            "SELECT id, profile, turn FROM numbers JOIN subscribers ON id = subscriber WHERE number = $1";
        self.profile_where(sql, number).await
    }

    pub(crate) async fn add_subscriber(&mut self, id: &str) -> Outcome<Profile> {
        let profile = Profile { id: id.into(), ..Profile::default() };
        let sql = "INSERT INTO subscribers (id, profile) VALUES ($1, $2) ON CONFLICT DO NOTHING";
        self.insert(sql, values![id, to_json(&profile)], "SubscriberId").await.map(|()| profile)
    }

    pub(crate) async fn save(&mut self, profile: &Profile) -> Outcome {
        let document = to_json(profile);
        let is_small = matches!(&document, super::Value::Text(json) if json.len() <= 256 << 10);
        Code::Limit.unless(is_small, "SubscriberId", "its groups and rules may take at most 256 KiB")?;
        self.change("UPDATE subscribers SET profile = $2 WHERE id = $1", values![&profile.id, document])
            .await
            .map(drop)
    }

    /// Locked likewise.
    pub(crate) async fn system_settings(&mut self) -> Outcome<Vec<SystemSettings>> {
        let sql = match self.is_writing() {
            true => "UPDATE settings SET value = value WHERE name = 'system' RETURNING value",
            false => "SELECT value FROM settings WHERE name = 'system'",
        };
        from_json(&self.value::<String>(sql, Vec::new()).await?.unwrap_or_default())
    }

    pub(crate) async fn save_system_settings(&mut self, all: &[SystemSettings]) -> Outcome {
        self.change("UPDATE settings SET value = $1 WHERE name = 'system'", values![to_json(&all)])
            .await
            .map(drop)
    }
}
