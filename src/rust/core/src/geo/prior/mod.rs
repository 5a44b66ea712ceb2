//! The priors ("Priors" in the methods vignette): densities of named parameters.

mod degrees;
mod field;
pub mod law;
pub mod parts;
mod proper;
pub mod shape;
mod spec;

pub(super) use degrees::{coupled, Coupling, Degrees};
pub use field::FieldPrior;
pub use proper::Proper;
pub use spec::{Errors, Prior, Spec};
