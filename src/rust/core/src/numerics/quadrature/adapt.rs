//! Where to evaluate next, and when to stop.

use super::piece::{Piece, Stencil};
use super::Curve;
use crate::{Error, Result};

/// What one evaluation gives.
pub trait Sample {
    fn log_density(&self) -> f64;

    /// Quantities that the nodes carry beside the density, and that must interpolate well, scaled
    /// so that an error in one counts like the same error in the log density.
    fn carried(&self) -> &[f64] {
        &[]
    }
}

impl Sample for f64 {
    fn log_density(&self) -> f64 {
        *self
    }
}

pub struct Plan {
    /// The first nodes. Every mode must show among them.
    pub start: Vec<f64>,
    /// The ends of the support, which may be infinite.
    pub support: [f64; 2],
    /// The error to reach, as a share of the mass.
    pub tolerance: f64,
    /// Nodes cost least in multiples of this. It must not depend on the number of threads.
    pub batch: usize,
    pub most_nodes: usize,
}

impl Plan {
    /// A plan for a density that is cheap to evaluate.
    pub fn cheap(start: Vec<f64>, support: [f64; 2]) -> Self {
        Self { start, support, tolerance: 1e-5, batch: 1, most_nodes: 200 }
    }

    /// Integrates a density that needs no batches and carries nothing else.
    pub fn curve(&self, log_density: impl Fn(f64) -> f64) -> Result<Curve> {
        Ok(integrate(self, |x| Ok(x.iter().map(|&x| Some(log_density(x))).collect()))?.curve)
    }
}

pub struct Integral<S> {
    pub curve: Curve,
    /// One for each node of the curve.
    pub samples: Vec<S>,
    /// The estimated error of interpolation, as a share of the mass.
    pub error: f64,
    /// The estimated mass beyond the last nodes, as a share of the rest.
    pub lost: f64,
}

/// Tails are followed until they hold less than this share of the mass.
const TAIL: f64 = 2e-7;

/// Integrates the density that `evaluate` gives for a batch of points. `None` marks a point that
/// cannot be computed: integration stops there, and reports the mass that seems to lie beyond.
pub fn integrate<S: Sample>(
    plan: &Plan,
    mut evaluate: impl FnMut(&[f64]) -> Result<Vec<Option<S>>>,
) -> Result<Integral<S>> {
    let mut nodes: Vec<(f64, Option<S>)> = Vec::new();
    let mut wanted: Vec<f64> =
        plan.start.iter().map(|x| x.clamp(plan.support[0], plan.support[1])).collect();
    loop {
        wanted.sort_by(f64::total_cmp);
        wanted.dedup();
        let samples = evaluate(&wanted)?
            .into_iter()
            .map(|sample| sample.filter(|s| s.log_density().is_finite()));
        nodes.extend(wanted.iter().copied().zip(samples));
        nodes.sort_by(|a, b| a.0.total_cmp(&b.0));

        let state = State::new(&nodes, plan).ok_or(Error::Singular)?;
        wanted = state.next_nodes();
        wanted.retain(|x| nodes.iter().all(|node| node.0 != *x));
        if wanted.is_empty() || nodes.len() >= plan.most_nodes {
            if state.x.len() < 2 {
                return Err(Error::Singular);
            }
            let error = state.errors.iter().sum::<f64>().min(1.0);
            let lost = state.tail(0).0 + state.tail(1).0;
            let (first, curve) = (state.first, Curve::new(state.x, state.f));
            let samples = nodes.into_iter().skip(first).map_while(|node| node.1).collect();
            return Ok(Integral { curve, samples, error, lost });
        }
    }
}

/// The run of computable nodes around the highest one, and what it implies.
struct State<'a> {
    plan: &'a Plan,
    first: usize,
    x: Vec<f64>,
    f: Vec<f64>,
    /// The nearest point on each side that could not be computed.
    barriers: [Option<f64>; 2],
    log_mass: f64,
    errors: Vec<f64>,
}

