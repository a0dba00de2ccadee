//! Lists of what providers offer (CMR 5.4.2). The standard has no message to make one, so they follow from the resources.

use super::Work;
use crate::binding::{fields, structure};
use crate::fault::{Code, Outcome};
use crate::model::ResourceInList;
use crate::store::values;

const CHARTS: u32 = 1;
const PROVIDERS: u32 = 2;

structure! {
    ResourceList { resource_list_id: String, list_name: String, list_category: Option<u32> }
}

fields! {
    GetRscListReq { resource_list_category: Option<u32> }
    GetRscListResp { resource_list: Vec<ResourceList> }
    GetRscInfoReq { resource_list_id: String }
    GetRscInfoResp { resource_in_list: Vec<ResourceInList> }
}

impl GetRscListReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<GetRscListResp> {
        let list = |id: &str, name: &str, category| ResourceList {
            resource_list_id: id.into(),
            list_name: name.into(),
            list_category: Some(category),
        };
        let mut resource_list =
            vec![list("newest", "Newest", CHARTS), list("popular", "Most played", CHARTS)];
        let sql = "SELECT DISTINCT owner FROM resources WHERE owner LIKE 'CP:%' ORDER BY owner LIMIT 998";
        resource_list.extend(
            work.db
                .rows::<(String,)>(sql, Vec::new())
                .await?
                .iter()
                .map(|(key,)| list(key, &key[3..], PROVIDERS)),
        );
        resource_list.retain(|list| {
            self.resource_list_category.is_none_or(|category| list.list_category == Some(category))
        });
        Ok(GetRscListResp { resource_list })
    }
}

impl GetRscInfoReq {
    pub(super) async fn run(self, work: &mut Work<'_>) -> Outcome<GetRscInfoResp> {
        let (db, id) = (&mut work.db, &self.resource_list_id);
        let found = match id.as_str() {
            "newest" => db.resources("SELECT document FROM resources WHERE owner LIKE 'CP:%' ORDER BY created DESC, id LIMIT 100", Vec::new()).await?,
            "popular" => {
                let sql = "SELECT document FROM resources JOIN (SELECT resource, COUNT(*) AS times FROM \
                           (SELECT resource FROM plays ORDER BY at DESC LIMIT 10000) AS latest GROUP BY resource) AS counts \
                           ON id = resource WHERE owner LIKE 'CP:%' ORDER BY times DESC, id LIMIT 100";
                db.resources(sql, Vec::new()).await?
            }
            _ => {
                let sql = "SELECT document FROM resources WHERE owner = $1 AND owner LIKE 'CP:%' ORDER BY created DESC, id";
                let found = db.resources(sql, values![id]).await?;
                Code::Parameter.unless(!found.is_empty(), "ResourceListId", "there is no such list").map(|()| found)?
            }
        };
        Ok(GetRscInfoResp {
            resource_in_list: found
                .iter()
                .filter(|it| it.is_offered(work.now))
                .map(|it| it.listed())
                .collect(),
        })
    }
}
