//! The law of the coefficients given the covariance. Independent normal priors enter as a
//! correction to the flat prior.
//!
//! Along the singular directions of `diag(1 / sd) M chol(V)`, each estimate is a standard normal
//! coefficient seen through noise of standard deviation `sigma * noise`.

use super::solver::Gls;
use crate::laws::special::LN_2PI;
use crate::linalg::trend::Trend;
use crate::linalg::{product, times};
use crate::{Error, Result};
use faer::{Mat, MatRef};

#[derive(Clone, Debug)]
pub enum CoefficientPrior {
    Flat,
    /// Mean 0, and these standard deviations.
    Normal(Vec<f64>),
}

impl CoefficientPrior {
    pub(super) fn is_flat(&self) -> bool {
        matches!(self, Self::Flat)
    }

    /// What the prior changes in a fit, if anything.
    pub(super) fn shrinkage(&self, gls: &Gls, trend: &Trend) -> Result<Option<Shrinkage>> {
        match self {
            Self::Flat => Ok(None),
            Self::Normal(sd) => Shrinkage::new(gls, trend, sd).map(Some).ok_or(Error::Singular),
        }
    }
}

pub struct Shrinkage {
    directions: Mat<f64>,
    noise: Vec<f64>,
    estimates: Vec<f64>,
    log_sd: f64,
}

impl Shrinkage {
    fn new(gls: &Gls, trend: &Trend, sd: &[f64]) -> Option<Self> {
        let p = sd.len();
        let standardise = Mat::from_fn(p, p, |i, j| trend.to_beta[(i, j)] / sd[i]);
        let log_sd = sd.iter().map(|sd| sd.ln()).sum();
        if p == 0 {
            return Some(Self {
                directions: Mat::new(),
                noise: Vec::new(),
                estimates: Vec::new(),
                log_sd,
            });
        }
        let svd = product(standardise.as_ref(), gls.root.as_ref()).svd().ok()?;
        let estimates = times(svd.U().transpose(), &times(standardise.as_ref(), &gls.coefficients));
        Some(Self {
            directions: svd.V().to_owned(),
            noise: (0..p).map(|j| svd.S()[j]).collect(),
            estimates,
            log_sd,
        })
    }

    /// For each direction: its noise, its estimate, and the inverse of that estimate's variance.
    fn parts(&self, sigma2: f64) -> impl Iterator<Item = (f64, f64, f64)> + '_ {
        self.noise
            .iter()
            .zip(&self.estimates)
            .map(move |(&noise, &estimate)| (noise, estimate, 1.0 / (1.0 + sigma2 * noise * noise)))
    }

    /// The log density of the least squares coefficients beta.
    pub fn log_density(&self, sigma2: f64) -> f64 {
        -self.log_sd
            - 0.5
                * self
                    .parts(sigma2)
                    .map(|(_, estimate, precision)| {
                        LN_2PI - precision.ln() + estimate * estimate * precision
                    })
                    .sum::<f64>()
    }

    /// Turns rows of whitened coefficients onto the singular directions.
    pub fn turn(&self, cross: MatRef<f64>) -> Mat<f64> {
        product(cross, self.directions.as_ref())
    }

    /// What the prior adds to a kriging mean, and takes from its variance in units of sigma2.
    pub fn correct_prediction(&self, turned: MatRef<f64>, row: usize, sigma2: f64) -> (f64, f64) {
        self.parts(sigma2).enumerate().fold(
            (0.0, 0.0),
            |(mean, variance), (j, (noise, estimate, precision))| {
                let loading = turned[(row, j)] * noise;
                (
                    mean + sigma2 * loading * estimate * precision,
                    variance + sigma2 * loading * loading * precision,
                )
            },
        )
    }

    /// Takes the weight of each row in the whitened coefficients, and gives what the prior takes
    /// from it.
    pub fn pull(&self, cross: MatRef<f64>, sigma2: f64) -> Mat<f64> {
        let mut turned = self.turn(cross);
        for (j, (_, _, precision)) in self.parts(sigma2).enumerate() {
            turned.col_as_slice_mut(j).iter_mut().for_each(|value| *value *= 1.0 - precision);
        }
        product(turned.as_ref(), self.directions.transpose())
    }

    /// The mean of theta, and a square root of its covariance.
    fn coefficients(&self, gls: &Gls, sigma2: f64) -> (Vec<f64>, Mat<f64>) {
        let mut root = product(gls.root.as_ref(), self.directions.as_ref());
        let pulls: Vec<f64> = self
            .parts(sigma2)
            .map(|(noise, estimate, precision)| sigma2 * noise * estimate * precision)
            .collect();
        let mean = gls
            .coefficients
            .iter()
            .zip(times(root.as_ref(), &pulls))
            .map(|(estimate, pull)| estimate - pull)
            .collect();
        for (j, (_, _, precision)) in self.parts(sigma2).enumerate() {
            root.col_as_slice_mut(j)
                .iter_mut()
                .for_each(|value| *value *= (sigma2 * precision).sqrt());
        }
        (mean, root)
    }
}

/// The normal law of theta given the covariance parameters, as a mean and a square root.
pub fn coefficients(gls: &Gls, shrinkage: Option<&Shrinkage>, sigma2: f64) -> (Vec<f64>, Mat<f64>) {
    shrinkage.map_or_else(
        || (gls.coefficients.clone(), &gls.root * sigma2.sqrt()),
        |shrinkage| shrinkage.coefficients(gls, sigma2),
    )
}
