//! The numerics of objspatial.
//!
//! Shared foundations sit below one module for each family of models. Callers pass valid input;
//! an [`Error`] reports only what computation alone can find.

pub mod areal;
mod bisection;
pub mod correlation;
pub mod distance;
mod error;
pub mod geo;
pub mod graph;
pub mod gw;
mod linalg;
pub mod marginal;
mod maximise;
pub mod mcmc;
pub mod mixture;
mod monitor;
mod neighbours;
pub mod power;
mod quadrature;
mod random;
mod reflectors;
mod simd;
mod special;
mod spline;
mod trend;

pub use error::{Error, Result};
pub use faer::{Mat, MatRef};
pub use monitor::Monitor;
