//! Integration, maximisation and interpolation of functions that are dear to evaluate.

pub mod bisection;
pub mod maximise;
pub mod quadrature;
pub mod spline;
