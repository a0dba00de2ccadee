//! Why a request has failed, with the status codes of CMR 5.2.6.

use std::fmt::Display;

use crate::Numbering;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Code {
    Success = 0,
    Partial = 1,
    Subscriber = 2,
    Password = 3,
    Service = 4,
    Resource = 5,
    Parameter = 7,
    General = 999,
    // The standard leaves those from 1000 to us.
    Forbidden = 1000,
    Exists = 1001,
    Limit = 1002,
}

impl Code {
    pub(crate) fn description(self) -> &'static str {
        match self {
            Self::Success => "Success",
            Self::Partial => "Partial success",
            Self::Subscriber => "Invalid SubscriberId",
            Self::Password => "Invalid Password",
            Self::Service => "invalid ServiceId",
            Self::Resource => "Invalid ResourceId",
            Self::Parameter => "invalid parameter",
            Self::General => "general error",
            Self::Forbidden => "Not allowed",
            Self::Exists => "It exists already",
            Self::Limit => "A limit is reached",
        }
    }

    pub(crate) fn at(self, field: &str, cause: impl Display) -> Fault {
        Fault { code: self, field: field.into(), cause: cause.to_string().chars().take(300).collect() }
    }

    pub(crate) fn unless(self, holds: bool, field: &str, cause: impl Display) -> Outcome {
        if holds { Ok(()) } else { Err(self.at(field, cause)) }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {cause}")]
#[non_exhaustive]
pub struct Fault {
    pub code: Code,
    /// Its path in the message.
    pub field: String,
    pub cause: String,
}

impl Fault {
    pub(crate) fn within(self, name: &str) -> Self {
        Self {
            field: if self.field.is_empty() { name.into() } else { format!("{name}/{}", self.field) },
            ..self
        }
    }
}

/// Its text may name the server and the user, so it goes only to the log.
impl From<sqlx::Error> for Fault {
    fn from(error: sqlx::Error) -> Self {
        tracing::warn!(%error, "the database has failed");
        Code::General.at("database", "it does not answer as it should")
    }
}

pub(crate) type Outcome<T = ()> = Result<T, Fault>;

/// The canonical form of an identity in a field.
pub(crate) fn identity(numbering: &Numbering, given: &str, field: &str) -> Outcome<String> {
    let fault = || Code::Parameter.at(field, format_args!("{given} is no number, and no SIP or tel URI"));
    numbering.canonical(given).ok_or_else(fault)
}

pub(crate) fn at_most(most: usize, count: usize, field: &str) -> Outcome {
    Code::Limit.unless(count <= most, field, format_args!("there may be at most {most}"))
}
