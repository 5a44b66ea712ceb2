//! Adaptive integration of a density on the line whose log is dear to evaluate.
//!
//! The log density is interpolated by local polynomials, and nodes are added where the
//! interpolant is uncertain and the mass is large. Everything else is read off the interpolant.

mod adapt;
mod curve;
mod gauss;
mod piece;

pub use adapt::{integrate, Integral, Plan, Sample};
pub use curve::{Atom, Curve};
pub use gauss::gauss_rule;
pub use piece::Stencil;

/// `count` evenly spaced points from `from` to `to`.
pub fn spaced(from: f64, to: f64, count: usize) -> Vec<f64> {
    (0..count)
        .map(
            |k| {
                if k + 1 == count {
                    to
                } else {
                    from + (to - from) * k as f64 / (count - 1) as f64
                }
            },
        )
        .collect()
}
