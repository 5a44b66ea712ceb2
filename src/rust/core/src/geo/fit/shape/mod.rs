//! Fits that learn kappa, the anisotropy or lambda ("Learned shape" in the methods vignette). They
//! have up to seven dimensions, too many for nested quadrature.

mod coordinates;
mod maximum;
mod peak;
mod posterior;
mod quantity;
mod sampling;

pub use maximum::maximise;
pub use posterior::SampledPosterior;
pub use sampling::{find_mode, Sampling};
