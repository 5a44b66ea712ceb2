//! Maximum likelihood and REML, by nested global searches over t = log phi and s = log eta.
//!
//! Student-t errors have the same maximum as Gaussian ones, so they enter only the standard errors.

use super::backend::{Backend, Gls, Measure, Slice};
use super::information::Information;
use super::search::{eta_start, Search};
use super::{Approx, Model, Nugget};
use crate::laws::special::LN_2PI;
use crate::linalg::{product, times};
use crate::numerics::maximise::{maximise, Peak};
use crate::{Error, Monitor, Result};
use faer::Mat;
use rayon::prelude::*;

pub struct Estimate {
    pub coefficients: Vec<f64>,
    pub covariance: Mat<f64>,
    pub sigma2: f64,
    pub phi: f64,
    pub eta: f64,
    /// Under Gaussian errors.
    pub log_likelihood: f64,
    /// As `Gls::gain_over_noise`.
    pub gain: f64,
    /// The standard errors of log sigma2, log phi and log tau2.
    pub log_errors: [f64; 3],
    /// For phi and for eta, whether the supremum is at 0 (side 0) or at infinity (side 1).
    pub edges: [Option<usize>; 2],
}

#[derive(Clone, Copy)]
struct Likelihood<'a> {
    backend: &'a dyn Backend,
    nugget: Nugget,
    is_restricted: bool,
    tolerance: f64,
    monitor: &'a Monitor,
}

impl Likelihood<'_> {
    fn size(&self) -> f64 {
        let trend = self.backend.trend();
        (if self.is_restricted { trend.contrasts() } else { trend.rows() }) as f64
    }

    /// The log-likelihood at the best sigma2 and coefficients.
    fn profile(&self, gls: &Gls) -> f64 {
        let rest = if self.is_restricted {
            self.backend.trend().log_det
        } else {
            gls.log_det_of_variance()
        };
        -0.5 * (self.size() * (LN_2PI + (gls.rss / self.size()).ln() + 1.0) + gls.log_det + rest)
    }

    /// The best s at one t.
    fn best_ratio(&self, slice: &dyn Slice, start: Option<Vec<f64>>) -> Option<Peak<Gls>> {
        let score = |gls: Option<Gls>| gls.map(|gls| (self.profile(&gls), gls));
        if let Nugget::Fixed(eta) = self.nugget {
            let (height, sample) = score(slice.at(&[eta]).pop()?)?;
            return Some(Peak { at: eta.ln(), height, sample, edge: None, is_blocked: false });
        }
        let evaluate = |s: &[f64]| {
            self.monitor.check().map(|()| {
                slice
                    .at(&s.iter().map(|s| s.exp()).collect::<Vec<_>>())
                    .into_iter()
                    .map(score)
                    .collect()
            })
        };
        maximise(&start.unwrap_or_else(|| eta_start(slice)), 0.1 * self.tolerance, evaluate).ok()
    }

    fn best(
        &self,
        start: &[f64],
        wall: f64,
        guide: Option<&Likelihood>,
    ) -> Result<Peak<Peak<Gls>>> {
        let at = |&t: &f64| {
            let slice = (t <= wall && self.monitor.check().is_ok())
                .then(|| self.backend.slice(t.exp(), None))??;
            let hint = guide
                .and_then(|guide| {
                    guide.best_ratio(guide.backend.slice(t.exp(), None)?.as_ref(), None)
                })
                .filter(|peak| peak.edge.is_none());
            let peak = self.best_ratio(
                slice.as_ref(),
                hint.map(|peak| vec![peak.at - 0.2, peak.at, peak.at + 0.2]),
            )?;
            self.monitor.step().ok().map(|()| (peak.height, peak))
        };
        maximise(start, self.tolerance, |t| {
            let peaks = t.par_iter().with_max_len(1).map(at).collect();
            self.monitor.check().map(|()| peaks)
        })
    }
}

/// `df` is infinite for Gaussian errors.
pub fn fit(model: &Model, is_restricted: bool, df: f64, monitor: &Monitor) -> Result<Estimate> {
    let backend = model.backend(monitor)?;
    let tolerance = if matches!(model.approx, Approx::Exact) { 1e-8 } else { 1e-4 };
    let likelihood = Likelihood {
        backend: backend.as_ref(),
        nugget: model.nugget,
        is_restricted,
        tolerance,
        monitor,
    };
    let search = Search::new(model, backend.correlation(), 0.04);
    let pilot =
        matches!(model.approx, Approx::Vecchia { .. }).then(|| backend.pilot(monitor)).flatten();
    let guide = pilot.as_ref().map(|pilot| Likelihood {
        backend: pilot.backend.as_ref(),
        tolerance: 0.01,
        ..likelihood
    });
    let hint = guide
        .and_then(|guide| guide.best(&search.start, search.wall, None).ok())
        .filter(|peak| peak.edge.is_none() && !model.family.is_compact());
    let start = hint.map_or(search.start, |peak| vec![peak.at - 0.3, peak.at, peak.at + 0.3]);
    let outer = likelihood.best(&start, search.wall, guide.as_ref())?;
    let (phi, inner) = (outer.at.exp(), outer.sample);
    if outer.is_blocked || inner.is_blocked {
        return Err(Error::Singular);
    }

    let eta = if let Nugget::Fixed(eta) = model.nugget { eta } else { inner.at.exp() };
    let measure = if is_restricted { Measure::Restricted } else { Measure::Full };
    let information =
        backend.slice(phi, Some(measure)).and_then(|slice| slice.at(&[eta]).pop()??.information);
    monitor.check()?;
    let information = information.map(|information| {
        if inner.edge.is_some() {
            information.with_fixed_ratio()
        } else {
            information
        }
    });
    let (gls, to_beta) = (inner.sample, backend.trend().to_beta.as_ref());
    let (sigma2, inflation) = (gls.rss / likelihood.size(), 1.0 + 2.0 / (df + likelihood.size()));
    let root = product(to_beta, gls.root.as_ref());
    Ok(Estimate {
        coefficients: times(to_beta, &gls.coefficients),
        covariance: product(root.as_ref(), root.transpose()) * (sigma2 * inflation),
        sigma2,
        phi,
        eta,
        log_likelihood: inner.height,
        gain: gls.gain_over_noise(backend.trend()),
        log_errors: information
            .map_or([f64::NAN; 3], |information| log_errors(information, df, inflation)),
        edges: [outer.edge, inner.edge],
    })
}

/// Inverts the expected information by writing each error in three independent ones.
fn log_errors(information: Information, df: f64, inflation: f64) -> [f64; 3] {
    let Information { size, mean_w, mean_e, spread_e, along, residual } = information;
    let unit = (2.0 * inflation).sqrt();
    let t = [unit / residual.sqrt(), 0.0, 0.0];
    let s =
        if spread_e > 0.0 { [-along * t[0] / spread_e, unit / spread_e, 0.0] } else { [0.0; 3] };
    let v = [
        -mean_w * t[0] - mean_e * s[0],
        -mean_e * s[1],
        (2.0 * (1.0 + (size + 2.0) / df) / size).sqrt(),
    ];
    [v, t, [v[0] + s[0], v[1] + s[1], v[2]]]
        .map(|loadings| crate::linalg::dot(&loadings, &loadings).sqrt())
}
