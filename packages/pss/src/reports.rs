//! What has been watched and received, for the operator.

use std::time::Duration;

use jiff::Timestamp;
use mrfp_store::values;
use mrfp_xml::Element;
use serde::Serialize;

use crate::refusal::{Outcome, require};
use crate::sessions::{Delivery, Session};
use crate::{Pss, xml};

const LIFE: Duration = Duration::from_secs(30 * 86_400);
const MAX_DETAIL_CHARS: usize = 4000;
pub(crate) const RECEPTION_TYPE: &str = "application/mbms-reception-report+xml";

#[derive(Serialize)]
pub(crate) struct Report {
    time: Timestamp,
    user: String,
    kind: String,
    content: String,
    detail: String,
}

/// The files that a report names, a line each (TS 26.346 9.5.3).
pub(crate) fn read_reception(document: &[u8]) -> Outcome<String> {
    let root = xml::parse(document, "receptionReport")?;
    let file = |file: &Element| {
        let has_arrived = file.attribute("receptionSuccess").map_or(Ok(true), xml::truth)?;
        Ok(format!("{} {}", if has_arrived { "received" } else { "failed" }, xml::content(file)?))
    };
    let lines = root.elements().flat_map(|section| xml::children(section, "fileURI")).map(file);
    lines.collect::<Outcome<Vec<_>>>().map(|lines| lines.join("\n"))
}

impl Pss {
    pub(crate) async fn report(&self, session: &Session, kind: &str, content: &str, detail: &str) -> Outcome {
        session.may_report()?;
        let detail = String::from_iter(detail.chars().take(MAX_DETAIL_CHARS));
        let row = values![Timestamp::now(), &session.owner, kind, content, &detail];
        self.store.change("INSERT INTO pss_reports VALUES ($1, $2, $3, $4, $5)", row).await.map(drop)
    }

    pub(crate) async fn report_reception(&self, session: &Session, document: &[u8]) -> Outcome {
        let facts = session.facts();
        require(
            [Delivery::Carousel, Delivery::Broadcast].contains(&facts.delivery),
            403,
            "this session has no broadcast",
        )?;
        self.report(session, "Reception", &facts.item.id, &read_reception(document)?).await
    }

    /// The first thousand from a time on.
    pub(crate) async fn reports_since(&self, time: Timestamp) -> Outcome<Vec<Report>> {
        let sql = "SELECT made, viewer, kind, content, detail FROM pss_reports WHERE made >= $1 ORDER BY made LIMIT 1000";
        let read = |(made, user, kind, content, detail): (i64, String, String, String, String)| Report {
            time: Timestamp::from_millisecond(made).unwrap_or_default(),
            user,
            kind,
            content,
            detail,
        };
        Ok(self.store.read().rows(sql, values![time]).await?.into_iter().map(read).collect())
    }

    pub(crate) async fn forget_old_reports(&self) -> Outcome {
        self.store
            .change("DELETE FROM pss_reports WHERE made < $1", values![Timestamp::now() - LIFE])
            .await
            .map(drop)
    }
}
