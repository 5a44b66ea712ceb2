//! The named parameters of S = R + eta D, and the correlation function that they make.

use super::Correlation;
use faer::Mat;
use std::sync::Arc;

/// The covariance of the data, in units of sigma2.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Covariance {
    pub phi: f64,
    /// tau2 / sigma2.
    pub eta: f64,
}

impl Covariance {
    /// Whether the two have the same R, and so can share a factorisation.
    pub fn shares_kernel(&self, other: &Self) -> bool {
        Self { eta: other.eta, ..*self } == *other
    }
}

/// Whether eta varies. A model without a nugget fixes it at 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Nugget {
    Free,
    Fixed(f64),
}

/// All that defines R.
#[derive(Clone)]
pub struct Kernel {
    pub correlation: Arc<Correlation>,
    pub phi: f64,
}

impl Kernel {
    pub fn isotropic(correlation: Arc<Correlation>, phi: f64) -> Self {
        Self { correlation, phi }
    }

    /// Overwrites distances with gamma. `slopes` takes the correlation's derivative in log phi.
    pub fn apply(&self, values: &mut [f64], slopes: Option<&mut [f64]>) {
        self.correlation.apply(self.phi, values, slopes);
    }

    pub fn is_smooth(&self) -> bool {
        self.correlation.family.is_smooth()
    }

    pub fn gamma_at(&self, distance: f64) -> f64 {
        let mut value = [distance];
        self.apply(&mut value, None);
        value[0]
    }

    /// Turns a matrix of distances into one of gamma.
    pub fn gamma(&self, mut distances: Mat<f64>) -> Mat<f64> {
        (0..distances.ncols()).for_each(|j| self.apply(distances.col_as_slice_mut(j), None));
        distances
    }
}
