//! The client's HTTP: its configuration, uploads that go on where they have broken off, and downloads.

use std::io::{self, Read};
use std::sync::{Arc, LazyLock, Weak};
use std::time::Duration;

use mrfp_access::{Challenge, secret};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use regex_lite::Regex;
use ureq::http::{Request, Uri};
use ureq::{Agent, SendBody};

use super::{Client, ClientSettings};
use crate::documents::configuration::Configuration;
use crate::documents::file::{FileInfo, Resumption};
use crate::refusal::{Outcome, Refusal, require};

/// Of a file that is sent or received.
pub(super) const MAX_FILE_BYTES: u64 = 20 << 20;
const MAX_ANSWER_BYTES: u64 = 64 << 10;
const RESUMPTIONS: usize = 3;
/// Our code for a request that has had no answer.
const BROKEN: u16 = 502;

static AGENT: LazyLock<Agent> = LazyLock::new(|| {
    let [short, long] = [10, 120].map(|seconds| Some(Duration::from_secs(seconds)));
    let config = mrfp_library::web_client().http_status_as_error(false).max_idle_connections(0);
    config.timeout_connect(short).timeout_global(long).build().into()
});

/// A body that fails once nobody waits for its upload (2.4.2).
struct Wanted<'a>(&'a [u8], &'a Weak<()>);

impl Read for Wanted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.upgrade().ok_or_else(|| io::Error::other("it is cancelled"))?;
        self.0.read(buffer)
    }
}

#[derive(Clone)]
struct Account {
    name: String,
    password: String,
    waiter: Weak<()>,
}

struct Ask<'a> {
    method: &'a str,
    url: &'a str,
    field: Option<(&'a str, String)>,
    body: &'a [u8],
    most: u64,
}

impl<'a> Ask<'a> {
    fn new(method: &'a str, url: &'a str) -> Self {
        Self { method, url, field: None, body: &[], most: MAX_ANSWER_BYTES }
    }
}

fn in_query(text: &str) -> impl std::fmt::Display {
    utf8_percent_encode(text, NON_ALPHANUMERIC)
}

fn with_query(url: &str, query: &str) -> String {
    format!("{url}{}{query}", if url.contains('?') { '&' } else { '?' })
}

fn is_same_origin(one: &str, other: &str) -> bool {
    let origin = |url: &str| {
        url.parse::<Uri>().ok().and_then(|uri| Some((uri.scheme()?.clone(), uri.authority()?.clone())))
    };
    origin(one).is_some() && origin(one) == origin(other)
}

