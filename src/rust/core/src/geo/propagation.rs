//! Expectation propagation at one value of the parameters ("Observation laws" in the
//! methods vignette).
//!
//! Each row's law is replaced by the normal reading that does the same to its cavity, so a solver
//! needs only a noise variance for each row. The marginal likelihood is stationary in the cavities
//! where they have settled, so rough ones still give it well.

use super::coefficients::CoefficientPrior;
use super::covariance::Kernel;
use super::law::{Cavity, RowLaw, Tilt};
use super::model::{Parameters, Problem};
use super::rule::{Errors, Node, Pseudo, Rule};
use super::solver::{Approx, Gls, Solver};
use crate::laws::special::LN_2PI;
use crate::linalg::{cholesky, product, times};
use crate::Result;
use rayon::prelude::*;
use std::sync::Arc;

/// A row that tells nothing of the variance, as an outlier does, gets this many times the usual
/// noise. It then only pulls the mean, and a million such rows weigh as one.
const MOST_NOISE: f64 = 1e6;
/// A cavity is at most this many times as wide as the row's own noise and the sill. Only a row
/// that alone decides some coefficient reaches it.
const WIDEST_CAVITY: f64 = 1e6;
/// Close rows of a t law that disagree take the longest, and most of those settle in half as many.
const MOST_SWEEPS: usize = 60;
/// A sweep that gains nothing shortens the steps by this factor, down to the second number.
const DAMPING: [f64; 2] = [0.6, 0.1];
/// Where each row says little, about this many share a change of the field, and add up.
const MOST_ALLIES: f64 = 30.0;
/// Beyond this many rows a tolerance holds for each such number of them.
const ROWS_FOR_TOLERANCE: f64 = 5000.0;
/// Rows that one thread takes together.
const PIECE: usize = 512;

/// The parameters at which to propagate.
pub(super) struct Setting<'a> {
    pub parameters: Parameters,
    pub sigma2: f64,
    pub kernel: &'a Kernel,
}

/// One row's normal stand-in, offset included.
#[derive(Clone, Copy)]
struct Site {
    value: f64,
    noise: f64,
}

impl Site {
    /// The log of the factor that gives it the mass of the row's own law.
    fn log_factor(self, cavity: Cavity, tilt: &Tilt) -> f64 {
        let total = cavity.variance + self.noise;
        tilt.log_mass + 0.5 * (LN_2PI + total.ln() + (self.value - cavity.mean).powi(2) / total)
    }

    /// About the divergence between the posteriors that the two give.
    fn gap(self, other: Self, Cavity { mean, variance }: Cavity) -> f64 {
        let [a, b] = [self, other].map(|site| {
            let rate = (variance + site.noise).recip();
            [(site.value - mean) * rate, site.noise * rate]
        });
        let allies = 1.0 + (self.noise.min(other.noise) / variance).min(MOST_ALLIES);
        let kept = a[1].max(b[1]);
        allies
            * (0.5 * variance * (a[0] - b[0]).powi(2) / kept
                + 0.25 * ((a[1] - b[1]) / kept).powi(2))
    }

    fn towards(self, other: Self, share: f64) -> Self {
        let [own, new] = [(1.0 - share) / self.noise, share / other.noise];
        Self {
            value: (own * self.value + new * other.value) / (own + new),
            noise: (own + new).recip(),
        }
    }
}

/// The median of the rows' own values of the signal less the offset, and their squared spread.
pub(super) fn outline(problem: &Problem) -> Cavity {
    let (model, power) = (problem.model, problem.model.transform);
    let value = |row: usize| {
        model.law.working_value(&model.reading(row).transformed(power)) - model.data.offset[row]
    };
    let all: Vec<f64> = (0..model.data.y.len()).map(value).collect();
    let mut values = model.data.readings.uncensored(&all);
    let (count, middle) = (values.len() as f64, values.len() / 2);
    if model.law.is_of_counts() {
        return Cavity { mean: values.iter().sum::<f64>() / count, variance: 1.0 };
    }
    let mean = *values.select_nth_unstable_by(middle, f64::total_cmp).1;
    let mut squares: Vec<f64> = values.iter().map(|value| (value - mean).powi(2)).collect();
    squares.retain(|&square| square > 0.0);
    let middle = squares.len() / 2;
    let typical =
        (!squares.is_empty()).then(|| *squares.select_nth_unstable_by(middle, f64::total_cmp).1);
    // The median of a squared normal variate.
    Cavity { mean, variance: typical.unwrap_or(1.0) / 0.455 }
}

