//! Multivariate t regression, global and geographically weighted.
//!
//! A `window` weights the rows around a place, `em` fits them, `map` does so at many places, and
//! `search` chooses the bandwidth. `multiscale` gives each term a map of its own, and `sandwich`
//! their covariance, from the kernel `sums` of many columns at once.

mod em;
pub mod map;
pub mod multiscale;
pub mod sandwich;
pub mod search;
pub mod sums;
mod window;

pub use em::{Estimate, Flaw};
pub use window::{Kernel, Smoother};

use faer::Mat;

pub struct Model {
    /// The covariates, in an orthonormal basis that keeps their order.
    pub x: Mat<f64>,
    pub y: Mat<f64>,
    /// May be infinite.
    pub df: f64,
    /// For each response, a scale so small that it counts as 0.
    pub resolution: Vec<f64>,
}
