//! Integration, maximisation and interpolation of functions that are dear to evaluate.

pub mod bisection;
pub mod bounds;
pub mod climb;
pub mod emulator;
pub mod fixed_point;
pub mod importance;
pub mod maximise;
pub mod quadrature;
pub mod spline;
pub mod surrogate;

/// The fractional parts of its multiples fill [0, 1) as evenly as any sequence does.
pub const GOLDEN: f64 = 0.618_033_988_749_894_9;
