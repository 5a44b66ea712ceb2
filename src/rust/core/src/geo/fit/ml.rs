//! Maximum likelihood and REML, by nested global searches over t = log phi and s = log eta.
//!
//! Student-t errors have the same maximum as Gaussian ones, so they enter only the standard errors.

use super::search::{eta_start, Search};
use crate::geo::covariance::{Covariance, Nugget};
use crate::geo::model::{Model, Problem};
use crate::geo::solver::{Approx, Factorisation, Gls, Information, Measure, System};
use crate::laws::special::LN_2PI;
use crate::linalg::{product, times};
use crate::numerics::maximise::{maximise, Peak};
use crate::{Error, Monitor, Result};
use faer::Mat;
use rayon::prelude::*;

/// The first spacing in t for the compact families, whose highest mode may be a narrow one.
const KINK_STEP: f64 = 0.04;

pub struct Estimate {
    pub coefficients: Vec<f64>,
    pub covariance: Mat<f64>,
    pub sigma2: f64,
    pub parameters: Covariance,
    /// Under Gaussian errors.
    pub log_likelihood: f64,
    /// As `Problem::gain_over_noise`.
    pub gain: f64,
    /// The standard errors of log sigma2, log phi and log tau2.
    pub log_errors: [f64; 3],
    /// For phi and for eta, whether the supremum is at 0 (side 0) or at infinity (side 1).
    pub edges: [Option<usize>; 2],
}

#[derive(Clone, Copy)]
struct Likelihood<'a> {
    problem: &'a Problem<'a>,
    system: &'a dyn System,
    is_restricted: bool,
    tolerance: f64,
}

impl Likelihood<'_> {
    fn size(&self) -> f64 {
        let trend = self.problem.trend();
        (if self.is_restricted { trend.contrasts() } else { trend.rows() }) as f64
    }

    /// The log-likelihood at the best sigma2 and coefficients.
    fn profile(&self, gls: &Gls) -> f64 {
        let rest = if self.is_restricted {
            self.problem.trend().log_det
        } else {
            gls.log_det_of_variance()
        };
        -0.5 * (self.size() * (LN_2PI + (gls.rss / self.size()).ln() + 1.0) + gls.log_det + rest)
    }

    fn factorise(&self, t: f64, measure: Option<Measure>) -> Option<Box<dyn Factorisation + '_>> {
        let kernel = self.problem.kernel(&self.problem.at_range(t));
        self.system.factorise(&kernel, self.problem.model.nugget, measure)
    }

    /// The best s at one t.
    fn best_ratio(
        &self,
        factorised: &dyn Factorisation,
        start: Option<Vec<f64>>,
    ) -> Option<Peak<Gls>> {
        let score = |gls: Option<Gls>| gls.map(|gls| (self.profile(&gls), gls));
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
    let problem = Problem::new(model, monitor)?;
    let system = problem.solver.system(&model.data.y);
    // Vecchia's own error in the log-likelihood is far above its tolerance here.
    let tolerance = if model.approx == Approx::Exact { 1e-8 } else { 1e-4 };
    let likelihood =
        Likelihood { problem: &problem, system: system.as_ref(), is_restricted, tolerance };
    let search = Search::new(&problem, KINK_STEP);
    let thinned = problem.solver.thinned();
    let thinned = thinned.as_ref().map(|coarse| coarse.solver.system(&model.data.y));
    let coarse =
        thinned.as_deref().map(|system| Likelihood { system, tolerance: 0.01, ..likelihood });
    let hint = coarse
        .and_then(|coarse| coarse.best(&search.start, search.longest, None).ok())
        .filter(|peak| peak.edge.is_none() && !model.family.is_compact());
    let start = hint.map_or(search.start, |peak| vec![peak.at - 0.3, peak.at, peak.at + 0.3]);
    let outer = likelihood.best(&start, search.longest, coarse.as_ref())?;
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
    let (gls, to_beta) = (inner.sample, problem.trend().to_beta.as_ref());
    // For one multivariate t, every information is the Gaussian one over this inflation.
    let (sigma2, inflation) = (gls.rss / likelihood.size(), 1.0 + 2.0 / (df + likelihood.size()));
    let root = product(to_beta, gls.root.as_ref());
    Ok(Estimate {
        coefficients: times(to_beta, &gls.coefficients),
        covariance: product(root.as_ref(), root.transpose()) * (sigma2 * inflation),
        sigma2,
        parameters: Covariance { eta, ..problem.at_range(outer.at) },
        log_likelihood: inner.height,
        gain: problem.gain_over_noise(&model.data.y, &gls),
        log_errors: information
            .map_or([f64::NAN; 3], |information| log_errors(information, df, inflation)),
        edges: [outer.edge, inner.edge],
    })
}

/// Inverts the expected information by writing each error in three independent ones.
fn log_errors(information: Information, df: f64, inflation: f64) -> [f64; 3] {
    let Information { size, mean_w, mean_e, norm_e, along, residual } = information;
    let unit = (2.0 * inflation).sqrt();
    let t = [unit / residual.sqrt(), 0.0, 0.0];
    let s = if norm_e > 0.0 { [-along * t[0] / norm_e, unit / norm_e, 0.0] } else { [0.0; 3] };
    let v = [
        -mean_w * t[0] - mean_e * s[0],
        -mean_e * s[1],
        (2.0 * (1.0 + (size + 2.0) / df) / size).sqrt(),
    ];
    [v, t, [v[0] + s[0], v[1] + s[1], v[2]]]
        .map(|loadings| crate::linalg::dot(&loadings, &loadings).sqrt())
}
