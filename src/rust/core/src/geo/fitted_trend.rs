//! A trend with the least squares fit of the response.

use crate::linalg::trend;
use faer::MatRef;

#[derive(Clone)]
pub struct Trend {
    trend: trend::Trend,
    pub least_squares: Vec<f64>,
    pub residuals: Vec<f64>,
}

impl Trend {
    pub fn new(x: MatRef<f64>, y: &[f64]) -> Self {
        let trend = trend::Trend::new(x);
        let fit = trend.regress(y);
        Self { trend, least_squares: fit.coefficients, residuals: fit.residuals }
    }
}

impl std::ops::Deref for Trend {
    type Target = trend::Trend;

    fn deref(&self) -> &trend::Trend {
        &self.trend
    }
}
