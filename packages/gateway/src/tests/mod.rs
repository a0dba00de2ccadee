//! The gateway's logic on a virtual clock, with real media threads behind it.

mod announcements;
mod association;
mod audits;
mod binary;
mod collection;
mod commands;
mod conferences;
mod contexts;
mod digit_maps;
mod events;
mod history;
mod lossy;
mod model;
mod negotiation;
mod ports;
mod protection;
mod recording;
mod restarts;
mod rig;
mod segments;
mod signals;
mod supervision;
mod transactions;
mod video;
