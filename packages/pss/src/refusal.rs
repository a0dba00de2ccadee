//! Why a request is not met. SIP, RTSP and HTTP agree on most codes.

use std::fmt::Display;

use mrfp_mrfc::sip::Response;
use mrfp_mrfc::{MediaError, mp};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Refusal {
    pub(crate) code: u16,
    pub(crate) cause: String,
}

pub(crate) type Outcome<T = ()> = Result<T, Refusal>;

/// The media that are asked for cannot be had. RTSP and HTTP have other codes for that.
pub(crate) const UNUSABLE: u16 = 488;

impl Refusal {
    pub(crate) fn new(code: u16, cause: impl Display) -> Self {
        Self {
            code,
            cause: cause.to_string().chars().take(200).collect::<String>().replace(char::is_control, " "),
        }
    }

    pub(crate) fn not_found() -> Self {
        Self::new(404, "there is no such content")
    }
}

pub(crate) fn require(holds: bool, code: u16, cause: impl Display) -> Outcome {
    if holds { Ok(()) } else { Err(Refusal::new(code, cause)) }
}

impl Display for Refusal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Refusal {}

impl From<Refusal> for Response {
    fn from(Refusal { code, cause }: Refusal) -> Self {
        if code == 503 { Self::unavailable(cause) } else { Self::because(code, cause) }
    }
}

/// Its text may name the server and the user, so it goes only to the log.
impl From<sqlx::Error> for Refusal {
    fn from(error: sqlx::Error) -> Self {
        tracing::warn!(%error, "the database has failed");
        Self::new(503, "the database does not answer as it should")
    }
}

impl From<std::io::Error> for Refusal {
    fn from(error: std::io::Error) -> Self {
        Self::new(500, format_args!("a file cannot be used: {}", error.kind()))
    }
}

impl From<mrfp_library::Error> for Refusal {
    fn from(error: mrfp_library::Error) -> Self {
        if error == mrfp_library::Error::NotFound { Self::not_found() } else { Self::new(UNUSABLE, error) }
    }
}

impl From<mp::Error> for Refusal {
    fn from(error: mp::Error) -> Self {
        match error.code() {
            Some(606) => Self::not_found(),
            Some(449 | 600..) => Self::new(UNUSABLE, error),
            _ => Self::new(503, error),
        }
    }
}

impl From<MediaError> for Refusal {
    fn from(error: MediaError) -> Self {
        if let MediaError::Mrfp(error) = error { error.into() } else { Self::new(UNUSABLE, error) }
    }
}

impl From<mrfp_xml::Fault> for Refusal {
    fn from(fault: mrfp_xml::Fault) -> Self {
        Self::new(400, fault)
    }
}
