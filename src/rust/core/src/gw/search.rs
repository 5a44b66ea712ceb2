//! Criteria for the bandwidth, and the search for the best one.
//!
//! The criteria score residuals by the likelihood of one t law fitted to them all, so neither
//! outliers nor the responses' units decide the bandwidth.

use super::map::{Map, Own, Pooled};
use super::window::Smoother;
use crate::geometry::distance::{bounding_box, distance};
use crate::laws::special::LN_2PI;
use crate::numerics::maximise::maximise;
use crate::{Error, Monitor, Result};
use faer::Mat;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Criterion {
    Gcv,
    LeaveOneOut,
    Aicc,
}

pub struct Choice {
    pub bandwidth: f64,
    /// Each bandwidth that was tried, with its criterion, or NaN where some site had no fit.
    pub curve: Vec<[f64; 2]>,
    /// Whether the criterion still improved at the narrowest bandwidth that can be fitted.
    pub is_blocked: bool,
}

/// The variance of independent Gaussian residuals that would have the same likelihood.
fn spread(pooled: &Pooled, rows: usize) -> f64 {
    (-2.0 * pooled.log_likelihood / (rows * pooled.scale.nrows()) as f64 - LN_2PI - 1.0).exp()
}

fn trace_of(rows: &[&Own]) -> f64 {
    rows.iter().map(|row| row.leverage).sum()
}

/// The spread of the residuals, each enlarged as if its row had been left out at the mean leverage.
/// Gaussian ones all grow by `n / (n - trace)`. That factor would let a t
/// fit chase outliers, since a row that is given weight pulls harder than the hat matrix says.
pub fn gcv(map: &Map, rows: &[&Own]) -> Option<f64> {
    let ((n, q), trace) = (map.model.y.shape(), trace_of(rows));
    let spare = n as f64 / (1.0 + 2.0 / (map.model.df + q as f64)) - trace;
    let enlarged =
        |i: usize, k: usize| rows[i].residuals[k] * (1.0 + rows[i].weight * trace / spare);
    let pooled = map.pool(Mat::from_fn(n, q, enlarged)).ok().filter(|_| spare > 0.0)?;
    Some(spread(&pooled, n))
}

pub fn aicc(pooled: &Pooled, rows: &[&Own]) -> f64 {
    let (n, q, trace) = (rows.len() as f64, pooled.scale.nrows() as f64, trace_of(rows));
    let parameters = q * trace + 0.5 * q * (q + 1.0);
    -2.0 * pooled.log_likelihood + 2.0 * n * parameters / (n - trace - q - 1.0).max(0.0)
}

#[derive(Clone, Copy)]
struct Trial {
    value: f64,
    /// The criterion on the scale of a log likelihood.
    height: f64,
    trace: f64,
}

struct Search<'a> {
    map: &'a Map<'a>,
    smoother: Smoother,
    criterion: Criterion,
    monitor: &'a Monitor,
    tried: Vec<(f64, Option<Trial>)>,
}

