//! What a user may have (7.2), as OMA BCAST's service guide and as MBMS's user service descriptions.

use axum::Router;
use axum::body::Body;
use axum::extract::{Path, State};
use axum::response::Response;
use axum::routing::{get, post};
use jiff::Timestamp;
use mrfp_mrfc::sip::Message;
use percent_encoding::percent_decode_str;
use tokio::sync::Semaphore;

use super::{Web, read, typed};
use crate::item::{Item, MANIFEST, Source, in_path, locate};
use crate::profile::User;
use crate::refusal::{Outcome, Refusal, require};
use crate::store::State as Progress;
use crate::xml::{DECLARATION, element, escaped};
use crate::{Pss, aside, sdp};

const MAX_FILES: usize = 10_000;
const NAMESPACE: &str = "urn:oma:xml:bcast:sg:fragments:1.0";
/// The service to which all content on demand belongs.
const ON_DEMAND: &str = "urn:mrfp:on-demand";
/// By their codes, from 1.
const FRAGMENT_TYPES: [&str; 4] = ["Service", "Content", "Schedule", "Access"];
/// The codes of ServiceType.
const TELEVISION: u8 = 1;
const RADIO: u8 = 2;
const FILE_DOWNLOAD: u8 = 6;

/// Each walks the folder of content.
static WRITERS: Semaphore = Semaphore::const_new(2);

struct Fragment {
    id: String,
    kind: u8,
    xml: String,
}

fn fragment(name: &str, item: &str, version: u32, attributes: &str, content: &[String]) -> Fragment {
    let (id, kind) =
        (fragment_id(name, item), 1 + FRAGMENT_TYPES.iter().take_while(|it| **it != name).count() as u8);
    let xml = format!(
        "{DECLARATION}<{name} xmlns=\"{NAMESPACE}\" id=\"{id}\" version=\"{version}\"{attributes}>{}</{name}>\n",
        content.concat()
    );
    Fragment { id, kind, xml }
}

fn fragment_id(name: &str, item: &str) -> String {
    format!("urn:mrfp:{}:{}", name.to_ascii_lowercase(), in_path(item))
}

fn reference(name: &str, item: &str) -> String {
    format!("<{name}Reference idRef=\"{}\"/>", fragment_id(name, item))
}

/// A Service Guide Delivery Unit: a table of its fragments, and then each with its encoding and type.
fn delivery_unit(fragments: &[Fragment], version: u32) -> Vec<u8> {
    let (mut header, mut payload) =
        ([&[0; 6], &(fragments.len() as u32).to_be_bytes()[1..]].concat(), Vec::new());
    for (number, fragment) in (1..).zip(fragments) {
        header.extend([number, version, payload.len() as u32].map(u32::to_be_bytes).as_flattened());
        payload.extend([&[0, fragment.kind], fragment.xml.as_bytes()].concat());
    }
    [header, payload].concat()
}

/// The ids of the media and the presentations in a folder. This blocks.
fn content_in(folder: &std::path::Path) -> Vec<String> {
    let files = mrfp_library::files_under(folder, |name| !name.starts_with('.'));
    let presentations =
        Vec::from_iter(files.iter().filter_map(|name| name.strip_suffix(MANIFEST)?.strip_suffix('/')));
    let is_segment = |name: &str| {
        presentations.iter().any(|it| name.strip_prefix(it).is_some_and(|rest| rest.starts_with('/')))
    };
    let media = files.iter().map(String::as_str).filter(|name| mrfp_library::is_media(name));
    // A link would show content under a name that has other terms.
    let is_listed =
        |name: &&str| !is_segment(name) && locate(folder, name).is_some_and(|(own, _)| own == *name);
    presentations.iter().copied().chain(media).filter(is_listed).take(MAX_FILES).map(Into::into).collect()
}

impl Pss {
    fn services_for(&self, user: &User) -> Vec<Item> {
        let catalogue = self.catalogue();
        let ids =
            catalogue.channels.iter().map(|it| &it.id).chain(catalogue.downloads.iter().map(|it| &it.id));
        let can_receive = |item: &Item| user.profile.takes_broadcasts() || self.media_for(user, item).is_ok();
        ids.filter_map(|id| catalogue.service_item(id))
            .filter(|item| user.may_have(item).is_ok() && can_receive(item))
            .collect()
    }

    /// Recordings and uploads. Their files are not read, so they have no parts.
    async fn users_content(&self, user: &User) -> Outcome<Vec<Item>> {
        let (takes, catalogue) = (self.store.recordings(&user.name).await?, self.catalogue());
        let takes = takes
            .iter()
            .filter(|take| take.state == Progress::Completed)
            .map(|take| take.item(&catalogue, Vec::new()));
        let uploads =
            self.store.visible_uploads(&user.name, None).await?.into_iter().filter(|it| !it.file.is_empty());
        Ok(takes.chain(uploads.map(|upload| upload.item(Source::Files(Vec::new())))).collect())
    }

