//! Models for data on a graph of areas.

pub mod bayes;
mod factored;
pub mod likelihood;
pub mod markov;
pub mod ml;
mod operator;
mod pencil;
mod search;
pub mod slices;
mod spectral;
mod uncertainty;

pub use operator::{Operator, Weights};
