//! The prior of a model with times or groups ("Time and groups" in the methods vignette).

use super::spec::Prior;
use crate::geo::covariance::{Covariance, Nugget, TIME_REACH};
use crate::geo::model::Model;

/// A practical range has probability 0.05 of being below this share of the data's extent.
const SHORT_SHARE: f64 = 0.02;

/// The penalised-complexity density of the log of a practical range (Fuglstad et al. 2019).
fn of_range(range: f64, extent: f64, dimensions: f64) -> f64 {
    let power = (SHORT_SHARE * extent / range).powf(0.5 * dimensions);
    power.ln() + 0.05_f64.ln() * power
}

/// In the logs of the ranges and of the ratios, up to a constant. The shares of the variance are
/// uniform on the simplex. The prior of a latent field has its own laws for the noise and for the
/// range in space. A model with no parts gets 0.
pub fn log_density(model: &Model, prior: &Prior, covariance: &Covariance, range: f64) -> f64 {
    let (parts, is_whole) = (&covariance.parts, matches!(prior, Prior::Shares));
    let noise = (is_whole && model.nugget == Nugget::Free).then_some(covariance.eta);
    let ratios = || parts.present().map(|part| parts.ratios[part]).chain(noise).chain([1.0]);
    let total: f64 = ratios().sum();
    let in_space = is_whole.then(|| of_range(range, model.extent.farthest, 2.0));
    let duration = TIME_REACH * parts.phi_time;
    let in_time = parts.has_time().then(|| of_range(duration, model.time_extent.farthest, 1.0));
    ratios().map(|ratio| (ratio / total).ln()).chain(in_space).chain(in_time).sum()
}
