//! The data and the covariance structure that every fit of point data starts from.

use super::covariance::{Correlation, Covariance, Family, Kernel, Nugget};
use super::solver::{Approx, CoarseLikelihood, Design, Gls, Predictors, Solver};
use crate::geometry::distance::{Extent, Point};
use crate::linalg::dot;
use crate::linalg::trend::Trend;
use crate::{Monitor, Result};
use faer::Mat;
use std::sync::Arc;

/// Enough neighbours to place the posterior to a fraction of its width, and few enough to be cheap.
const COARSE_NEIGHBOURS: usize = 12;

pub struct Data {
    pub sites: Vec<Point>,
    pub y: Vec<f64>,
    /// Of full column rank.
    pub x: Mat<f64>,
}

pub struct Model {
    pub data: Data,
    pub extent: Extent,
    pub family: Family,
    pub nugget: Nugget,
    pub approx: Approx,
}

impl Model {
    pub fn new(data: Data, extent: Extent, family: Family, nugget: Nugget, approx: Approx) -> Self {
        Self { data, extent, family, nugget, approx }
    }

    pub(super) fn without_row(&self, row: usize) -> Self {
        let kept = |i: usize| i + usize::from(i >= row);
        let Data { sites, y, x } = &self.data;
        let rows = 0..y.len() - 1;
        let data = Data {
            sites: rows.clone().map(|i| sites[kept(i)]).collect(),
            y: rows.clone().map(|i| y[kept(i)]).collect(),
            x: Mat::from_fn(rows.len(), x.ncols(), |i, j| x[(kept(i), j)]),
        };
        Self { data, ..*self }
    }
}

/// A model with its solver, ready to compute.
pub(super) struct Problem<'a> {
    pub model: &'a Model,
    pub solver: Box<dyn Solver + 'a>,
    pub correlation: Arc<Correlation>,
    pub monitor: &'a Monitor,
}

impl<'a> Problem<'a> {
    pub fn new(model: &'a Model, monitor: &'a Monitor) -> Result<Self> {
        let Data { sites, x, .. } = &model.data;
        let design = Design::new(sites.clone(), x.as_ref(), &vec![1.0; sites.len()]);
        let solver = model.approx.solver(design, monitor)?;
        Ok(Self { model, solver, correlation: Correlation::new(model.family).into(), monitor })
    }

    pub fn trend(&self) -> &Trend {
        &self.solver.design().trend
    }

    pub fn kernel(&self, covariance: &Covariance) -> Kernel {
        Kernel::isotropic(self.correlation.clone(), covariance.phi)
    }

    /// The covariance at t = log phi, for a factorisation that serves any eta.
    pub fn at_range(&self, t: f64) -> Covariance {
        Covariance { phi: t.exp(), eta: 0.0 }
    }

    /// A cheap stand-in for the solver, if one would save time.
    pub fn coarse(&self) -> Option<CoarseLikelihood<'_>> {
        if self.model.approx != Approx::Exact {
            return self.solver.thinned();
        }
        // From these sizes on, one exact node costs more than a whole coarse fit. The modes of a
        // compact family are too fine for one.
        let least = if self.model.nugget == Nugget::Free { 600 } else { 400 };
        if self.solver.size() < least || self.model.family.is_compact() {
            return None;
        }
        let approx =
            Approx::Vecchia { neighbours: COARSE_NEIGHBOURS, predictors: Predictors::Sites };
        let solver = approx.solver(self.solver.design().clone(), self.monitor).ok()?;
        Some(CoarseLikelihood { solver, thinning: None })
    }

    /// The restricted log-likelihood less that of independent errors, each at its best variance.
    pub fn gain_over_noise(&self, y: &[f64], gls: &Gls) -> f64 {
        let (design, residuals) = (self.solver.design(), self.trend().regress(y).residuals);
        let log_ratio = (gls.rss / dot(&residuals, &residuals)).ln();
        -0.5 * (gls.log_det - design.log_det_of_noise + design.trend.contrasts() as f64 * log_ratio)
    }
}
