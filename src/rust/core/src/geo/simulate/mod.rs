//! Random fields, with or without data.

mod conditional;
mod field;
mod parts;

pub use conditional::Simulation;
pub use field::Field;