impl<'a> State<'a> {
    fn new<S: Sample>(nodes: &[(f64, Option<S>)], plan: &'a Plan) -> Option<Self> {
        let valid = nodes
            .iter()
            .enumerate()
            .filter_map(|(i, node)| Some((i, node.1.as_ref()?.log_density())));
        let (best, top) = valid.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let first = nodes[..best].iter().rposition(|node| node.1.is_none()).map_or(0, |i| i + 1);
        let samples: Vec<&S> = nodes[first..].iter().map_while(|node| node.1.as_ref()).collect();
        let end = first + samples.len();
        let x: Vec<f64> = nodes[first..end].iter().map(|node| node.0).collect();
        let f: Vec<f64> = samples.iter().map(|sample| sample.log_density()).collect();
        let barriers =
            [first.checked_sub(1).map(|i| nodes[i].0), nodes.get(end).map(|node| node.0)];

        let (masses, mut errors): (Vec<f64>, Vec<f64>) =
            (0..x.len() - 1).map(|k| mass_and_error(&x, &f, &samples, k, top)).unzip();
        let total: f64 = masses.iter().sum();
        let mut before = 0.0;
        for (error, mass) in errors.iter_mut().zip(&masses) {
            // An error in a tail moves a tail quantile further than the same error at the centre.
            let below = (before + 0.5 * mass) / total;
            *error /= total * (2.0 * (below * (1.0 - below)).max(0.0).sqrt()).max(0.1);
            before += mass;
        }
        Some(Self { plan, first, x, f, barriers, log_mass: top + total.ln(), errors })
    }

    /// The share of mass beyond the end on `side`, and the node that would follow it further.
    fn tail(&self, side: usize) -> (f64, Option<f64>) {
        let last = self.x.len() - 1;
        let (end, direction) = if side == 0 { (0, -1.0) } else { (last, 1.0) };
        let (x, limit) = (self.x[end], self.plan.support[side]);
        if x == limit {
            return (0.0, None);
        }
        let (mut share, mut step, mut is_spent) = (f64::INFINITY, 1.0, false);
        if last > 0 {
            let inner = if side == 0 { 1 } else { last - 1 };
            let gap = (x - self.x[inner]).abs();
            let fall = ((self.f[inner] - self.f[end]) / gap).max(1e-3);
            let height = self.f[end] - self.log_mass;
            share = height.exp() * (1.0 / fall).min((limit - x).abs());
            // A steep fall may flatten into a slow one, so it is not trusted to go on.
            let excess = height - fall.min(1.0).ln() - TAIL.ln();
            is_spent = excess < 0.0;
            step = ((excess + 1.0) / fall).clamp(0.7 * gap, 2.3 * gap);
        }
        let next = match self.barriers[side] {
            _ if is_spent => None,
            Some(barrier) if (barrier - x).abs() < 0.02 && last >= 3 => None,
            Some(barrier) => Some(x + direction * step.min(0.5 * (barrier - x).abs())),
            None if 1.2 * step >= (limit - x).abs() => Some(limit),
            None => Some(x + direction * step),
        };
        (share, next)
    }

    fn next_nodes(&self) -> Vec<f64> {
        let mut wanted: Vec<f64> = (0..2).filter_map(|side| self.tail(side).1).collect();
        let mut worst_first: Vec<usize> = (0..self.errors.len()).collect();
        worst_first.sort_by(|&a, &b| self.errors[b].total_cmp(&self.errors[a]));
        let total: f64 = self.errors.iter().sum();
        let mut left = total;
        for &k in &worst_first {
            // Splitting the worst intervals often mends their neighbours, so the rest can wait.
            let is_due = total > self.plan.tolerance
                && left > 0.7 * self.plan.tolerance
                && self.errors[k] >= 0.2 * self.errors[worst_first[0]];
            if !is_due && wanted.len().is_multiple_of(self.plan.batch) {
                break;
            }
            wanted.push(0.5 * (self.x[k] + self.x[k + 1]));
            left -= self.errors[k];
        }
        wanted
    }
}

