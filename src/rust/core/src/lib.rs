//! The numerics of objspatial.
//!
//! The foundations come first, and each uses only those before it: `control`, `linalg`, `laws`,
//! `geometry`, `numerics` and `mcmc`. Above them stands one module for each family of models.
//! Callers pass valid input; an [`Error`] reports only what computation alone can find.

mod control;
pub mod geometry;
pub mod laws;
pub mod linalg;
pub mod mcmc;
mod numerics;

pub mod areal;
pub mod geo;
pub mod gw;
pub mod power;

pub use control::{Error, Monitor, Result};
pub use faer::{Mat, MatRef};
