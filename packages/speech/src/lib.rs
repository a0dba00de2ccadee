//! Speech: [`ssml`] says what to speak, [`srgs`] what a caller may say or key, and [`emma`] what they did. The
//! engines are behind a [`hook`].

pub mod emma;
pub mod hook;
pub mod srgs;
pub mod ssml;
mod uri;

use mrfp_xml as xml;
pub use xml::Fault;