impl Search<'_> {
    fn evaluate(&self, bandwidth: f64) -> Result<Option<Trial>> {
        let (model, smoother) = (self.map.model, Smoother { bandwidth, ..self.smoother });
        let (n, q) = model.y.shape();
        let Some(rows) = self.map.try_out(smoother, false, self.monitor)? else {
            return Ok(None);
        };
        let rows: Vec<&Own> = rows.iter().collect();
        let trace = trace_of(&rows);
        // Near interpolation every criterion is a ratio of two roundings.
        if trace > (0.75 * n as f64).max(model.x.ncols() as f64 + 0.5) {
            return Ok(None);
        }
        let pool = |residuals| self.map.pool(residuals).ok();
        let value = match self.criterion {
            Criterion::Gcv => gcv(self.map, &rows),
            Criterion::Aicc => {
                pool(Mat::from_fn(n, q, |i, k| rows[i].residuals[k])).map(|all| aicc(&all, &rows))
            }
            Criterion::LeaveOneOut => {
                self.left_out(smoother, &rows)?.and_then(pool).map(|all| spread(&all, n))
            }
        };
        let Some(value) = value else { return Ok(None) };
        let height = -0.5
            * if self.criterion == Criterion::Aicc { value } else { (n * q) as f64 * value.ln() };
        Ok(height.is_finite().then_some(Trial { value, height, trace }))
    }

    /// The residuals of fits without their own rows. Least squares needs no new fit.
    fn left_out(&self, smoother: Smoother, rows: &[&Own]) -> Result<Option<Mat<f64>>> {
        let (n, q) = self.map.model.y.shape();
        if self.map.model.df.is_finite() {
            let refits = self.map.try_out(smoother, true, self.monitor)?;
            return Ok(refits.map(|rows| Mat::from_fn(n, q, |i, k| rows[i].residuals[k])));
        }
        let has_spare = rows.iter().all(|row| row.leverage < 1.0 - 1e-10);
        let enlarged = |i: usize, k: usize| rows[i].residuals[k] / (1.0 - rows[i].leverage);
        Ok(has_spare.then(|| Mat::from_fn(n, q, enlarged)))
    }

    fn at(&mut self, bandwidth: f64) -> Result<Option<Trial>> {
        let bandwidth = if self.smoother.is_adaptive { bandwidth.round() } else { bandwidth };
        if let Some(known) = self.tried.iter().find(|trial| trial.0 == bandwidth) {
            return Ok(known.1);
        }
        let trial = self.evaluate(bandwidth)?;
        self.tried.push((bandwidth, trial));
        Ok(trial)
    }

    fn best(&self) -> Option<(f64, Trial)> {
        let trials = self.tried.iter().filter_map(|&(bandwidth, trial)| Some((bandwidth, trial?)));
        trials.max_by(|a, b| a.1.height.total_cmp(&b.1.height))
    }

    /// Widens the bandwidth until shedding every parameter could not make up the lost fit. It
    /// gives the logs of the bandwidths, and whether it reached the widest.
    fn scan(&mut self, [narrowest, widest]: [f64; 2]) -> Result<(Vec<f64>, bool)> {
        let (n, q) = self.map.model.y.shape();
        let step = if n <= 1000 { 0.2 } else { 0.7 };
        let count = ((widest - narrowest) / step).ceil() as usize;
        let mut logs = Vec::new();
        for log in (0..=count).rev().map(|k| widest - step * k as f64) {
            logs.push(log);
            if let (Some(trial), Some((_, best))) = (self.at(log.exp())?, self.best()) {
                let penalty = q as f64 * (trial.trace + q as f64) / (1.0 - trial.trace / n as f64);
                if trial.height + 2.0 * penalty + 10.0 < best.height {
                    return Ok((logs, false));
                }
            }
        }
        Ok((logs, true))
    }

    /// A whole number of neighbours that is better than those beside it.
    fn descend(&mut self, most: f64) -> Result<()> {
        while let Some((count, _)) = self.best().filter(|best| best.0.is_finite()) {
            self.at((count - 1.0).max(1.0))?;
            self.at((count + 1.0).min(most))?;
            if self.best().is_some_and(|best| best.0 == count) {
                break;
            }
        }
        Ok(())
    }
}

/// `smoother` gives the kernel, and whether it adapts.
pub fn choose(
    map: &Map,
    smoother: Smoother,
    criterion: Criterion,
    monitor: &Monitor,
) -> Result<Choice> {
    let [low, high] = bounding_box(&map.sites.points);
    let (rows, extent) = (map.sites.points.len() as f64, distance(low, high).ln());
    let range = if smoother.is_adaptive { [1.0, rows.ln()] } else { [extent - 14.0, extent + 1.0] };
    let mut search = Search { map, smoother, criterion, monitor, tried: Vec::new() };
    let (logs, is_complete) = search.scan(range)?;
    let peak = maximise(&logs, 0.002, |logs| {
        let height = |&log: &f64| {
            let is_inside = (range[0] - 1.0..=range[1]).contains(&log);
            let trial = if is_inside { search.at(log.exp())? } else { None };
            Ok(trial.map(|trial| (trial.height, ())))
        };
        logs.iter().map(height).collect()
    });
    monitor.check()?;
    drop(peak);
    if smoother.is_adaptive {
        search.descend(rows)?;
    }
    if is_complete {
        search.at(f64::INFINITY)?;
    }
    let bandwidth = search.best().ok_or(Error::Singular)?.0;
    search.tried.sort_by(|a, b| a.0.total_cmp(&b.0));
    let narrower = search.tried.iter().rev().find(|trial| trial.0 < bandwidth);
    Ok(Choice {
        bandwidth,
        is_blocked: bandwidth.is_finite() && narrower.is_none_or(|trial| trial.1.is_none()),
        curve: search
            .tried
            .iter()
            .map(|&(bandwidth, trial)| [bandwidth, trial.map_or(f64::NAN, |trial| trial.value)])
            .collect(),
    })
}
