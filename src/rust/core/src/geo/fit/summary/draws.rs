//! Independent joint draws: the covariance parameters, then sigma2, the coefficients and nu, each
//! given the earlier.

use super::degrees::DegreesPosterior;
use super::skewness::CoefficientSkews;
use crate::geo::coefficients::coefficients;
use crate::geo::covariance::PART_NAMES;
use crate::geo::fit::density::LogDensity;
use crate::geo::model::Parameters;
use crate::geo::prior::Coupling;
use crate::geo::solver::Gls;
use crate::laws::random::Stream;
use crate::linalg::{product, times};
use crate::{Monitor, Result};
use faer::Mat;
use rayon::prelude::*;

/// Draws that share a stream, whichever thread makes them.
const BLOCK: usize = 256;

/// One value of the covariance parameters, with what the laws of the rest need.
#[derive(Clone)]
pub struct Conditional {
    pub parameters: Parameters,
    pub gls: Gls,
    /// `None` when its law follows from the RSS.
    pub sigma2: Option<f64>,
    pub coupling: Coupling,
}

pub struct Sampler<'a> {
    pub density: &'a LogDensity<'a>,
    pub degrees: Option<&'a DegreesPosterior<'a>>,
    pub skews: &'a CoefficientSkews,
    /// The parameters wanted, which follow the coefficients.
    pub names: &'a [&'a str],
}

impl Sampler<'_> {
    /// A row for each draw.
    pub fn draw(
        &self,
        start: &(dyn Fn(&mut Stream) -> Conditional + Sync),
        count: usize,
        seed: u64,
        monitor: &Monitor,
    ) -> Result<Mat<f64>> {
        let width = self.density.trend.to_beta.nrows() + self.names.len();
        let mut rows = vec![0.0; count * width];
        rows.par_chunks_mut(BLOCK * width).enumerate().try_for_each(|(block, rows)| {
            let mut stream = Stream::new(seed, block);
            rows.chunks_mut(width)
                .try_for_each(|row| self.complete(start(&mut stream), &mut stream, row))?;
            monitor.check()
        })?;
        Ok(Mat::from_fn(count, width, |i, j| rows[i * width + j]))
    }

    fn complete(&self, given: Conditional, stream: &mut Stream, row: &mut [f64]) -> Result<()> {
        let (density, gls) = (self.density, &given.gls);
        let shrinkage = density.coefficient_prior.shrinkage(gls, density.trend)?;
        // The vignette's s^2 and w, whose product is sigma2.
        let s2 = given.sigma2.unwrap_or_else(|| 0.5 * gls.rss / stream.gamma(0.5 * density.df()));
        let (mean, root) = coefficients(gls, shrinkage.as_ref(), s2);
        let errors = times(root.as_ref(), &stream.normals(mean.len()));
        let theta: Vec<f64> = errors.iter().zip(&mean).map(|(error, mean)| mean + error).collect();
        let (nu, w) = self.degrees.map_or((f64::INFINITY, 1.0), |posterior| {
            let nu = posterior.draw(given.coupling, stream);
            (nu, stream.gamma(posterior.degrees.shape(nu)) / (0.5 * nu))
        });
        let named = self.names.iter().map(|&name| match name {
            "sigma2" => s2 * w,
            "tau2" => s2 * w * given.parameters.covariance.eta,
            "nu" if self.degrees.is_some() => nu,
            "phi" => given.parameters.covariance.phi,
            _ if name.starts_with("sigma2_") => {
                let mut parts = PART_NAMES.iter().zip(given.parameters.covariance.parts.ratios);
                s2 * w * parts.find(|part| part.0[1] == name).map_or(f64::NAN, |part| part.1)
            }
            _ => given
                .parameters
                .named()
                .iter()
                .find(|pair| pair.0 == name)
                .map_or(f64::NAN, |pair| pair.1),
        });
        let to_beta = density.trend.to_beta.as_ref();
        let mut beta = times(to_beta, &theta);
        if let Some(skews) = self.skews.at(s2) {
            let (centre, root) = (times(to_beta, &mean), product(to_beta, root.as_ref()));
            for (j, value) in beta.iter_mut().enumerate() {
                let sd = root.row(j).norm_l2();
                *value = centre[j] + sd * skews[j].bend((*value - centre[j]) / sd);
            }
        }
        let drawn = beta.into_iter().chain(named);
        row.iter_mut().zip(drawn).for_each(|(slot, value)| *slot = value);
        Ok(())
    }
}
