//! Regression with the skewed link `F(eta)^alpha`, for binary, binomial and bounded responses.

mod complexity;
mod divergence;
mod link;
mod posterior;
mod ridge;
pub mod rows;

pub use complexity::{Complexity, Distance};
pub use link::{Base, Link};
pub use posterior::{Posterior, Skewness};