/// Cavities so wide that each row first speaks for itself.
pub(super) fn first_cavities(problem: &Problem, outline: Cavity) -> Vec<Cavity> {
    let at = |offset: &f64| Cavity { mean: outline.mean + offset, ..outline };
    problem.model.data.offset.iter().map(at).collect()
}

/// Each row's tilt, and the site that matches it.
fn match_rows(problem: &Problem, setting: &Setting, cavities: &[Cavity]) -> Vec<(Tilt, Site)> {
    let Parameters { covariance, lambda, law } = setting.parameters;
    let law = RowLaw::new(law, setting.sigma2 * covariance.eta);
    let power = problem.model.transform_at(lambda);
    let of_row = |(row, &cavity): (usize, &Cavity)| {
        let reading = problem.model.reading(row).transformed(power);
        let tilt = law.tilt(&reading, cavity);
        let noise = tilt.noise.min(MOST_NOISE * (cavity.variance + law.typical_noise(&reading)));
        (tilt, Site { value: cavity.mean + tilt.slope * (cavity.variance + noise), noise })
    };
    cavities.par_iter().enumerate().with_min_len(PIECE).map(of_row).collect()
}

fn sites_of(matched: &[(Tilt, Site)]) -> Vec<Site> {
    matched.iter().map(|row| row.1).collect()
}

/// `None` if some site is not a number.
fn pseudo(problem: &Problem, sites: &[Site], sigma2: f64) -> Option<Pseudo> {
    let typical = sites.len() as f64 / sites.iter().map(|site| site.noise.recip()).sum::<f64>();
    let values =
        sites.iter().zip(&problem.model.data.offset).map(|(site, offset)| site.value - offset);
    let (values, eta): (Vec<f64>, f64) = (values.collect(), typical / sigma2);
    let is_sound = eta.is_normal() && values.iter().sum::<f64>().is_finite();
    is_sound.then(|| Pseudo {
        values,
        noise: sites.iter().map(|site| site.noise / typical).collect(),
        eta,
        skews: None,
    })
}

/// The fit of pseudo-observations, in the problem's own basis. Its `log_det` takes in the sites'
/// factors, so that it gives the likelihood of the real rows.
fn restated(problem: &Problem, solver: &dyn Solver, gls: &Gls, log_factor: f64) -> Option<Gls> {
    let (trend, own) = (problem.trend(), &solver.design().trend);
    let change = trend.change_of_basis(own);
    let root = product(change.as_ref(), gls.root.as_ref());
    Some(Gls {
        log_det: gls.log_det + own.log_det - trend.log_det - 2.0 * log_factor,
        rss: gls.rss,
        coefficients: times(change.as_ref(), &gls.coefficients),
        root: cholesky(product(root.as_ref(), root.transpose()))?,
        information: None,
    })
}

/// The pseudo-observations that these cavities give, with no sweep.
pub(super) fn pseudo_once(
    problem: &Problem,
    setting: &Setting,
    cavities: &[Cavity],
) -> Option<Pseudo> {
    pseudo(problem, &sites_of(&match_rows(problem, setting, cavities)), setting.sigma2)
}

/// Their fit.
pub(super) fn fit_once(
    problem: &Problem,
    solver: &dyn Solver,
    setting: &Setting,
    cavities: &[Cavity],
) -> Option<Gls> {
    problem.monitor.check().ok()?;
    let matched = match_rows(problem, setting, cavities);
    let pseudo = pseudo(problem, &sites_of(&matched), setting.sigma2)?;
    let solver = solver.with_noise(&pseudo.noise);
    let gls = solver.system(&pseudo.values).gls(setting.kernel, pseudo.eta)?;
    let factors = matched.iter().zip(cavities).map(|((tilt, site), &at)| site.log_factor(at, tilt));
    restated(problem, solver.as_ref(), &gls, factors.sum())
}

/// Takes each pseudo-observation's own noise out of its error.
pub(super) fn cavities(
    problem: &Problem,
    pseudo: &Pseudo,
    sigma2: f64,
    errors: &Errors,
) -> Vec<Cavity> {
    let of_row = |(row, offset): (usize, &f64)| {
        let (value, noise) = (offset + pseudo.values[row], sigma2 * pseudo.eta * pseudo.noise[row]);
        let (variance, widest) =
            (errors.scale[row].powi(2) - noise, WIDEST_CAVITY * (noise + sigma2));
        if variance < widest {
            let least = f64::EPSILON * (noise + sigma2);
            Cavity { mean: value - errors.error[row], variance: variance.max(least) }
        } else {
            Cavity { mean: value, variance: widest }
        }
    };
    problem.model.data.offset.iter().enumerate().map(of_row).collect()
}

