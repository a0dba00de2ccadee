//! Notices of resources that are about to expire (CMR 5.4.3.6).

use std::time::Duration;

use jiff::Timestamp;

use super::catalogue::document;
use crate::Cmr;
use crate::binding::{Field, Inside, Several, fields, structure};
use crate::fault::Outcome;
use crate::store::{Db, values};

const WARNING: Duration = Duration::from_secs(7 * 86_400);

structure! {
    ResourceExpireInfo { resource_id: String, resource_name: Option<String>, expire_date: Timestamp }
}

fields! {
    ExpireNotify { subscriber_id: String, service_id: Option<String>, resource_expire_info: Several<ResourceExpireInfo> }
}

impl Db {
    /// `None` if nothing in the library has expired or soon will.
    pub(crate) async fn notice(&mut self, subscriber: &str) -> Outcome<Option<String>> {
        let soon = Timestamp::now() + WARNING;
        let expiring =
            self.library(subscriber).await?.into_iter().map(|held| held.resource.metadata).filter_map(|it| {
                let expire_date = it.expire_date.filter(|date| *date <= soon)?;
                Some(ResourceExpireInfo {
                    resource_id: it.resource_id,
                    resource_name: Some(it.name),
                    expire_date,
                })
            });
        let (resource_expire_info, mut inside) = (Several(expiring.collect()), Inside::default());
        let notice =
            ExpireNotify { subscriber_id: subscriber.into(), service_id: None, resource_expire_info };
        notice.put(&mut inside, "");
        Ok((!notice.resource_expire_info.is_empty()).then(|| document(&inside, "ExpireNotify")))
    }
}

impl Cmr {
    /// Tells each holder once of each expiry, through the operator's gateway. What that does not take is kept for later.
    pub(crate) async fn send_notices(&self, url: &str) -> Outcome {
        let soon = Timestamp::now() + WARNING;
        let due = "SELECT DISTINCT subscriber FROM resources JOIN libraries ON id = resource WHERE expires <= $1 AND told <> expires LIMIT 1000";
        let subscribers = self.store.read().rows::<(String,)>(due, values![soon]).await?;
        for (subscriber,) in subscribers {
            let Some(notice) = self.store.read().notice(&subscriber).await? else { continue };
            if !crate::outside::post(url, notice).await {
                break;
            }
            let sql = "UPDATE libraries SET told = expires FROM resources WHERE id = resource AND subscriber = $1 AND expires <= $2";
            let mut db = self.store.write().await?;
            db.change(sql, values![&subscriber, soon]).await?;
            db.commit().await?;
        }
        Ok(())
    }
}
