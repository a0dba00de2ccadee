//! The operator's servers for location, presence and notices.

use std::sync::LazyLock;
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::sync::Semaphore;
use ureq::Agent;

pub(crate) const CONTENT_TYPE: &str = "application/vnd.oma.cmr_1_0";
/// A call waits for a source.
const PATIENCE: Duration = Duration::from_millis(300);
const MAX_BYTES: u64 = 16 << 10;

/// Each question has a thread.
static PLACES: Semaphore = Semaphore::const_new(64);
static AGENT: LazyLock<Agent> =
    LazyLock::new(|| mrfp_library::web_client().timeout_global(Some(Duration::from_secs(10))).build().into());

/// Of PIDF, it is the first activity (RFC 4480), the city (RFC 5139) or the basic status. Of other text, the first line.
fn gist(body: &str) -> Option<String> {
    let text = match mrfp_xml::parse(body.as_bytes()) {
        Ok(root) => {
            let activity =
                root.find("activities").and_then(|all| all.elements().find(|it| it.name != "note"));
            let text = |name| Some(root.find(name)?.text().to_owned()).filter(|text| !text.is_empty());
            activity.map(|it| it.name.clone()).or_else(|| text("A3")).or_else(|| text("basic"))?
        }
        Err(_) => body.lines().next().filter(|line| !line.starts_with('<'))?.into(),
    };
    Some(String::from_iter(text.trim().chars().take(100))).filter(|text| !text.is_empty())
}

/// `None` if the source does not know, or does not say in time.
pub(crate) async fn ask(template: &str, id: &str, by: &str) -> Option<String> {
    let escaped = |text| utf8_percent_encode(text, NON_ALPHANUMERIC).to_string();
    let (url, place) =
        (template.replace("{id}", &escaped(id)).replace("{by}", &escaped(by)), PLACES.try_acquire().ok()?);
    let asking = tokio::task::spawn_blocking(move || {
        let (_place, response) =
            (place, AGENT.get(&url).config().timeout_global(Some(PATIENCE)).build().call());
        response?.body_mut().with_config().limit(MAX_BYTES).read_to_string()
    });
    gist(&asking.await.ok()?.inspect_err(|error| tracing::debug!(%error, "a source does not say")).ok()?)
}

/// Returns whether it was taken.
pub(crate) async fn post(url: &str, xml: String) -> bool {
    let request = AGENT.post(url).content_type(CONTENT_TYPE);
    let Ok(sent) = tokio::task::spawn_blocking(move || request.send(xml)).await else { return false };
    sent.inspect_err(|error| tracing::warn!(%error, "a notice is not taken"))
        .is_ok_and(|it| it.status().is_success())
}
