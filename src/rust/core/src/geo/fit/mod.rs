//! A prior, a likelihood and an integrator or a maximiser make nodes. No fit knows which solver it
//! has.

pub mod bayes;
mod density;
mod likelihood;
pub mod ml;
mod quadrature;
pub mod query;
mod search;
mod shape;
mod summary;

pub use density::Density;
pub use likelihood::{Estimate, NamedEstimate};
pub use summary::{NamedMarginal, Posterior, Ridge, Scale};
