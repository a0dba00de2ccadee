//! The gateway's logic on a virtual clock, with real media threads behind it.

mod commands;
mod events;
mod negotiation;
mod ports;
mod rig;
mod signals;
mod transactions;
