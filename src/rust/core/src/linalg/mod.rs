//! Dense and sparse linear algebra, and vector arithmetic.

mod dense;
pub(crate) mod reflectors;
pub(crate) mod simd;
pub mod sparse;
pub(crate) mod trend;

pub use dense::Table;
pub(crate) use dense::*;
