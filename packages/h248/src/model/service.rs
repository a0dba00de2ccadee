//! The ServiceChange descriptor (H.248.1 7.2.8).

use std::fmt;
use std::str::FromStr;

use super::{AuditItem, Mid, Name, Parameter, TimeStamp, Value};
use crate::text::is_name;

data! {
    /// A request has a method and a reason; a reply has neither.
    #[derive(Default)]
    pub struct Services {
        pub method: Option<Method>,
        /// A code, perhaps followed by a space and words.
        pub reason: Option<Value>,
        /// Seconds.
        pub delay: Option<u32>,
        pub address: Option<ServiceAddress>,
        pub controller_to_try: Option<Mid>,
        pub profile: Option<Profile>,
        pub version: Option<u8>,
        pub time: Option<TimeStamp>,
        /// More ServiceChange commands follow.
        pub incomplete: bool,
        /// What has changed.
        pub info: Vec<AuditItem>,
        pub extensions: Vec<Parameter>,
    }

    pub enum Method {
        Failover,
        Forced,
        Graceful,
        Restart,
        Disconnected,
        HandOff,
        /// `X-` or `X+` and up to six characters.
        Extension(Name),
    }

    pub enum ServiceAddress {
        Port(u16),
        Mid(Mid),
    }

    /// Such as `MRF/1`.
    pub struct Profile {
        pub name: Name,
        pub version: u8,
    }
}

impl Services {
    /// The number with which the reason begins.
    pub fn reason_code(&self) -> Option<u16> {
        self.reason.as_ref()?.as_str().split_whitespace().next()?.parse().ok()
    }
}

impl FromStr for Profile {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts =
            text.split_once('/').and_then(|(name, version)| Some((name, version.parse::<u8>().ok()?)));
        match parts {
            Some((name, version)) if is_name(name) && version <= 99 => {
                Ok(Self { name: name.into(), version })
            }
            _ => Err("a profile is a name and a version, such as MRF/1"),
        }
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.name, self.version)
    }
}
