//! Regression for point data with spatially correlated errors.
//!
//! The modules are floors, listed here from the bottom up. Each uses only those before it.
//! `docs/architecture.md` has the diagram, and the names of the methods vignette's symbols.

pub mod covariance;

mod solver;

mod coefficients;
pub mod grouping;
pub mod law;
mod model;
pub mod prior;
mod rule;
pub mod transform;

mod propagation;

pub mod fit;

pub mod effects;
pub mod folds;
pub mod predict;
pub mod simulate;
pub mod validate;
pub mod variogram;

#[cfg(test)]
mod plain;
#[cfg(test)]
mod tests;

pub use coefficients::CoefficientPrior;
pub use model::{Data, Learned, Model, Parameters};
pub use rule::{Node, Pseudo, Rule};
pub use solver::{Approx, Latent, Predictors};
