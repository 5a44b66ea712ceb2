//! Probability laws on the line, and random numbers.

pub mod marginal;
pub mod mixture;
pub(crate) mod random;
pub(crate) mod special;
pub(crate) mod student;
