//! The ServiceChange descriptor.

use rasn::prelude::*;

use super::audit::Audit;
use super::event::Time;
use super::message::{Host, Mid};
use super::names::Known;
use super::values::{read_value, write_value};
use super::wire::{Converted, Flag, Numbered, Octets, Wire, flag};
use crate::registry::Shape;
use crate::{self as model, Method, ServiceAddress};

const REASON: Known = Known { package: None, shape: Some(Shape::Text) };

syntax! {
    struct Services {
        method: u8,
        address: Option<Address>,
        version: Option<u8>,
        profile: Option<Profile>,
        reason: Vec<Octets>,
        delay: Option<u32>,
        controller_to_try: Option<Mid>,
        time: Option<Time>,
        non_standard: Option<NonStandard>,
        info: Option<Audit>,
        incomplete: Flag,
    }
    struct ServicesReply {
        controller_to_try: Option<Mid>,
        address: Option<Address>,
        version: Option<u8>,
        profile: Option<Profile>,
        time: Option<Time>,
    }
    struct Profile { name: Octets }
    struct NonStandard { owner: Any, data: Octets }
    enum Address { Port(u16), V4(Host), V6(Host), Domain(Host), Device(Octets), Mtp(Octets) }
}

impl Numbered for Method {
    const WHAT: &str = "ServiceChange method";
    const VALUES: &[Self] =
        &[Self::Failover, Self::Forced, Self::Graceful, Self::Restart, Self::Disconnected, Self::HandOff];
}

impl Wire for Services {
    type Model = model::Services;

    /// A vendor's non-standard data means nothing to us, and is dropped.
    fn read(self) -> Converted<Self::Model> {
        let Self {
            method,
            address,
            version,
            profile,
            reason,
            delay,
            controller_to_try,
            time,
            info,
            incomplete,
            ..
        } = self;
        Ok(model::Services {
            method: Some(Method::from_number(method)?),
            reason: Some(
                reason
                    .first()
                    .and_then(|octets| read_value(octets, REASON))
                    .ok_or("a ServiceChange needs a reason")?,
            ),
            delay,
            incomplete: incomplete.is_some(),
            info: info.read()?.unwrap_or_default(),
            ..ServicesReply { controller_to_try, address, version, profile, time }.read()?
        })
    }

    fn write(services: &Self::Model) -> Converted<Self> {
        if let Some(extension) = services.extensions.first() {
            return Err(format!("the extension {} has no binary form", extension.name));
        }
        let ServicesReply { controller_to_try, address, version, profile, time } = Wire::write(services)?;
        Ok(Self {
            method: services.method.as_ref().ok_or("a ServiceChange needs a method")?.number()?,
            address,
            version,
            profile,
            reason: services.reason.iter().filter_map(|reason| write_value(reason, REASON)).collect(),
            delay: services.delay,
            controller_to_try,
            time,
            non_standard: None,
            info: (!services.info.is_empty()).then(|| Wire::write(&services.info)).transpose()?,
            incomplete: flag(services.incomplete),
        })
    }
}

impl Wire for ServicesReply {
    type Model = model::Services;

    fn read(self) -> Converted<Self::Model> {
        let profile = |Profile { name }| -> Converted<model::Profile> {
            Ok(name.text("a profile", |_| true)?.parse()?)
        };
        Ok(model::Services {
            address: self.address.read()?,
            controller_to_try: self.controller_to_try.read()?,
            profile: self.profile.map(profile).transpose()?,
            version: self.version,
            time: self.time.read()?,
            ..Default::default()
        })
    }

    fn write(services: &Self::Model) -> Converted<Self> {
        Ok(Self {
            controller_to_try: Wire::write(&services.controller_to_try)?,
            address: Wire::write(&services.address)?,
            version: services.version,
            profile: services
                .profile
                .as_ref()
                .map(|profile| Profile { name: Octets::of(profile.to_string()) }),
            time: Wire::write(&services.time)?,
        })
    }
}

impl Wire for Address {
    type Model = ServiceAddress;

    fn read(self) -> Converted<ServiceAddress> {
        let mid = match self {
            Self::Port(port) => return Ok(ServiceAddress::Port(port)),
            Self::V4(host) => Mid::V4(host),
            Self::V6(host) => Mid::V6(host),
            Self::Domain(host) => Mid::Domain(host),
            Self::Device(name) => Mid::Device(name),
            Self::Mtp(code) => Mid::Mtp(code),
        };
        mid.read().map(ServiceAddress::Mid)
    }

    fn write(address: &ServiceAddress) -> Converted<Self> {
        Ok(match address {
            ServiceAddress::Port(port) => Self::Port(*port),
            ServiceAddress::Mid(mid) => match Mid::write(mid)? {
                Mid::V4(host) => Self::V4(host),
                Mid::V6(host) => Self::V6(host),
                Mid::Domain(host) => Self::Domain(host),
                Mid::Device(name) => Self::Device(name),
                Mid::Mtp(code) => Self::Mtp(code),
            },
        })
    }
}
