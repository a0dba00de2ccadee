//! The configuration document (2.1).

use std::time::Duration;

use mrfp_xml::{Element, escaped};

use super::{DECLARATION, parse};
use crate::refusal::{Outcome, Refusal};
use crate::service::{Service, Services};

pub(crate) const TYPE: &str = "text/xml; charset=utf-8";
/// That of Enriched Calling, and that of discovery.
pub(crate) const APPLICATIONS: [&str; 2] = ["ap2007", "ap2008"];
const SWITCHES: [(&str, Service); 3] = [
    ("sharedMapAuth", Service::Map),
    ("sharedSketchAuth", Service::Sketch),
    ("postCallAuth", Service::PostCall),
];
const DEFAULT_EXPIRIES: [Duration; 2] = [Duration::from_secs(60), Duration::from_secs(2_592_000)];
/// After this a client asks again.
const VALIDITY: Duration = Duration::from_secs(86_400);

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Configuration {
    /// Chat has no parameter here, so it is always among those that are read.
    pub(crate) services: Services,
    pub(crate) data_off: u8,
    pub(crate) upload_url: Option<String>,
    pub(crate) download_url: Option<String>,
    /// For the content server.
    pub(crate) user: String,
    pub(crate) password: String,
    /// 0 is by OPTIONS, 1 by presence, 2 none, and 3 as the rest of RCS.
    pub(crate) discovery: u8,
    /// How long it is believed that a contact has some services, and that it has none.
    pub(crate) expiries: [Duration; 2],
    pub(crate) prefixes: Vec<String>,
}

impl Default for Configuration {
    fn default() -> Self {
        let (services, data_off, upload_url, download_url, user, password, discovery, prefixes) =
            Default::default();
        Self {
            services,
            data_off,
            upload_url,
            download_url,
            user,
            password,
            discovery,
            expiries: DEFAULT_EXPIRIES,
            prefixes,
        }
    }
}

fn parm(name: &str, value: impl std::fmt::Display) -> String {
    format!("<parm name=\"{name}\" value=\"{}\"/>\n", escaped(value))
}

fn characteristic(kind: &str, parts: &[String]) -> String {
    format!("<characteristic type=\"{kind}\">\n{}</characteristic>\n", parts.concat())
}

fn value<'a>(parent: Option<&'a Element>, name: &str) -> Option<&'a str> {
    let is_meant = |it: &&Element| it.attribute("name").is_some_and(|own| own.eq_ignore_ascii_case(name));
    parent?.elements().find(is_meant)?.attribute("value")
}

/// With no applications, it tells a client that what it has is current.
pub(crate) fn document(version: u32, applications: &str) -> String {
    let version = characteristic("VERS", &[parm("version", version), parm("validity", VALIDITY.as_secs())]);
    format!(
        "{DECLARATION}<wap-provisioningdoc version=\"1.1\">\n{version}{applications}</wap-provisioningdoc>\n"
    )
}

impl Configuration {
    /// Tables 23 and 24.
    pub(crate) fn applications(&self) -> [String; 2] {
        let has = |service| u8::from(self.services.contains(&service));
        let head = |id| parm("APPID", id) + &parm("TO-APPREF", "DEFAULT");
        let urls = [("ftHTTPCSURI", &self.upload_url), ("ftHTTPDLURI", &self.download_url)];
        let calling = [
            head(APPLICATIONS[0]),
            parm("composerAuth", has(Service::ComposerSession) + 2 * has(Service::ComposerHeaders)),
            SWITCHES.map(|(name, service)| parm(name, has(service))).concat(),
            parm("contentShareDataOff", self.data_off),
            parm("preAndPostCallDataOff", self.data_off),
            urls.into_iter().filter_map(|(name, url)| Some(parm(name, url.as_ref()?))).collect(),
            parm("ftHTTPCSUser", &self.user),
            parm("ftHTTPCSPwd", &self.password),
            parm("defaultDisc", self.discovery),
        ];
        let prefixes = Vec::from_iter(
            (1..).zip(&self.prefixes).map(|(number, it)| parm(&format!("Prefix{number}"), it)),
        );
        let list = characteristic(
            "CapDiscoveryWhitelist",
            &[characteristic("CapDiscoveryAllowedPrefixes", &prefixes)],
        );
        let discovery = [
            head(APPLICATIONS[1]),
            parm("APPREF", "discovery"),
            parm("nonRCScapInfoExpiry", self.expiries[1].as_secs()),
            parm("serviceAvailabilityInfoExpiry", self.expiries[0].as_secs()),
            if prefixes.is_empty() { String::new() } else { list },
        ];
        [&calling[..], &discovery].map(|parts| characteristic("APPLICATION", parts))
    }

    /// What it lacks is off, or has its default.
    pub(crate) fn read(bytes: &[u8]) -> Outcome<Self> {
        let root = parse(bytes, "wap-provisioningdoc")?;
        let [calling, discovery] =
            APPLICATIONS.map(|id| root.elements().find(|it| value(Some(it), "APPID") == Some(id)));
        let number = |parent, name: &str, default: u64, most: u64| match value(parent, name) {
            Some(text) => text
                .trim()
                .parse()
                .ok()
                .filter(|it| *it <= most)
                .ok_or_else(|| Refusal::bad(format_args!("{name} is 0 to {most}"))),
            None => Ok(default),
        };
        let (composer, mut services) =
            (number(calling, "composerAuth", 0, 3)?, Services::from([Service::Chat]));
        services.extend((composer & 1 != 0).then_some(Service::ComposerSession));
        services.extend((composer & 2 != 0).then_some(Service::ComposerHeaders));
        for (name, service) in SWITCHES {
            services.extend((number(calling, name, 0, 1)? == 1).then_some(service));
        }
        let (text, link) = (
            |name| value(calling, name).unwrap_or_default().into(),
            |name| value(calling, name).map(super::url).transpose(),
        );
        let expiry = |name, default: Duration| {
            number(discovery, name, default.as_secs(), u32::MAX.into()).map(Duration::from_secs)
        };
        let prefixes = discovery
            .into_iter()
            .flat_map(Element::elements)
            .flat_map(Element::elements)
            .flat_map(Element::elements);
        Ok(Self {
            services,
            data_off: number(calling, "contentShareDataOff", 0, 2)? as u8,
            upload_url: link("ftHTTPCSURI")?,
            download_url: link("ftHTTPDLURI")?,
            user: text("ftHTTPCSUser"),
            password: text("ftHTTPCSPwd"),
            discovery: number(calling, "defaultDisc", 3, 3)? as u8,
            expiries: [
                expiry("serviceAvailabilityInfoExpiry", DEFAULT_EXPIRIES[0])?,
                expiry("nonRCScapInfoExpiry", DEFAULT_EXPIRIES[1])?,
            ],
            prefixes: prefixes
                .filter(|it| it.attribute("name").is_some_and(|name| name.starts_with("Prefix")))
                .filter_map(|it| it.attribute("value").map(Into::into))
                .collect(),
        })
    }
}
