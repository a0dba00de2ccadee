//! The portal's files, and the little that it needs beyond the standard's messages.

use axum::extract::{Path, Query, State};
use axum::http::header;
use axum::response::Redirect;
use axum::routing::get;
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::{Value, json};

use super::Web;
use crate::fault::{Outcome, identity};
use crate::select::{Item, Occasion};
use crate::{Account, Code, Role};

macro_rules! files {
    ($($path:literal $kind:literal $file:literal),* $(,)?) => {
        [$(($path, $kind, include_str!(concat!("../../../../console/", $file)))),*]
    };
}

const FILES: [(&str, &str, &str); 9] = files![
    "/" "text/html; charset=utf-8" "portal/index.html",
    "/portal/portal.css" "text/css" "portal/portal.css",
    "/portal/main.js" "text/javascript" "portal/main.js",
    "/portal/cmr.js" "text/javascript" "portal/cmr.js",
    "/portal/tones.js" "text/javascript" "portal/tones.js",
    "/portal/rules.js" "text/javascript" "portal/rules.js",
    "/site/dom.js" "text/javascript" "site/dom.js",
    "/site/console.css" "text/css" "site/console.css",
    "/site/icon.svg" "image/svg+xml" "site/icon.svg",
];

async fn me(State(web): State<Web>, account: Account) -> Json<Value> {
    Json(
        json!({ "name": account.name, "role": account.role.name(), "zone": web.cmr.settings.zone.iana_name() }),
    )
}

/// What is on offer, or one's own.
async fn listen(State(web): State<Web>, account: Account, Path(id): Path<String>) -> Outcome<Redirect> {
    let mut work = crate::manage::Work::begin(&web.cmr, &account, "", false).await?;
    let is_held = work.db.held(&account.name, &id).await?.is_some();
    let found = work.db.resource(&id).await?;
    let allowed = found.filter(|it| {
        it.is_offered(work.now) || (is_held && it.is_active(work.now)) || work.act_as(&it.owner).is_ok()
    });
    let content = allowed
        .and_then(|it| it.content)
        .ok_or_else(|| Code::Resource.at("ResourceId", "there is nothing to listen to"))?;
    Ok(Redirect::temporary(&web.cmr.links.for_portal(&content.file)))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Trial {
    /// With none, the caller is unknown.
    caller: Option<String>,
    at: Option<String>,
    /// For an operator.
    subscriber: Option<String>,
}

/// The subscriber's ring-back for a caller. That caller's own settings are not ours to show.
async fn preview(
    State(web): State<Web>,
    account: Account,
    Query(trial): Query<Trial>,
) -> Outcome<Json<Value>> {
    let (cmr, id) = (&web.cmr, trial.subscriber.as_ref().unwrap_or(&account.name));
    Code::Forbidden.unless(
        *id == account.name || account.role == Role::Operator,
        "subscriber",
        "it is not yours",
    )?;
    let (mut db, numbering) = (cmr.store.read(), &cmr.settings.numbering);
    let profile = db
        .profile(id)
        .await?
        .ok_or_else(|| Code::Subscriber.at("subscriber", "there is no such subscriber"))?;
    let caller =
        trial.caller.filter(|it| !it.is_empty()).map(|it| identity(numbering, &it, "caller")).transpose()?;
    let at = trial.at.filter(|it| !it.is_empty()).map(|it| crate::binding::time(&it, &cmr.settings.zone));
    let (at, system) = (
        at.map(|at| at.ok_or_else(|| Code::Parameter.at("at", "it is no time"))).transpose()?,
        db.system_settings().await?,
    );
    for own in profile.subscriptions.iter().map(|it| numbering.canonical(&it.subscriber_phone_id[0].phone_id))
    {
        let mut occasion = Occasion::between([caller.clone(), own]);
        occasion.at = at.unwrap_or(occasion.at);
        let Some(chooser) = cmr.chooser(&profile, &occasion, &system, 1, 0) else { continue };
        let Some(programme) = chooser.programme(&mut db, &[]).await? else { break };
        let shown = |item: &Item| json!({ "name": item.name, "type": format!("{:?}", item.kind), "url": cmr.links.for_portal(&item.content.file) });
        return Ok(Json(
            json!({ "reason": programme.reason, "items": Vec::from_iter(programme.steps.iter().flatten().map(shown)) }),
        ));
    }
    Ok(Json(json!({ "reason": "ordinary ringing", "items": [] })))
}

pub(super) fn routes() -> Router<Web> {
    let routes = Router::new()
        .route("/portal/me", get(me))
        .route("/portal/listen/{id}", get(listen))
        .route("/portal/preview", get(preview));
    FILES.into_iter().fold(routes, |routes, (path, kind, text)| match path {
        // The browser asks for the password here, and then sends it with all that follows.
        "/" => routes.route(path, get(async move |_: Account| ([(header::CONTENT_TYPE, kind)], text))),
        _ => routes.route(path, get(async move || ([(header::CONTENT_TYPE, kind)], text))),
    })
}