impl Account {
    /// The body of a success, or else a challenge.
    fn attempt(&self, ask: &Ask<'_>, challenge: Option<&Challenge>) -> Outcome<Result<Vec<u8>, Challenge>> {
        let uri = ask.url.parse::<Uri>().map_err(Refusal::bad)?;
        let target = [ask.method, uri.path_and_query().map_or("/", |it| it.as_str())];
        let proof = challenge.and_then(|it| it.answer(&self.name, &self.password, target));
        let length = (ask.method != "GET").then(|| ask.body.len().to_string());
        let fields = [("Authorization", proof), ("Content-Length", length)]
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?)));
        let request = fields
            .chain(ask.field.clone())
            .fold(Request::builder(), |request, (name, value)| request.header(name, value));
        let mut source = Wanted(ask.body, &self.waiter);
        let broken = |error| match error {
            ureq::Error::BodyExceedsLimit(_) => {
                Refusal::new(413, format_args!("it has more than {} KiB", ask.most >> 10))
            }
            error => Refusal::new(BROKEN, format_args!("{}: {error}", uri.host().unwrap_or_default())),
        };
        let request = request.method(ask.method).uri(&uri).body(()).map_err(Refusal::bad)?;
        let sent = if ask.body.is_empty() {
            AGENT.run(request)
        } else {
            AGENT.run(request.map(|()| SendBody::from_reader(&mut source)))
        };
        let mut response = sent.map_err(broken)?;
        let offers = response
            .headers()
            .get_all("WWW-Authenticate")
            .iter()
            .filter_map(|it| it.to_str().ok().map(String::from));
        let (code, challenge) = (response.status().as_u16(), Challenge(offers.collect()));
        let body = response.body_mut().with_config().limit(ask.most + 1).read_to_vec().map_err(broken)?;
        match code {
            200..300 => Ok(Ok(body)),
            401 => Ok(Err(challenge)),
            _ => {
                Err(Refusal::new(code, format_args!("HTTP {code} {}", String::from_utf8_lossy(&body).trim())))
            }
        }
    }

    /// A body is sent only once: an empty POST to `door` fetches the challenge for it.
    fn request(&self, ask: &Ask<'_>, door: Option<&str>) -> Outcome<Vec<u8>> {
        let challenge = match door {
            Some(door) => self.attempt(&Ask::new("POST", door), None)?.err(),
            None => match self.attempt(ask, None)? {
                Ok(body) => return Ok(body),
                Err(challenge) => Some(challenge),
            },
        };
        self.attempt(ask, challenge.as_ref())?
            .map_err(|_| Refusal::new(401, "the server has refused the password"))
    }

    fn post(&self, server: &str, tid: &str, [name, kind]: [&str; 2], bytes: &[u8]) -> Outcome<Vec<u8>> {
        let (boundary, name) =
            (secret(), name.replace(|it: char| it.is_control() || "\"\\".contains(it), "_"));
        let head = format!(
            "--{boundary}\r\nContent-Disposition: form-data; name=\"tid\"\r\n\r\n{tid}\r\n\
             --{boundary}\r\nContent-Disposition: form-data; name=\"File\"; filename=\"{name}\"\r\nContent-Type: {kind}\r\n\r\n"
        );
        let body = [head.as_bytes(), bytes, format!("\r\n--{boundary}--\r\n").as_bytes()].concat();
        let field = Some(("Content-Type", format!("multipart/form-data; boundary={boundary}")));
        self.request(&Ask { field, body: &body, ..Ask::new("POST", server) }, Some(server))
    }

    fn resume(&self, server: &str, tid: &str, bytes: &[u8]) -> Outcome<Vec<u8>> {
        let inquire = |what: &str| {
            self.request(&Ask::new("GET", &with_query(server, &format!("tid={tid}&get_{what}_info"))), None)
        };
        let Resumption { size, url } = Resumption::read(&inquire("upload")?)?;
        require(is_same_origin(&url, server), 403, "the rest of the upload is asked for by another server")?;
        // The last byte is always sent, since that is how the server learns of the end.
        let first = (size as usize).min(bytes.len() - 1);
        let field = Some(("Content-Range", format!("bytes {first}-{}/{}", bytes.len() - 1, bytes.len())));
        self.request(&Ask { field, body: &bytes[first..], ..Ask::new("PUT", &url) }, Some(server))?;
        inquire("download")
    }

    fn upload(&self, server: &str, names: [&str; 2], bytes: &[u8]) -> Outcome<FileInfo> {
        let tid = secret();
        let mut answer = self.post(server, &tid, names, bytes);
        for _ in 0..RESUMPTIONS {
            if !answer.as_ref().is_err_and(|it| [BROKEN, 409, 503].contains(&it.code))
                || self.waiter.strong_count() == 0
            {
                break;
            }
            std::thread::sleep(Duration::from_millis(500));
            answer = self
                .resume(server, &tid, bytes)
                .or_else(|it| if it.code == 404 { self.post(server, &tid, names, bytes) } else { Err(it) });
        }
        FileInfo::read(&answer?)
    }
}

/// Runs requests on a thread of their own.
async fn as_account<T: Send + 'static>(
    [name, password]: [&str; 2],
    work: impl FnOnce(Account) -> Outcome<T> + Send + 'static,
) -> Outcome<T> {
    let waiter = Arc::new(());
    let account = Account { name: name.into(), password: password.into(), waiter: Arc::downgrade(&waiter) };
    tokio::task::spawn_blocking(move || work(account)).await.map_err(|error| Refusal::new(500, error))?
}

