//! The media plane on a virtual clock.

mod amr;
mod keys;
mod peers;
mod playing;
mod reports;
mod rig;
mod robustness;
mod streams;