    /// Likewise. This blocks.
    fn content(&self) -> impl Iterator<Item = Item> {
        let catalogue = self.catalogue();
        content_in(&self.settings.content)
            .into_iter()
            .map(move |name| catalogue.file_item(&name, Source::Files(Vec::new())))
    }

    fn access(&self, user: &User, item: &Item, is_service: bool) -> Vec<String> {
        let unicast = |kind: u8, url: String| {
            format!(
                "<UnicastServiceDelivery type=\"{kind}\">{}</UnicastServiceDelivery>",
                element("AccessServerURL", Some(url))
            )
        };
        let is_media = is_service || mrfp_library::is_media(&item.id) || crate::item::is_users(&item.id);
        let by_rtsp = (is_media && (!is_service || self.media_for(user, item).is_ok()))
            .then(|| unicast(4, self.rtsp_url(&item.id)));
        let url = format!("{}/media/-/{}", self.web_url(), in_path(&item.id));
        let by_http = (!is_service)
            .then(|| unicast(0, if is_media { url.clone() } else { format!("{url}/{MANIFEST}") }));
        let broadcast = self.multicast(item).filter(|_| user.profile.takes_broadcasts()).map(|description| {
            let description = element("SDP", Some(description));
            format!("<BroadcastServiceDelivery><BDSType><Type>1</Type></BDSType><SessionDescription>{description}</SessionDescription></BroadcastServiceDelivery>")
        });
        [broadcast, by_rtsp, by_http].into_iter().flatten().collect()
    }

    fn fragments_of(&self, user: &User, item: &Item, version: u32) -> Vec<Fragment> {
        let (id, is_service) = (&*item.id, !matches!(item.source, Source::Files(_)));
        let age = Some(item.terms.age).filter(|age| *age > 0);
        let about = element("Name", Some(item.title()))
            + &element("Description", item.terms.description.as_ref())
            + &element("ParentalRating", age);
        let mut all = if is_service {
            let kind =
                item.media().map_or(FILE_DOWNLOAD, |[_, pictures]| if pictures { TELEVISION } else { RADIO });
            vec![fragment(
                "Service",
                id,
                version,
                &format!(" globalServiceID=\"{}\"", escaped(id)),
                &[element("ServiceType", Some(kind)), about],
            )]
        } else {
            let service = reference("Service", ON_DEMAND);
            vec![
                fragment(
                    "Content",
                    id,
                    version,
                    &format!(" globalContentID=\"{}\"", escaped(id)),
                    &[service.clone(), about],
                ),
                fragment("Schedule", id, version, " onDemand=\"true\"", &[service, reference("Content", id)]),
            ]
        };
        for (number, way) in self.access(user, item, is_service).into_iter().enumerate() {
            let (of, class) = (
                reference(if is_service { "Service" } else { "Schedule" }, id),
                element("ServiceClass", Some("urn:oma:bcast:oma_bsc:st:1.0")),
            );
            all.push(fragment(
                "Access",
                &format!("{id}/{number}"),
                version,
                "",
                &[format!("<AccessType>{way}</AccessType>"), of, class],
            ));
        }
        all
    }

    /// The bundle of TS 26.346 11.2.1, and then each SDP that it names.
    pub(crate) fn service_descriptions<'a>(&self, items: impl IntoIterator<Item = &'a Item>) -> Vec<Message> {
        let (mut services, mut parts) = (String::new(), Vec::new());
        for (item, description) in items.into_iter().filter_map(|item| Some((item, self.multicast(item)?))) {
            let url = format!("{}/usd/{}.sdp", self.web_url(), in_path(&item.id));
            let unicast = self
                .catalogue()
                .channel(&item.id)
                .filter(|it| it.unicast)
                .map(|_| element("r7:unicastAccessURI", Some(self.rtsp_url(&item.id))));
            services += &format!(
                "<userServiceDescription serviceId=\"{}\">{}<deliveryMethod sessionDescriptionURI=\"{}\">{}</deliveryMethod></userServiceDescription>\n",
                escaped(&item.id),
                element("name", Some(item.title())),
                escaped(&url),
                unicast
                    .map(|it| format!("<r7:alternativeAccessDelivery>{it}</r7:alternativeAccessDelivery>"))
                    .unwrap_or_default()
            );
            parts.push(
                Message::default()
                    .with("Content-Location", url)
                    .with_body(sdp::TYPE, description.to_string()),
            );
        }
        let bundle = format!(
            "{DECLARATION}<bundleDescription xmlns=\"urn:3GPP:metadata:2005:MBMS:userServiceDescription\" \
             xmlns:r7=\"urn:3GPP:metadata:2007:MBMS:userServiceDescription\">\n{services}</bundleDescription>\n"
        );
        [Message::default().with_body("application/mbms-user-service-description+xml", bundle)]
            .into_iter()
            .chain(parts)
            .collect()
    }
}

