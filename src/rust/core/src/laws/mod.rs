//! Probability laws on the line, and random numbers.

pub mod box_cox;
pub mod marginal;
pub mod mixture;
pub mod random;
pub(crate) mod skewed;
pub(crate) mod special;
pub(crate) mod student;
pub(crate) mod transformed;
