//! The numbers of the standard.

#[rustfmt::skip]
pub(super) mod excitation;
#[rustfmt::skip]
pub(super) mod isf;
#[rustfmt::skip]
pub(super) mod isf_details;
#[rustfmt::skip]
pub(super) mod order;
