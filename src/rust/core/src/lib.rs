//! The numerics of objspatial.
//!
//! Shared foundations sit below one module for each family of models. Callers pass valid input;
//! an [`Error`] reports only what computation alone can find.

pub mod correlation;
pub mod distance;
mod error;
pub mod geo;
mod linalg;
pub mod marginal;
mod maximise;
pub mod mixture;
mod monitor;
mod neighbours;
mod quadrature;
mod random;
mod reflectors;
mod simd;
mod special;

pub use error::{Error, Result};
pub use faer::{Mat, MatRef};
pub use monitor::Monitor;