/// 2.1.6.1.
pub(super) async fn configuration(
    ClientSettings { number, password, configuration_url, .. }: &ClientSettings,
) -> Outcome<Configuration> {
    let url =
        with_query(configuration_url, &format!("vers=0&msisdn={}&app=ap2007&app=ap2008", in_query(number)));
    as_account([number, password], move |account| {
        Configuration::read(&account.request(&Ask::new("GET", &url), None)?)
    })
    .await
}

/// Where a link is fetched, and whether that is our own network's server. Only such a link is followed, or one in the
/// domain that every operator has for this (2.4.3.3). `sender` and `id` are those of Table 30.
fn source(
    configuration: &Configuration,
    link: &str,
    sender: &str,
    id: Option<&str>,
) -> Outcome<(String, bool)> {
    static OPERATORS: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"^https://([a-z0-9-]+\.)*ftcontentserver\.rcs\.mnc\d{3}\.mcc\d{3}\.pub\.3gppnetwork\.org(:\d+)?/").expect("it is fixed")
    });
    // Table 33's has no scheme.
    let link = if link.contains("://") { link.into() } else { format!("https://{link}") };
    let is_own = configuration.upload_url.as_ref().is_some_and(|own| is_same_origin(own, &link));
    require(is_own || OPERATORS.is_match(&link), 403, "the link is not to an operator's content server")?;
    let Some(local) = &configuration.download_url else { return Ok((link, is_own)) };
    let id = id.map(|id| format!("&id={}", in_query(id))).unwrap_or_default();
    Ok((with_query(local, &format!("url={}{id}&op={}", in_query(&link), in_query(sender))), true))
}

impl Client {
    /// It is cancelled if this is dropped.
    pub(super) async fn upload(&self, name: &str, kind: &str, bytes: Vec<u8>) -> Outcome<FileInfo> {
        let Configuration { upload_url, user, password, .. } = &self.configuration;
        let server = upload_url
            .clone()
            .ok_or_else(|| Refusal::new(501, "the configuration names no content server"))?;
        require(!bytes.is_empty(), 400, "the file is empty")?;
        let [name, kind] = [name, kind].map(String::from);
        as_account([user, password], move |account| account.upload(&server, [&name, &kind], &bytes)).await
    }

    pub(super) async fn download(
        &self,
        link: &str,
        sender: &super::Party,
        id: Option<&str>,
        most: u64,
    ) -> Outcome<Vec<u8>> {
        let (url, is_own) = source(&self.configuration, link, &sender.uri(&self.settings.domain), id)?;
        let place = Arc::clone(&self.downloads)
            .try_acquire_owned()
            .map_err(|_| Refusal::new(503, "too many downloads are under way"))?;
        let account =
            if is_own { [&*self.configuration.user, &self.configuration.password] } else { ["", ""] };
        as_account(account, move |account| {
            (account.request(&Ask { most, ..Ask::new("GET", &url) }, None), place).0
        })
        .await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_links_to_a_content_server_are_followed() {
        let mut configuration =
            Configuration { upload_url: Some("http://own.test:81/content".into()), ..Default::default() };
        let theirs = "ftcontentserver.rcs.mnc001.mcc262.pub.3gppnetwork.org";
        let found = |configuration: &_, link: &str| source(configuration, link, "tel:+1", Some("7")).ok();
        assert_eq!(
            found(&configuration, &format!("{theirs}/a")),
            Some((format!("https://{theirs}/a"), false))
        );
        assert_eq!(
            found(&configuration, "http://own.test:81/a"),
            Some(("http://own.test:81/a".into(), true))
        );
        for link in [
            "http://own.test/a",
            "http://own.test:81@b.test/",
            &format!("{theirs}.b.test/"),
            &format!("{theirs}@b.test/"),
            &format!("http://{theirs}/"),
        ] {
            assert_eq!(found(&configuration, link), None, "{link}");
        }
        configuration.download_url = Some("http://own.test/dl".into());
        let local = "http://own.test/dl?url=http%3A%2F%2Fown%2Etest%3A81%2Fa&id=7&op=tel%3A%2B1";
        assert_eq!(found(&configuration, "http://own.test:81/a"), Some((local.into(), true)));
    }
}
