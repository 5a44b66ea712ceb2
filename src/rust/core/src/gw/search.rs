//! Criteria for the bandwidth, and the search for the best one.
//!
//! The criteria score residuals by the likelihood of one t law fitted to them all, so neither
//! outliers nor the responses' units decide the bandwidth.

use super::map::{pool, Map, Pooled, RowFit};
use super::window::Smoother;
use super::Model;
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
fn spread(pooled: &Pooled) -> f64 {
    (-2.0 * pooled.log_likelihood / (pooled.rows.len() * pooled.scale.nrows()) as f64
        - LN_2PI
        - 1.0)
        .exp()
}

pub fn trace_of(rows: &[&RowFit]) -> f64 {
    rows.iter().map(|row| row.leverage).sum()
}

/// The spread of the residuals, each enlarged as if its row had been left out at the mean leverage.
/// Gaussian ones all grow by `n / (n - trace)`. That factor would let a t
/// fit chase outliers, since a row that is given weight pulls harder than the hat matrix says.
pub fn gcv(model: &Model, rows: &[&RowFit], trace: f64) -> Option<f64> {
    let (n, q) = model.y.shape();
    let spare = n as f64 / (1.0 + 2.0 / (model.df + q as f64)) - trace;
    let enlarged =
        |i: usize, k: usize| rows[i].residuals[k] * (1.0 + rows[i].weight * trace / spare);
    let pooled = pool(model, Mat::from_fn(n, q, enlarged)).ok().filter(|_| spare > 0.0)?;
    Some(spread(&pooled))
}

pub fn aicc(pooled: &Pooled, trace: f64) -> f64 {
    let (n, q) = (pooled.rows.len() as f64, pooled.scale.nrows() as f64);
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
    spent: f64,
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
        let rows: Vec<&RowFit> = rows.iter().collect();
        let trace = trace_of(&rows);
        // Near interpolation every criterion is a ratio of two roundings.
        if trace > (0.75 * n as f64 - self.spent).max(model.x.ncols() as f64 + 0.5) {
            return Ok(None);
        }
        let pool = |residuals| pool(model, residuals).ok();
        let value = match self.criterion {
            Criterion::Gcv => gcv(model, &rows, trace + self.spent),
            Criterion::Aicc => {
                pool(Mat::from_fn(n, q, |i, k| rows[i].residuals[k])).map(|all| aicc(&all, trace))
            }
            Criterion::LeaveOneOut => {
                self.left_out(smoother, &rows)?.and_then(pool).map(|all| spread(&all))
            }
        };
        let Some(value) = value else { return Ok(None) };
        let height = -0.5
            * if self.criterion == Criterion::Aicc { value } else { (n * q) as f64 * value.ln() };
        Ok(height.is_finite().then_some(Trial { value, height, trace }))
    }

    /// The residuals of fits without their own rows. Least squares needs no new fit.
    fn left_out(&self, smoother: Smoother, rows: &[&RowFit]) -> Result<Option<Mat<f64>>> {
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

    fn choice(mut self) -> Result<Choice> {
        let bandwidth = self.best().ok_or(Error::Singular)?.0;
        self.tried.sort_by(|a, b| a.0.total_cmp(&b.0));
        let narrower = self.tried.iter().rev().find(|trial| trial.0 < bandwidth);
        Ok(Choice {
            bandwidth,
            is_blocked: bandwidth.is_finite() && narrower.is_none_or(|trial| trial.1.is_none()),
            curve: self
                .tried
                .iter()
                .map(|&(bandwidth, trial)| [bandwidth, trial.map_or(f64::NAN, |trial| trial.value)])
                .collect(),
        })
    }
}

/// `smoother` gives the kernel, and whether it adapts. `spent` is the trace of the terms that this
/// map leaves to others. GCV counts it, and AICc does not, as in Fotheringham and others (2017).
pub fn choose(
    map: &Map,
    smoother: Smoother,
    criterion: Criterion,
    spent: f64,
    monitor: &Monitor,
) -> Result<Choice> {
    let [low, high] = bounding_box(&map.sites.points);
    let (rows, extent) = (map.sites.points.len() as f64, distance(low, high).ln());
    let range = if smoother.is_adaptive { [1.0, rows.ln()] } else { [extent - 14.0, extent + 1.0] };
    let mut search = Search { map, smoother, criterion, spent, monitor, tried: Vec::new() };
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
    search.choice()
}

/// The search that multiscale fits are published with (Fotheringham and others, 2017): golden
/// sections of AICc, from mgwr's bracket. It finds a local minimum, and not a narrow one that lies
/// behind a hump, so another search would give other maps.
pub fn choose_by_sections(
    map: &Map,
    smoother: Smoother,
    spent: f64,
    monitor: &Monitor,
) -> Result<Choice> {
    const SECTION: f64 = 0.381_97;
    // Rounding to whole neighbours could otherwise cycle.
    const MOST_SECTIONS: usize = 60;
    const FEWEST_NEIGHBOURS: f64 = 42.0;
    let [corner, opposite] = bounding_box(&map.sites.points);
    let rows = map.sites.points.len() as f64;
    // A small map would otherwise have no room to search.
    let floor = if smoother.is_adaptive { FEWEST_NEIGHBOURS.min(0.5 * rows) } else { 0.0 };
    let [mut low, mut high] =
        [floor, if smoother.is_adaptive { rows } else { 2.0 * distance(corner, opposite) }];
    let place = |from: f64, to: f64| {
        let point = from + SECTION * (to - from);
        if smoother.is_adaptive {
            point.round()
        } else {
            point
        }
    };
    let criterion = Criterion::Aicc;
    let mut search = Search { map, smoother, criterion, spent, monitor, tried: Vec::new() };
    let [mut left, mut right] = [place(low, high), place(high, low)];
    for _ in 0..MOST_SECTIONS {
        let mut height = |point| Ok(search.at(point)?.map(|trial| trial.height));
        let heights = [height(left)?, height(right)?];
        if (right - left).abs() <= 1e-3 * right || heights[0].is_some() && heights[0] == heights[1]
        {
            break;
        }
        // Where neither can be fitted, the way on is wider.
        if heights[0] > heights[1] {
            (high, right) = (right, left);
            left = place(low, high);
        } else {
            (low, left) = (left, right);
            right = place(high, low);
        }
    }
    if search.best().is_none() {
        search.at(f64::INFINITY)?;
    }
    search.choice()
}
