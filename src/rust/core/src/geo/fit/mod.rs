//! A prior, a likelihood and an integrator or a maximiser make nodes. No fit knows which solver it
//! has.

pub mod bayes;
mod density;
pub mod ml;
mod quadrature;
pub mod query;
mod search;
mod summary;

pub use density::Density;
pub use summary::{NamedMarginal, Posterior, Ridge, Scale};
