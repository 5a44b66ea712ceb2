//! The data and the covariance structure that every fit of point data starts from.

use super::backend::Backend;
use super::exact::Exact;
use super::vecchia::Vecchia;
use crate::geo::covariance::{Correlation, Family};
use crate::geo::fitted_trend::Trend;
use crate::geometry::distance::{Extent, Point};
use crate::{Monitor, Result};
use faer::Mat;

pub struct Data {
    pub sites: Vec<Point>,
    pub y: Vec<f64>,
    /// Of full column rank.
    pub x: Mat<f64>,
}

/// The ratio eta = tau2 / sigma2. A model without a nugget fixes it at 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Nugget {
    Free,
    Fixed(f64),
}

#[derive(Clone, Copy, Debug)]
pub enum Approx {
    Exact,
    Vecchia { neighbours: usize },
}

pub struct Model {
    pub data: Data,
    pub extent: Extent,
    pub family: Family,
    pub nugget: Nugget,
    pub approx: Approx,
}

impl Model {
    pub(super) fn backend<'a>(&self, monitor: &'a Monitor) -> Result<Box<dyn Backend + 'a>> {
        let trend = Trend::new(self.data.x.as_ref(), &self.data.y);
        let correlation = Correlation::new(self.family).into();
        Ok(match self.approx {
            Approx::Exact => {
                Box::new(Exact::new(self.data.sites.clone(), trend, correlation, self.nugget))
            }
            Approx::Vecchia { neighbours } => Box::new(Vecchia::new(
                &self.data.sites,
                trend,
                correlation,
                self.nugget,
                neighbours,
                monitor,
            )?),
        })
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
