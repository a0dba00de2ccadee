//! The controller's side of Mp.

mod client;
mod link;

pub use client::{Client, Error, News};
pub use link::Link;
