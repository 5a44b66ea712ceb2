//! The covariance of the field.

mod correlation;
mod matern;
mod piecewise;

pub use correlation::{Correlation, Family};
