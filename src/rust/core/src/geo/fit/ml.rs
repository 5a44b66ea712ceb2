//! Maximum likelihood and REML, by nested global searches over t = log phi and s = log eta.

use super::likelihood::{Estimate, Profile};
use super::search::{eta_start, Search};
use super::shape;
use crate::geo::covariance::Nugget;
use crate::geo::model::{Model, Problem};
use crate::geo::solver::{Approx, Factorisation, Gls, Information, Measure, System};
use crate::linalg::dot;
use crate::numerics::maximise::{maximise, Peak};
use crate::{Error, Monitor, Result};
use rayon::prelude::*;

/// The first spacing in t for the compact families, whose highest mode may be a narrow one.
const KINK_STEP: f64 = 0.04;

#[derive(Clone, Copy)]
struct Likelihood<'a> {
    problem: &'a Problem<'a>,
    system: &'a dyn System,
    profile: Profile,
    tolerance: f64,
}

impl Likelihood<'_> {
    fn factorise(&self, t: f64, measure: Option<Measure>) -> Option<Box<dyn Factorisation + '_>> {
        let kernel = self.problem.at_range(t);
        self.system.factorise(&kernel, self.problem.model.nugget, measure)
    }

    /// The best s at one t.
    fn best_ratio(
        &self,
        factorised: &dyn Factorisation,
        start: Option<Vec<f64>>,
    ) -> Option<Peak<Gls>> {
        let lambda = self.problem.model.lambda();
        let score = |gls: Option<Gls>| {
            gls.map(|gls| (self.profile.at(self.problem, lambda, None, &gls), gls))
        };
        if let Nugget::Fixed(eta) = self.problem.model.nugget {
            let (height, sample) = score(factorised.at(&[eta]).pop()?)?;
            return Some(Peak { at: eta.ln(), height, sample, edge: None, is_blocked: false });
        }
        let evaluate = |s: &[f64]| {
            self.problem.monitor.check().map(|()| {
                factorised
                    .at(&s.iter().map(|s| s.exp()).collect::<Vec<_>>())
                    .into_iter()
                    .map(score)
                    .collect()
            })
        };
        maximise(&start.unwrap_or_else(|| eta_start(factorised)), 0.1 * self.tolerance, evaluate)
            .ok()
    }

    fn best(
        &self,
        start: &[f64],
        longest: f64,
        coarse: Option<&Likelihood>,
    ) -> Result<Peak<Peak<Gls>>> {
        let at = |&t: &f64| {
            let factorised = (t <= longest && self.problem.monitor.check().is_ok())
                .then(|| self.factorise(t, None))??;
            let hint = coarse
                .and_then(|coarse| coarse.best_ratio(coarse.factorise(t, None)?.as_ref(), None))
                .filter(|peak| peak.edge.is_none());
            let peak = self.best_ratio(
                factorised.as_ref(),
                hint.map(|peak| vec![peak.at - 0.2, peak.at, peak.at + 0.2]),
            )?;
            self.problem.monitor.step().ok().map(|()| (peak.height, peak))
        };
        maximise(start, self.tolerance, |t| {
            let peaks = t.par_iter().with_max_len(1).map(at).collect();
            self.problem.monitor.check().map(|()| peaks)
        })
    }
}

/// `df` is infinite for Gaussian errors.
pub fn fit(model: &Model, is_restricted: bool, df: f64, monitor: &Monitor) -> Result<Estimate> {
    let (mut problem, profile) = (Problem::new(model, monitor)?, Profile { is_restricted, df });
    if model.learned.any() {
        return shape::maximise(&mut problem, profile);
    }
    let system = problem.solver.system(&problem.y);
    // Vecchia's own error in the log-likelihood is far above its tolerance here.
    let tolerance = if model.approx == Approx::Exact { 1e-8 } else { 1e-4 };
    let likelihood = Likelihood { problem: &problem, system: system.as_ref(), profile, tolerance };
    let search = Search::new(&problem, KINK_STEP);
    let thinned = problem.solver.thinned();
    let thinned = thinned.as_ref().map(|coarse| coarse.solver.system(&problem.y));
    let coarse =
        thinned.as_deref().map(|system| Likelihood { system, tolerance: 0.01, ..likelihood });
    monitor.guess_stage(0.2, 20);
    let hint = coarse
        .and_then(|coarse| coarse.best(&search.start, search.longest, None).ok())
        .filter(|peak| peak.edge.is_none() && !model.family.is_compact());
    let start = hint.map_or(search.start, |peak| vec![peak.at - 0.3, peak.at, peak.at + 0.3]);
    monitor.guess_stage(0.9, start.len() + 8);
    let mut outer = likelihood.best(&start, search.longest, coarse.as_ref())?;
    if outer.edge == Some(0) || outer.sample.edge == Some(1) {
        // Independence may be beaten by a narrow peak that only the few closest pairs make.
        let short = likelihood.best(&search.short_ranges, search.longest, coarse.as_ref())?;
        if short.height > outer.height + 100.0 * tolerance {
            outer = short;
        }
    }
    let inner = outer.sample;
    if outer.is_blocked || inner.is_blocked {
        return Err(Error::Singular);
    }

    let eta = if let Nugget::Fixed(eta) = model.nugget { eta } else { inner.at.exp() };
    let measure = if is_restricted { Measure::Restricted } else { Measure::Full };
    let information = likelihood
        .factorise(outer.at, Some(measure))
        .and_then(|factorised| factorised.at(&[eta]).pop()??.information);
    monitor.check()?;
    let information = information.map(|information| {
        if inner.edge.is_some() {
            information.with_fixed_ratio()
        } else {
            information
        }
    });
    let (inflation, of_scale) = (profile.inflation(&problem), profile.variance_of_scale(&problem));
    let edges = [("phi", outer.edge), ("nugget_ratio", inner.edge)];
    Ok(Estimate {
        log_errors: information
            .map_or([f64::NAN; 3], |information| log_errors(information, inflation, of_scale)),
        edges: edges.into_iter().filter_map(|(name, side)| Some((name, side?))).collect(),
        ..profile.estimate(&problem, model.parameters(outer.at.exp(), eta), None, &inner.sample)
    })
}

/// Inverts the expected information by writing each error in three independent ones.
fn log_errors(information: Information, inflation: f64, variance_of_scale: f64) -> [f64; 3] {
    let Information { mean_w, mean_e, norm_e, along, residual, .. } = information;
    let unit = (2.0 * inflation).sqrt();
    let t = [unit / residual.sqrt(), 0.0, 0.0];
    let s = if norm_e > 0.0 { [-along * t[0] / norm_e, unit / norm_e, 0.0] } else { [0.0; 3] };
    let v = [-mean_w * t[0] - mean_e * s[0], -mean_e * s[1], variance_of_scale.sqrt()];
    [v, t, [v[0] + s[0], v[1] + s[1], v[2]]].map(|loadings| dot(&loadings, &loadings).sqrt())
}
