//! Regression for point data with spatially correlated errors.
//!
//! A `Backend` does the linear algebra at given covariance parameters, exactly or by Vecchia's
//! approximation. Everything above it is written once for both.

mod backend;
pub mod bayes;
pub mod covariance;
mod exact;
pub mod field;
mod fitted_trend;
mod information;
pub mod leave_out;
pub mod ml;
mod model;
pub mod predict;
mod rule;
mod search;
mod shrinkage;
pub mod simulate;
pub mod variogram;
mod vecchia;

pub use model::{Approx, Data, Model, Nugget};
pub use rule::{Node, Rule};