pub(super) struct Settled {
    pub cavities: Vec<Cavity>,
    pseudo: Arc<Pseudo>,
    /// By the solver of the sweeps.
    pub gls: Gls,
    /// Each row's, under its cavity.
    tilts: Vec<Tilt>,
    /// How far one more sweep would move the posterior, on the scale of a tolerance.
    pub change: f64,
}

impl Settled {
    pub fn multipliers(&self) -> impl Iterator<Item = f64> + '_ {
        self.tilts.iter().map(|tilt| tilt.multiplier)
    }

    /// The pseudo-observations, with what corrects the skew of their results to first order.
    pub fn with_skews(&self, sigma2: f64) -> Pseudo {
        let of_row = |((tilt, cavity), noise): ((&Tilt, &Cavity), &f64)| {
            tilt.third * (cavity.variance + sigma2 * self.pseudo.eta * noise).powi(3)
        };
        let skews = self.tilts.iter().zip(&self.cavities).zip(&self.pseudo.noise).map(of_row);
        let is_skewed = self.tilts.iter().any(|tilt| tilt.third != 0.0);
        Pseudo { skews: is_skewed.then(|| skews.collect()), ..Pseudo::clone(&self.pseudo) }
    }
}

pub(super) struct Propagator<'a> {
    pub problem: &'a Problem<'a>,
    rule: Rule,
    /// Under Vecchia's approximation, few neighbours give the cavities well enough.
    rough: Option<Box<dyn Solver + 'a>>,
}

impl<'a> Propagator<'a> {
    pub fn new(problem: &'a Problem, coefficient_prior: CoefficientPrior) -> Result<Self> {
        let rough = (problem.model.approx != Approx::Exact).then(|| problem.with_few_neighbours());
        let rule = Rule { nodes: Vec::new(), df: f64::INFINITY, coefficient_prior };
        Ok(Self { problem, rule, rough: rough.transpose()? })
    }

    /// The solver of the sweeps.
    pub fn solver(&self) -> &dyn Solver {
        self.rough.as_deref().unwrap_or(self.problem.solver.as_ref())
    }

    pub fn is_rough(&self) -> bool {
        self.rough.is_some()
    }

    /// Sweeps all the rows at once, until a sweep changes the posterior by less than `tolerance`.
    pub fn settle(&self, setting: &Setting, start: &[Cavity], tolerance: f64) -> Option<Settled> {
        let (problem, sigma2) = (self.problem, setting.sigma2);
        let mut sites = sites_of(&match_rows(problem, setting, start));
        let (mut share, mut last) = (1.0_f64, f64::INFINITY);
        for sweep in 1.. {
            problem.monitor.step().ok()?;
            let pseudo = Arc::new(pseudo(problem, &sites, sigma2)?);
            let solver = self.solver().with_noise(&pseudo.noise);
            let (parameters, readings) = (setting.parameters, Some(pseudo.clone()));
            let node = [Node { parameters, sigma2: Some(sigma2), weight: 1.0, pseudo: readings }];
            let kernels = std::slice::from_ref(setting.kernel);
            let batch = self.rule.batch_with(&[&node], kernels, problem, solver.as_ref()).ok()?;
            let cavities = cavities(problem, &pseudo, sigma2, &self.rule.left_out(&batch).pop()?);
            let matched = match_rows(problem, setting, &cavities);
            let rows = || sites.iter().zip(&matched).zip(&cavities);
            let change = rows().map(|((old, new), &cavity)| old.gap(new.1, cavity)).sum::<f64>()
                / (sites.len() as f64 / ROWS_FOR_TOLERANCE).max(1.0);
            if change < tolerance || sweep == MOST_SWEEPS {
                let factors = rows().map(|((old, new), &cavity)| old.log_factor(cavity, &new.0));
                let gls = restated(problem, solver.as_ref(), &batch.fits[0].gls, factors.sum())?;
                let tilts = matched.iter().map(|row| row.0).collect();
                return Some(Settled { cavities, pseudo, gls, tilts, change });
            }
            if change > last * (1.0 - 0.5 * share) {
                share = (share * DAMPING[0]).max(DAMPING[1]);
            }
            last = change;
            sites.iter_mut().zip(&matched).for_each(|(old, new)| *old = old.towards(new.1, share));
        }
        None
    }
}
