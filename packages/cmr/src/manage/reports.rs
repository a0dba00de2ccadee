//! Reports (CMR 5.8). A response gives the address of a table, which is made when it is fetched.

use jiff::Timestamp;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;

use super::Work;
use crate::Role;
use crate::binding::{fields, structure};
use crate::fault::{Code, Outcome};
use crate::scope::Scope;
use crate::store::values;

structure! {
    RepInfo { name: String, uri: String, description: Option<String>, scope: Scope }
}

fields! {
    Reports { rep_info: Vec<RepInfo> }
    CMRRscRptReq { content_provider_id: Option<String>, service_id: Option<String>, resource_id: Option<String> }
    CMRSvcMgtRptReq { service_provider_id: String, scope: Scope, subscriber_id: Option<String> }
}

/// What is empty, or 0, stands for any.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ResourceFilter {
    provider: String,
    service: String,
    resource: String,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ActivityFilter {
    subscriber: String,
    service: String,
    party: i64,
    tone: i64,
}

/// Each cell is quoted, and none can be taken for a formula.
fn table(headings: &str, rows: impl Iterator<Item = Vec<String>>) -> String {
    let cell = |text: String| {
        format!(
            "\"{}{}\"",
            if text.starts_with(['=', '+', '-', '@']) { "'" } else { "" },
            text.replace('"', "\"\"")
        )
    };
    rows.fold(format!("{headings}\r\n"), |all, row| {
        all + &Vec::from_iter(row.into_iter().map(cell)).join(",") + "\r\n"
    })
}

fn service(id: Option<&String>) -> String {
    id.filter(|id| !id.eq_ignore_ascii_case("All")).cloned().unwrap_or_default()
}

impl Work<'_> {
    fn report(&self, name: &str, description: &str, scope: Scope, filter: &[(&str, &str)]) -> Reports {
        let given = filter.iter().filter(|(_, value)| !value.is_empty());
        let query = Vec::from_iter(
            given.map(|(key, value)| format!("{key}={}", utf8_percent_encode(value, NON_ALPHANUMERIC))),
        )
        .join("&");
        let uri = format!("{}/cmr/reports/{name}.csv?{query}", self.cmr.settings.public_url);
        Reports {
            rep_info: vec![RepInfo { name: name.into(), uri, description: Some(description.into()), scope }],
        }
    }

    pub(crate) async fn resource_report(&mut self, filter: &ResourceFilter) -> Outcome<String> {
        self.act_for(Role::Provider, &filter.provider, "provider")?;
        let sql = "SELECT id, owner, (SELECT COUNT(*) FROM libraries WHERE resource = id), \
                   (SELECT COUNT(*) FROM plays WHERE resource = id AND $2 IN ('', service)) FROM resources \
                   WHERE ($1 = '' OR owner = 'CP:' || $1) AND $3 IN ('', id) ORDER BY id LIMIT 100000";
        let rows = self
            .db
            .rows::<(String, String, i64, i64)>(
                sql,
                values![&filter.provider, &filter.service, &filter.resource],
            )
            .await?;
        let row = |(id, owner, holders, plays): (_, _, i64, i64)| {
            vec![id, owner, holders.to_string(), plays.to_string()]
        };
        Ok(table("resource,owner,holders,plays", rows.into_iter().map(row)))
    }

    pub(crate) async fn activity_report(&mut self, filter: &ActivityFilter) -> Outcome<String> {
        self.act_for(Role::Subscriber, &filter.subscriber, "subscriber")?;
        macro_rules! activity {
            ($whose:literal) => {
                concat!(
                    "SELECT at, account, subscriber, service, action, resource FROM activity WHERE ",
                    $whose,
                    " AND ($2 = '' OR service IN ($2, 'All')) AND ($3 = 0 OR party IN (0, $3)) \
                     AND ($4 = 0 OR tone IN (0, $4)) ORDER BY at DESC LIMIT 100000"
                )
            };
        }
        // Each has its own index.
        let sql =
            if filter.subscriber.is_empty() { activity!("$1 = ''") } else { activity!("subscriber = $1") };
        let values = values![&filter.subscriber, &filter.service, filter.party, filter.tone];
        let rows = self.db.rows::<(i64, String, String, String, String, String)>(sql, values).await?;
        let row = |(at, account, subscriber, service, action, resource)| {
            vec![
                Timestamp::from_millisecond(at).unwrap_or_default().to_string(),
                account,
                subscriber,
                service,
                action,
                resource,
            ]
        };
        Ok(table("time,account,subscriber,service,action,resource", rows.into_iter().map(row)))
    }

    /// With no name, an operator means everybody, and another itself.
    fn whose(&self, role: Role, name: Option<String>, field: &str) -> Outcome<String> {
        let name = name
            .unwrap_or_else(|| if self.is_operator() { String::new() } else { self.account.name.clone() });
        self.act_for(role, &name, field).map(|()| name)
    }
}

impl CMRRscRptReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<Reports> {
        let provider = work.whose(Role::Provider, self.content_provider_id, "ContentProviderId")?;
        if let Some(id) = &self.resource_id {
            let is_theirs = work
                .db
                .resource(id)
                .await?
                .is_some_and(|it| provider.is_empty() || it.owner.key() == format!("CP:{provider}"));
            Code::Resource.unless(is_theirs, "ResourceId", "there is no such resource")?;
        }
        let filter = [
            ("provider", &*provider),
            ("service", &service(self.service_id.as_ref())),
            ("resource", &self.resource_id.unwrap_or_default()),
        ];
        Ok(work.report(
            "resources",
            "The holders and plays of each resource",
            Scope::of_service(self.service_id.as_ref()),
            &filter,
        ))
    }
}

impl CMRSvcMgtRptReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<Reports> {
        let subscriber = work.whose(Role::Subscriber, self.subscriber_id, "SubscriberId")?;
        if !subscriber.is_empty() {
            work.profile(&subscriber).await?;
        }
        let [party, tone] =
            [self.scope.party() as u8, self.scope.tone() as u8].map(|number| number.to_string());
        let filter = [
            ("subscriber", &*subscriber),
            ("service", &service(self.scope.service_id.as_ref())),
            ("party", &party),
            ("tone", &tone),
        ];
        Ok(work.report("activity", "Each change, and who made it", self.scope.clone(), &filter))
    }
}
