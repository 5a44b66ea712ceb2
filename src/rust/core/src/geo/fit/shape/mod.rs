//! Fits that learn kappa, the anisotropy or lambda ("Learned shape" in the methods vignette), or
//! whose rows have a law of their own. They have too many dimensions for nested quadrature.

mod coordinates;
mod density;
mod emulation;
mod maximum;
mod peak;
mod posterior;
mod quantity;
mod sampling;
pub mod tracking;

pub use maximum::maximise;
pub use posterior::SampledPosterior;
pub use sampling::{find_mode, Sampling};
