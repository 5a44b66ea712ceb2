//! The covariance of the field ("The model" in the methods vignette). It knows no data.

mod anisotropy;
mod correlation;
mod matern;
mod parameters;
mod piecewise;
mod support;

pub use anisotropy::{Anisotropy, Frame, Stretch, PLANE};
pub use correlation::{Correlation, Family};
pub use parameters::{Covariance, Kernel, Nugget};
pub use support::Support;
