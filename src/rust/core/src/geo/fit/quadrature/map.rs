//! The posterior as a smooth map from t and a standard normal u to all that a node holds.
//!
//! Given t, s is the quantile of its own law at the level of u. That straightens the ridge, so
//! everything interpolates well in t at a fixed u.

use super::range_node::RangeNode;
use super::values::{EtaQuantiles, NodeValues};
use crate::numerics::quadrature::Curve;

pub struct QuantileMap {
    /// The marginal law of t.
    pub curve: Curve,
    /// One for each node of the curve.
    pub nodes: Vec<RangeNode>,
    /// The estimated error of integration, as a share of the mass.
    pub error: f64,
}

impl QuantileMap {
    /// The values at t, without the coefficients and their variance.
    pub fn given_range(&self, t: f64) -> EtaQuantiles {
        EtaQuantiles::between(&self.curve.stencil(t), |node| &self.nodes[node].quantiles)
    }

    pub fn at(&self, t: f64, u: f64) -> NodeValues {
        EtaQuantiles::at_point(&self.curve.stencil(t), u, |node| &self.nodes[node].quantiles)
    }
}
