//! Dense linear algebra in contrasts.
//!
//! Reflections turn the data by [F K], where K spans the complement of the trend. The
//! correlation matrix enters as 11' - Gamma. The two terms are turned apart, so that nothing
//! cancels at a long range.

mod interpolate;
mod kriging;
mod reduce;
mod slice;
mod traces;
mod tridiagonal;

use super::backend::{Backend, Interpolator, Kriging, Measure, Pilot, Slice, Targets};
use super::vecchia::Vecchia;
use super::Nugget;
use crate::geo::covariance::Correlation;
use crate::geo::fitted_trend::Trend;
use crate::geometry::distance::{distances, fill_distances, Point};
use crate::linalg::reflectors::Reflectors;
use crate::linalg::{column, dot, times};
use crate::Monitor;
use faer::{Mat, MatRef};
use kriging::ExactKriging;
use slice::ExactSlice;
use std::sync::Arc;

pub struct Exact {
    sites: Vec<Point>,
    trend: Trend,
    correlation: Arc<Correlation>,
    nugget: Nugget,
    /// [F K].
    turn: Reflectors,
    /// F'1, then the first entry of K'1. Its other entries are zero.
    ones: Vec<f64>,
    /// K'y.
    contrasts: Vec<f64>,
}

impl Exact {
    pub fn new(
        sites: Vec<Point>,
        trend: Trend,
        correlation: Arc<Correlation>,
        nugget: Nugget,
    ) -> Self {
        let (n, p) = trend.basis.shape();
        let mut columns = Mat::from_fn(n, p + usize::from(!trend.has_constant), |i, j| {
            if j < p {
                trend.basis[(i, j)]
            } else {
                1.0
            }
        });
        let normals = triangularise(&mut columns);
        let turn =
            Reflectors::new(n, normals.len(), 0, |j, vector| vector.copy_from_slice(&normals[j]));
        let ones = if trend.has_constant {
            (0..=p).map(|j| if j + 1 == p { (n as f64).sqrt() } else { 0.0 }).collect()
        } else {
            columns.col_as_slice(p)[..=p].to_vec()
        };
        let mut turned = column(&trend.residuals).to_owned();
        turn.rotate(turned.as_mut());
        let contrasts = turned.col_as_slice(0)[p..].to_vec();
        Self { sites, trend, correlation, nugget, turn, ones, contrasts }
    }

    /// The lower triangles of -Gamma and, on request, of dR / dlog phi, both turned, and the
    /// largest gamma.
    fn turned_matrices(&self, phi: f64, with_slopes: bool) -> (Mat<f64>, Option<Mat<f64>>, f64) {
        let n = self.sites.len();
        let mut gamma = Mat::zeros(n, n);
        let mut slopes = with_slopes.then(|| Mat::zeros(n, n));
        for j in 0..n {
            let values = &mut gamma.col_as_slice_mut(j)[j..];
            fill_distances(self.sites[j], &self.sites[j..], values);
            self.correlation.apply(
                phi,
                values,
                slopes.as_mut().map(|slopes| &mut slopes.col_as_slice_mut(j)[j..]),
            );
            values.iter_mut().for_each(|value| *value = -*value);
        }
        let largest = gamma.norm_max();
        for matrix in std::iter::once(&mut gamma).chain(&mut slopes) {
            self.turn.rotate_both_sides(matrix.as_mut());
        }
        (gamma, slopes, largest)
    }
}

/// Reflects each column onto its own positive axis, and gives the normals of the reflections.
fn triangularise(columns: &mut Mat<f64>) -> Vec<Vec<f64>> {
    let mut normals = Vec::new();
    for j in 0..columns.ncols() {
        let mut normal = columns.col_as_slice(j)[j..].to_vec();
        let (head, rest) = (normal[0], dot(&normal[1..], &normal[1..]));
        let norm = (head * head + rest).sqrt();
        normal[0] = if head > 0.0 { -rest / (head + norm) } else { head - norm };
        if head > 0.0 && rest < 1e-32 * norm * norm {
            normal.fill(0.0);
        } else {
            let shares = times(columns.get(j.., j..).transpose(), &normal);
            let factor = 2.0 / dot(&normal, &normal);
            for (k, share) in shares.into_iter().enumerate() {
                columns.col_as_slice_mut(j + k)[j..]
                    .iter_mut()
                    .zip(&normal)
                    .for_each(|(value, v)| *value -= factor * share * v);
            }
        }
        normals.push(normal);
    }
    normals
}

impl Backend for Exact {
    fn trend(&self) -> &Trend {
        &self.trend
    }

    fn correlation(&self) -> &Correlation {
        &self.correlation
    }

    fn slice(&self, phi: f64, measure: Option<Measure>) -> Option<Box<dyn Slice + '_>> {
        Some(Box::new(ExactSlice::new(self, phi, measure)?.0))
    }

    fn kriging(&self, phi: f64, etas: &[f64]) -> Option<Box<dyn Kriging + '_>> {
        Some(Box::new(ExactKriging::new(self, phi, etas)?))
    }

    fn targets<'a>(&self, sites: &'a [Point], x: MatRef<f64>) -> Targets<'a> {
        Targets {
            sites,
            trend: self.trend.express(x),
            distances: distances(sites, &self.sites),
            neighbours: Vec::new(),
        }
    }

    /// It pays once a node costs more than a whole rough fit. The modes of a compact family are
    /// too fine for it.
    fn pilot<'a>(&'a self, monitor: &'a Monitor) -> Option<Pilot<'a>> {
        let least = if self.nugget == Nugget::Free { 600 } else { 400 };
        if self.sites.len() < least || self.correlation.family.is_compact() {
            return None;
        }
        let rough = Vecchia::new(
            &self.sites,
            self.trend.clone(),
            self.correlation.clone(),
            self.nugget,
            12,
            monitor,
        )
        .ok()?;
        Some(Pilot { backend: Box::new(rough), thinning: None })
    }

    fn interpolator<'a>(&'a self, sites: &'a [Point]) -> Box<dyn Interpolator + 'a> {
        Box::new(interpolate::Dense {
            exact: self,
            sites,
            sources: (0..self.sites.len()).collect(),
        })
    }
}