async fn guide(State(Web { pss, .. }): State<Web>, user: User, body: Body) -> Outcome<Response> {
    let (form, own, place) = (read(body).await?, pss.users_content(&user).await?, WRITERS.acquire().await);
    aside(move || (write_guide(&pss, &user, own, String::from_utf8_lossy(&form).trim()), drop(place)).0).await
}

/// OMA BCAST 5.4.3. The keys of one kind are alternatives. This blocks.
fn write_guide(pss: &Pss, user: &User, own: Vec<Item>, form: &str) -> Outcome<Response> {
    let version = Timestamp::now().as_second() as u32;
    let pairs =
        form.split('&').filter(|it| !it.is_empty()).map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    let pairs =
        Vec::from_iter(pairs.map(|(key, value)| (key, percent_decode_str(value).decode_utf8_lossy())));
    let is_known = |key: &str| {
        ["type", "all", "bcastrelease", "globalServiceID", "globalContentID", "fragmentID"].contains(&key)
    };
    require(
        pairs.len() <= 100 && pairs.iter().all(|(key, _)| is_known(key)),
        400,
        "there are at most 100 keys, of type, globalServiceID, globalContentID and fragmentID",
    )?;
    let values = |keys: &[&str]| {
        Vec::from_iter(pairs.iter().filter(|(key, _)| keys.contains(key)).map(|(_, value)| value.to_string()))
    };
    let (types, ids, fragment_ids) =
        (values(&["type"]), values(&["globalServiceID", "globalContentID"]), values(&["fragmentID"]));
    let content = pss.content().chain(own).filter(|item| user.may_have(item).is_ok());
    let items = pss
        .services_for(user)
        .into_iter()
        .chain(content)
        .filter(|item| ids.is_empty() || ids.contains(&item.id));
    let mut fragments =
        vec![fragment("Service", ON_DEMAND, version, "", &[element("Name", Some("On demand"))])];
    fragments.extend(items.flat_map(|item| pss.fragments_of(user, &item, version)));
    fragments.retain(|it| fragment_ids.is_empty() || fragment_ids.contains(&it.id));
    let wants = |kind: &str| types.is_empty() || types.iter().any(|it| it.contains(kind));
    let entry = |(number, it): (u32, &Fragment)| {
        format!(
            "<Fragment transportID=\"{number}\" id=\"{}\" version=\"{version}\" fragmentEncoding=\"0\" fragmentType=\"{}\"/>\n",
            it.id, it.kind
        )
    };
    let descriptor = format!(
        "<ServiceGuideDeliveryDescriptor xmlns=\"urn:oma:xml:bcast:sg:sgdd:1.0\" id=\"urn:mrfp:guide\" version=\"{version}\">\
         <DescriptorEntry><ServiceGuideDeliveryUnit>\n{}</ServiceGuideDeliveryUnit></DescriptorEntry></ServiceGuideDeliveryDescriptor>",
        String::from_iter((1..).zip(&fragments).map(entry))
    );
    let response = format!(
        "{DECLARATION}<SGResponse status=\"0\">{}</SGResponse>",
        if wants("sgdd") { &descriptor } else { "" }
    );
    let unit = if wants("sgdu") { delivery_unit(&fragments, version) } else { Vec::new() };
    Ok(typed("application/octet-stream", [response.into_bytes(), unit].concat()))
}

async fn bundle(State(Web { pss, .. }): State<Web>, user: User) -> Response {
    let all = Message::default()
        .with_parts("multipart/related", &pss.service_descriptions(&pss.services_for(&user)));
    typed(all.field("Content-Type").unwrap_or_default(), all.body.clone())
}

async fn description(
    State(Web { pss, .. }): State<Web>,
    user: User,
    Path(name): Path<String>,
) -> Outcome<Response> {
    let item = pss.services_for(&user).into_iter().find(|item| name.strip_suffix(".sdp") == Some(&item.id));
    item.and_then(|item| pss.multicast(&item))
        .map(|it| typed(sdp::TYPE, it.to_string()))
        .ok_or_else(Refusal::not_found)
}

pub(super) fn routes() -> Router<Web> {
    Router::new()
        .route("/guide", post(guide))
        .route("/usd", get(bundle))
        .route("/usd/{name}", get(description))
}
