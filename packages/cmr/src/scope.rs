//! The services for which something holds (CMR 5.2.4 and 5.2.26).

use crate::binding::{enumeration, fields, structure};

enumeration! {
    #[derive(Default)]
    Party { #[default] Both = "1" | "both", Calling = "2" | "calling", Called = "3" | "called" }
    #[derive(Default)]
    Tone { #[default] Both = "1" | "both", RingBack = "2" | "CMRBT", Ringing = "3" | "CMRT" }
}

structure! {
    ServiceType { calling_or_called: Option<Party>, cmrbt_or_cmrt: Option<Tone> }
}

fields! {
    #[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
    Scope {
        /// With none, it is ordinary calls.
        service_id: Option<String>,
        service_type: Option<ServiceType>,
    }
}

fn is_all(service: Option<&str>) -> bool {
    service.is_some_and(|id| id.eq_ignore_ascii_case("All"))
}

impl Scope {
    pub(crate) fn new(service_id: Option<String>, party: Party, tone: Tone) -> Self {
        Self {
            service_id,
            service_type: Some(ServiceType { calling_or_called: Some(party), cmrbt_or_cmrt: Some(tone) }),
        }
    }

    pub(crate) fn of_service(service_id: Option<&String>) -> Self {
        Self { service_id: service_id.cloned(), service_type: None }
    }

    pub(crate) fn party(&self) -> Party {
        self.service_type.as_ref().and_then(|it| it.calling_or_called).unwrap_or_default()
    }

    pub(crate) fn tone(&self) -> Tone {
        self.service_type.as_ref().and_then(|it| it.cmrbt_or_cmrt).unwrap_or_default()
    }

    /// For the service, the party and the tone: whether this includes the other's.
    fn includes(&self, other: &Self) -> [bool; 3] {
        [
            is_all(self.service_id.as_deref()) || self.service_id == other.service_id,
            [Party::Both, other.party()].contains(&self.party()),
            [Tone::Both, other.tone()].contains(&self.tone()),
        ]
    }

    pub(crate) fn covers(&self, other: &Self) -> bool {
        self.includes(other) == [true; 3]
    }

    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        self.includes(other).into_iter().zip(other.includes(self)).all(|(one, other)| one || other)
    }

    /// What is set for the narrower of two holds.
    pub(crate) fn breadth(&self) -> [bool; 3] {
        [is_all(self.service_id.as_deref()), self.party() == Party::Both, self.tone() == Tone::Both]
    }
}

impl PartialEq for Scope {
    fn eq(&self, other: &Self) -> bool {
        self.covers(other) && other.covers(self)
    }
}
