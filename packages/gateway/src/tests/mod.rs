//! The gateway's logic on a virtual clock, with real media threads behind it.

mod association;
mod audits;
mod binary;
mod commands;
mod contexts;
mod digit_maps;
mod events;
mod lossy;
mod negotiation;
mod ports;
mod rig;
mod segments;
mod signals;
mod supervision;
mod transactions;
