//! Transactions over a transport that loses and repeats messages (H.248.1 Annex D.1).
//!
//! [`Responder`] makes each request run at most once; [`Requester`] repeats requests until they are answered.

mod requester;
mod responder;

pub use requester::{Backoff, Due, Requester};
pub use responder::{Admission, Responder, StoreLimits};
