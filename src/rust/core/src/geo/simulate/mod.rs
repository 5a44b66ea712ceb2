//! Random fields, with or without data.

mod conditional;
mod field;

pub use conditional::Simulation;
pub use field::Field;