/// The mass of interval `k` relative to `exp(top)`, and a bound on its error.
fn mass_and_error<S: Sample>(
    x: &[f64],
    f: &[f64],
    samples: &[&S],
    k: usize,
    top: f64,
) -> (f64, f64) {
    const PROBES: [f64; 5] = [0.1, 0.3, 0.5, 0.7, 0.9];
    let piece = Piece::new(x, f, k);
    let width = x[k + 1] - x[k];
    let highest_end = f[k].max(f[k + 1]);
    let heights = PROBES.map(|share| piece.at(x[k] + share * width).min(highest_end + 3.0) - top);
    // A peak too narrow for the probes still holds about this much.
    let at_peak = (highest_end - top).exp() / (1.0 + (f[k] - f[k + 1]).abs());
    let mass = width * (0.2 * heights.iter().map(|h| h.exp()).sum::<f64>()).max(0.5 * at_peak);

    let mut doubt = piece.doubt;
    if !samples[k].carried().is_empty() {
        let [fine, coarse] = Stencil::stable_runs(x, k).map(|run| {
            Stencil::lagrange(x, run, x[k] + 0.5 * width).blend(|i| samples[i].carried())
        });
        doubt += fine.iter().zip(&coarse).map(|(a, b)| (a - b).abs()).sum::<f64>().min(0.1);
    }
    let most = width * (piece.ceiling - top).min(5.0).exp();
    (mass, (0.7 * mass * doubt.min(700.0).exp_m1()).min(most))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::laws::special::{log_sum_exp, normal_cdf, LN_2PI};
    use crate::numerics::quadrature::spaced;

    const LINE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

    #[test]
    fn finds_a_narrow_peak_far_from_the_start() -> Result<()> {
        let shape: f64 = 5000.0;
        let curve = Plan::cheap(spaced(-3.0, 3.0, 5), LINE).curve(|x| shape * x - x.exp())?;
        assert!((curve.log_mass - crate::laws::special::ln_gamma(shape)).abs() < 1e-5);
        Ok(())
    }

    #[test]
    fn follows_an_exponential_tail() -> Result<()> {
        let curve =
            Plan::cheap(spaced(-1.0, 1.0, 5), LINE).curve(|x| -x - 2.0 * (-x).exp().ln_1p())?;
        assert!(curve.log_mass.abs() < 1e-5);
        for p in [0.001_f64, 0.3, 0.975] {
            assert!((curve.quantile(p) - (p / (1.0 - p)).ln()).abs() < 1e-3, "at {p}");
        }
        Ok(())
    }

    #[test]
    fn weighs_two_modes_between_bounds() -> Result<()> {
        let normal =
            |x: f64, mean: f64, sd: f64| -0.5 * ((x - mean) / sd).powi(2) - sd.ln() - 0.5 * LN_2PI;
        let curve = Plan::cheap(spaced(-5.0, 4.0, 10), [-5.0, 4.0])
            .curve(|x| log_sum_exp(&[normal(x, -2.3, 0.2), normal(x, 3.0, 1.0)]))?;
        assert!((curve.log_mass.exp() - 1.0 - normal_cdf(1.0)).abs() < 2e-5);
        Ok(())
    }

    #[test]
    fn reports_the_mass_behind_a_barrier() -> Result<()> {
        let plan = Plan::cheap(spaced(0.0, 2.0, 5), [0.0, f64::INFINITY]);
        let integral =
            integrate(&plan, |x| Ok(x.iter().map(|&x| (x < 3.0).then_some(-x)).collect()))?;
        assert!((integral.lost * 3.0_f64.exp_m1() - 1.0).abs() < 0.03);
        Ok(())
    }
}
