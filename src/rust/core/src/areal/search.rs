//! The search for rho and lambda, each in a variable z that runs over the whole line.

use super::likelihood::{Errors, Likelihood, Whitened};
use crate::linalg::cholesky;
use crate::numerics::maximise::{maximise, Peak};
use crate::numerics::spline::Spline;
use crate::{Error, Monitor, Result};
use faer::Mat;
use rayon::prelude::*;

/// Enough to bracket a single peak.
const COARSE: [f64; 6] = [-2.0, -0.8, 0.0, 0.6, 1.3, 2.4];
/// The step of a scan. Peaks that are closer have all but the same height.
const SCAN_STEP: f64 = 0.2;

/// The peak in lambda, whose sample is the peak in rho.
pub(super) type Summit = Peak<Peak<()>>;

/// The columns at one lambda of a scan.
struct ScanRow {
    z: f64,
    log_jacobian: f64,
    gram: Mat<f64>,
    /// Its Cholesky factor, where rho leaves the trend alone, so that one serves every rho.
    root: Option<Mat<f64>>,
}

/// All but the outer half percent of the interval.
fn scan() -> Vec<f64> {
    (-15..=15).map(|k| SCAN_STEP * f64::from(k)).collect()
}

impl Likelihood<'_> {
    fn dependence_at(&self, z: f64) -> f64 {
        let [low, high] = self.operator.interval;
        0.5 * (low + high + (high - low) * z.tanh())
    }

    /// The highest point. The interval of asymmetric weights is only a bound, and is widened if the
    /// peak is at it, or so near that differences there would have no room.
    pub(super) fn summit(&mut self, monitor: &Monitor) -> Result<Summit> {
        // The analysis that standard errors need takes one thread, so it runs beside the search.
        let needs_norms = self.model.has_rho() || self.model.errors == Errors::Simultaneous;
        let (_, summit) = rayon::join(
            || needs_norms.then(|| self.operator.prepare_norms()),
            || self.climb(&COARSE, monitor),
        );
        let mut summit = summit?;
        let is_near = |limit: f64| summit.at / limit > 0.98 || summit.sample.at / limit > 0.98;
        if self.operator.widen(self.operator.interval.map(is_near)) {
            // Complex eigenvalues can leave several peaks out there.
            summit = self.climb(&scan(), monitor)?;
        }
        if self.model.has_moving_average() {
            return self.off_the_spike(summit, monitor);
        }
        Ok(summit)
    }

    /// Where a moving average is singular, a trend can fit its lost direction exactly, and the
    /// likelihood is unbounded whatever the data. So the estimate is the highest peak inside. With
    /// none it is on the edge, also if rounding has left a false peak there.
    fn off_the_spike(&self, mut summit: Summit, monitor: &Monitor) -> Result<Summit> {
        const ON_THE_LIMIT: f64 = 6.0;
        let side = usize::from(summit.at > 0.0);
        if summit.at / self.dependence_at([-ON_THE_LIMIT, ON_THE_LIMIT][side]) > 1.0 {
            summit.edge = Some(side);
        }
        if summit.edge.is_none() {
            return Ok(summit);
        }
        let height = |&z: &f64| {
            monitor.check().ok()?;
            self.profile(&self.whiten(self.dependence_at(z))?, 0.0)
        };
        let (points, heights) = if self.model.has_rho() {
            self.skyline(monitor).unwrap_or_default()
        } else {
            (scan(), scan().par_iter().map(|z| height(z).unwrap_or(f64::NAN)).collect())
        };
        (1..points.len().saturating_sub(1))
            .filter(|&k| heights[k] > heights[k - 1] && heights[k] > heights[k + 1])
            .max_by(|&a, &b| heights[a].total_cmp(&heights[b]))
            .map_or(Ok(summit), |k| self.climb_from(&points[k - 1..=k + 1], &COARSE, monitor))
    }

    fn climb(&self, start: &[f64], monitor: &Monitor) -> Result<Summit> {
        let has_both = self.model.has_rho() && self.model.errors != Errors::Independent;
        let brackets = has_both.then(|| self.brackets(monitor)).flatten();
        self.climb_from(brackets.as_deref().unwrap_or(start), start, monitor)
    }

    fn climb_from(&self, lambdas: &[f64], rhos: &[f64], monitor: &Monitor) -> Result<Summit> {
        self.search(self.model.errors != Errors::Independent, lambdas, monitor, |lambda| {
            let whitened = self.whiten(lambda)?;
            let height = |rho: f64| Some((self.profile(&whitened, rho)?, ()));
            let inner = self.search(self.model.has_rho(), rhos, monitor, height).ok()?;
            Some((inner.height, inner))
        })
    }

    /// Rho and lambda can nearly swap roles, or cancel, so a model with both often has two peaks.
    /// This gives points of lambda around each.
    fn brackets(&self, monitor: &Monitor) -> Option<Vec<f64>> {
        let (points, heights) = self.skyline(monitor)?;
        let around = |k: usize| k.saturating_sub(1)..points.len().min(k + 2);
        let is_peak = |k: usize| around(k).all(|j| heights[j] <= heights[k]);
        Some((0..points.len()).filter(|&k| around(k).any(is_peak)).map(|k| points[k]).collect())
    }

    /// Points of lambda, and the greatest height at each, from a scan of the plane that
    /// interpolates log |A| in rho.
    fn skyline(&self, monitor: &Monitor) -> Option<(Vec<f64>, Vec<f64>)> {
        const PARTS: usize = 20;
        let (n, p) = (self.trend.rows() as f64, self.trend.columns());
        let row = |&z: &f64| {
            monitor.check().ok()?;
            let Whitened { gram, log_jacobian, .. } = self.whiten(self.dependence_at(z))?;
            let root = if self.model.has_lag { Some(cholesky(gram.clone())?) } else { None };
            Some(ScanRow { z, log_jacobian, gram, root })
        };
        // Rows are lost only at the ends, where the interval may be a little too wide.
        let rows: Vec<_> = scan().par_iter().filter_map(row).collect();
        let (first, last) = (rows.first()?.z, rows.last()?.z);
        if rows.len() < 4 || last - first > SCAN_STEP * (rows.len() as f64 - 0.5) {
            return None;
        }
        let sign = if self.model.has_moving_average() { -1.0 } else { 1.0 };
        let log_dets = rows.iter().map(|row| sign * row.log_jacobian).collect();
        let log_det = Spline::new(first, SCAN_STEP, log_dets);
        let rhos: Vec<(f64, f64)> = (0..=PARTS * (rows.len() - 1))
            .map(|k| first + SCAN_STEP * k as f64 / PARTS as f64)
            .map(|z| (self.dependence_at(z), log_det.at(z)[0]))
            .collect();
        let squares = |row: &ScanRow, rho: f64| match &row.root {
            Some(root) => {
                (root[(p + 1, p)] - rho * root[(p, p)]).powi(2) + root[(p + 1, p + 1)].powi(2)
            }
            None => self.root(&row.gram, rho).map_or(f64::INFINITY, |root| root[(p, p)].powi(2)),
        };
        let best = |row: &ScanRow| {
            let height = |&(rho, log_det): &(f64, f64)| {
                row.log_jacobian + log_det - 0.5 * n * squares(row, rho).ln()
            };
            (row.z, rhos.iter().map(height).fold(f64::NEG_INFINITY, f64::max))
        };
        Some(rows.iter().map(best).unzip())
    }

    /// Maximises over the interval. A parameter that the model lacks stays at 0.
    fn search<S: Send + Sync>(
        &self,
        is_free: bool,
        start: &[f64],
        monitor: &Monitor,
        height: impl Fn(f64) -> Option<(f64, S)> + Sync,
    ) -> Result<Peak<S>> {
        const REACH: f64 = 9.0;
        const STEP: f64 = 1e-4;
        // Near a singular A rounding makes false peaks, and polishing each of them makes more. This
        // leaves room for a scan and several true peaks.
        const MOST_POINTS: usize = 200;
        if !is_free {
            let (height, sample) = height(0.0).ok_or(Error::Singular)?;
            return Ok(Peak { at: 0.0, height, sample, edge: None, is_blocked: false });
        }
        let value = |z: f64| self.dependence_at(z);
        let mut tried = 0;
        let peak = maximise(start, 1e-9 * self.trend.rows() as f64, |z| {
            if tried > MOST_POINTS {
                return Ok(z.iter().map(|_| None).collect());
            }
            tried += z.len();
            let heights = z
                .par_iter()
                .map(|&z| (z.abs() <= REACH && monitor.step().is_ok()).then(|| height(value(z)))?)
                .collect();
            monitor.check().map(|()| heights)
        })?;
        // Heights alone place a peak to half their digits. One step of Newton's gives the rest.
        let polished = || {
            let (below, above) = rayon::join(
                || Some(height(value(peak.at - STEP))?.0),
                || Some(height(value(peak.at + STEP))?.0),
            );
            let shift = 0.5 * STEP * (above? - below?) / (2.0 * peak.height - above? - below?);
            let at = Some(value(peak.at + shift)).filter(|_| shift.abs() < 10.0 * STEP)?;
            height(at).map(|(height, sample)| Peak {
                at,
                height,
                sample,
                edge: None,
                is_blocked: false,
            })
        };
        let polished = peak.edge.is_none().then(polished).flatten();
        Ok(polished.unwrap_or(Peak { at: value(peak.at), ..peak }))
    }
}
