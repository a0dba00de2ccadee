//! Enriched Calling (GSMA RCC.20, whose sections the comments name).
//!
//! A [`Server`] is the network's side: the configuration, the content server and the application server. A [`Client`]
//! plays a handset. Both use `documents`, which has every format that they exchange.

mod client;
mod documents;
mod refusal;
mod server;
mod service;

pub use client::{Client, ClientSettings, Notice};
#[doc(hidden)]
pub use documents::fuzz;
pub use refusal::Refusal;
pub use server::{Profile, Server, Settings, Subscribers};
pub use service::Service;
