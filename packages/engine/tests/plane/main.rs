//! The media plane on a virtual clock.

mod amr;
mod clauses;
mod codecs;
mod conference;
mod jitter;
mod keys;
mod peers;
mod playing;
mod programmes;
mod protection;
mod quality;
mod recording;
mod reports;
mod resuming;
mod rig;
mod robustness;
mod streams;
mod tones;
mod video;
