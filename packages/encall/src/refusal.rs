//! Why something is not done. SIP, MSRP and HTTP agree on the codes that are used.

use std::fmt::Display;

use mrfp_mrfc::MediaError;
use mrfp_mrfc::sip::Response;
use mrfp_msrp::Verdict;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct Refusal {
    pub(crate) code: u16,
    cause: String,
}

pub(crate) type Outcome<T = ()> = Result<T, Refusal>;

impl Refusal {
    pub(crate) fn new(code: u16, cause: impl Display) -> Self {
        Self { code, cause: cause.to_string().replace(char::is_control, " ").chars().take(200).collect() }
    }

    pub(crate) fn bad(cause: impl Display) -> Self {
        Self::new(400, cause)
    }
}

pub(crate) fn require(holds: bool, code: u16, cause: impl Display) -> Outcome {
    holds.then_some(()).ok_or_else(|| Refusal::new(code, cause))
}

impl From<Refusal> for Response {
    fn from(Refusal { code, cause }: Refusal) -> Self {
        if code == 503 { Self::unavailable(cause) } else { Self::because(code, cause) }
    }
}

impl From<Response> for Refusal {
    fn from(Response { code, message }: Response) -> Self {
        let cause = message.field("Warning").and_then(|warning| warning.split('"').nth(1));
        Self::new(code, format!("SIP {code} {}", cause.unwrap_or_default()).trim_end())
    }
}

impl From<Verdict> for Refusal {
    fn from(Verdict(code, comment): Verdict) -> Self {
        Self::new(code, format_args!("MSRP {code} {comment}"))
    }
}

impl From<MediaError> for Refusal {
    fn from(error: MediaError) -> Self {
        Self::new(if let MediaError::Unusable(_) = error { 488 } else { 503 }, error)
    }
}

impl From<mrfp_xml::Fault> for Refusal {
    fn from(fault: mrfp_xml::Fault) -> Self {
        Self::bad(fault)
    }
}

impl From<std::io::Error> for Refusal {
    fn from(error: std::io::Error) -> Self {
        Self::new(500, error)
    }
}

/// Its text may name the server and the user, so it goes only to the log.
impl From<sqlx::Error> for Refusal {
    fn from(error: sqlx::Error) -> Self {
        tracing::warn!(%error, "the database has failed");
        Self::new(503, "the database has failed")
    }
}
