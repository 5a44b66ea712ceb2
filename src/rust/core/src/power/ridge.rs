//! Where the coefficients lie for each alpha.
//!
//! Alpha shifts and stretches the curve, and the coefficients make up for it, so the posterior is a
//! narrow, bent ridge. The sampler measures the coefficients from its crest, in units of its width.
//! That changes the speed, never the posterior.

use super::rows::Rows;
use crate::linalg::{
    cholesky, dot, log_det_of_root, product, solve_lower, solve_lower_transposed, times,
};
use crate::numerics::spline::Spline;
use crate::{Error, Monitor, Result};
use faer::Mat;

/// The grid in alpha's variable. It ends where the posterior has fallen by `DROP`, or at `REACH`
/// steps, where alpha is past 1e40.
const STEP: f64 = 0.25;
const DROP: f64 = 12.0;
const REACH: i32 = 32;

/// The posterior of the whitened coefficients for a given alpha.
pub struct Conditional<'a> {
    pub rows: &'a Rows,
    /// A column for each row.
    pub x: &'a Mat<f64>,
    pub precision: &'a Mat<f64>,
}

#[derive(Clone)]
struct Peak {
    mode: Vec<f64>,
    height: f64,
    /// The log of the volume of the normal law that fits there.
    log_volume: f64,
}

impl Conditional<'_> {
    /// The log density, its gradient and each row's information.
    fn at(&self, coefficients: &[f64], log_alpha: f64) -> (f64, Mat<f64>, Vec<f64>) {
        let pull = times(self.precision.as_ref(), coefficients);
        let mut value = -0.5 * dot(&pull, coefficients);
        let row = |(i, outcome): (usize, &super::rows::Outcome)| {
            let eta = self.rows.offset[i] + dot(self.x.col_as_slice(i), coefficients);
            let (mean, counts) = (self.rows.link.mean(eta, log_alpha), outcome.as_counts());
            let [up, down] = mean.by_log_alpha.map(|slope| slope * mean.eta_rate);
            value += dot(&counts, &mean.logs);
            (dot(&counts, &[up, down]), -(counts[0] + counts[1]) * up * down)
        };
        let (slopes, information): (Vec<f64>, _) =
            self.rows.outcomes.iter().enumerate().map(row).unzip();
        let gradient = times(self.x.as_ref(), &slopes);
        (value, Mat::from_fn(pull.len(), 1, |j, _| gradient[j] - pull[j]), information)
    }

    /// By Fisher scoring, with its steps halved until they climb.
    fn peak(&self, mut mode: Vec<f64>, log_alpha: f64) -> Option<Peak> {
        let (mut here, mut log_volume) = (self.at(&mode, log_alpha), 0.0);
        for _ in 0..50 {
            let (p, n) = self.x.shape();
            let weighted = Mat::from_fn(p, n, |j, i| self.x[(j, i)] * here.2[i]);
            let root = cholesky(product(weighted.as_ref(), self.x.transpose()) + self.precision)?;
            let mut step = here.1.clone();
            solve_lower(root.as_ref(), step.as_mut());
            log_volume = -0.5 * log_det_of_root(root.as_ref());
            // The mode is then within a hundredth of a standard deviation.
            if step.norm_l2() < 0.01 {
                break;
            }
            solve_lower_transposed(root.as_ref(), step.as_mut());
            let climbed = (0..30).find_map(|halvings| {
                let length = 0.5_f64.powi(halvings);
                let moved: Vec<f64> = (0..p).map(|j| mode[j] + length * step[(j, 0)]).collect();
                let there = self.at(&moved, log_alpha);
                (there.0 > here.0).then_some((moved, there))
            });
            let Some(better) = climbed else { break };
            (mode, here) = better;
        }
        (here.0 + log_volume).is_finite().then_some(Peak { mode, height: here.0, log_volume })
    }
}

/// Splines in alpha's variable.
pub struct Ridge {
    crest: Vec<Spline>,
    log_width: Spline,
}

impl Ridge {
    /// `skewness` gives log alpha and the log prior at a value of the variable.
    pub fn new(
        conditional: &Conditional,
        skewness: impl Fn(f64) -> [f64; 2],
        monitor: &Monitor,
    ) -> Result<Self> {
        let p = conditional.x.nrows();
        let log_mass = |peak: &Peak, x: f64| peak.height + peak.log_volume + skewness(x)[1];
        let first = conditional.peak(vec![0.0; p], skewness(0.0)[0]).ok_or(Error::Stuck)?;
        let (mut best, mut sides) = (log_mass(&first, 0.0), [vec![first.clone()], vec![first]]);
        for (side, sign) in sides.iter_mut().zip([-1.0, 1.0]) {
            for k in 1..=REACH {
                monitor.check()?;
                let (x, last) = (sign * STEP * f64::from(k), &side[side.len() - 1]);
                // A spline needs four points, and any will do where none can be found.
                let found = conditional.peak(last.mode.clone(), skewness(x)[0]);
                let mass = found.as_ref().map_or(f64::NEG_INFINITY, |peak| log_mass(peak, x));
                side.push(found.unwrap_or_else(|| last.clone()));
                best = best.max(mass);
                if k >= 2 && mass < best - DROP {
                    break;
                }
            }
        }
        let peaks = || sides[0].iter().rev().chain(&sides[1][1..]);
        let spline = |of: &dyn Fn(&Peak) -> f64| {
            Spline::new(-STEP * (sides[0].len() - 1) as f64, STEP, peaks().map(of).collect())
        };
        Ok(Self {
            crest: (0..p).map(|j| spline(&|peak| peak.mode[j])).collect(),
            log_width: spline(&|peak| peak.log_volume / p as f64),
        })
    }

    /// The coefficients at z, their slopes in alpha's variable x, and the log width with its slope.
    pub fn place(&self, z: &[f64], x: f64) -> (Vec<f64>, Vec<f64>, [f64; 2]) {
        let [log_width, rate] = self.log_width.continued(x);
        let width = log_width.exp();
        let one = |(crest, z): (&Spline, &f64)| {
            let [value, slope] = crest.continued(x);
            (value + width * z, slope + rate * width * z)
        };
        let (coefficients, slopes) = self.crest.iter().zip(z).map(one).unzip();
        (coefficients, slopes, [log_width, rate])
    }
}
