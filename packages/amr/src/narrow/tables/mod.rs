//! The numbers of the standard.

#[rustfmt::skip]
pub(super) mod excitation;
#[rustfmt::skip]
pub(super) mod lsf;
#[rustfmt::skip]
pub(super) mod lsf_pairs;
#[rustfmt::skip]
pub(super) mod order;
