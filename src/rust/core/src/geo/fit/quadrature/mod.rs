//! The posterior of (phi, eta) by nested adaptive quadrature ("Quadrature and its error" in the
//! methods vignette). The variables are t = log phi and s = log eta.

mod integrand;
mod map;
mod nested;
mod posterior;
mod range_node;
mod values;

pub use integrand::Integrand;
pub use nested::integrate_nested;
pub use posterior::QuadraturePosterior;
pub use range_node::RangeNode;
