//! What a fit with a learned shape reports, beside sigma2, phi and tau2.

use super::coordinates::{Axis, Location};
use crate::geo::fit::summary::Scale;
use crate::geo::law::Law;
use crate::geo::model::{Learned, Model};
use crate::geo::prior::law::ALPHA_BOUNDS;
use crate::geo::prior::shape::{KAPPA_BOUNDS, LAMBDA_BOUNDS, LARGEST_RATIO};

pub const LINE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
const LOG: Scale = Scale::LogAbove(0.0);

pub struct Quantity {
    pub name: &'static str,
    pub scale: Scale,
    /// Its value and its bounds, on that scale.
    pub value: fn(&Location) -> f64,
    pub bounds: [f64; 2],
    /// It has no standard error when this axis lies on a bound.
    pub axis: Axis,
}

fn log_ratio(at: &Location) -> f64 {
    at.parameters.covariance.anisotropy.log_ratio()
}

fn of_law(at: &Location) -> f64 {
    at.parameters.law.named().map_or(f64::NAN, |named| named.1)
}

fn only(quantities: impl IntoIterator<Item = (bool, Quantity)>) -> Vec<Quantity> {
    quantities
        .into_iter()
        .filter_map(|(is_wanted, quantity)| is_wanted.then_some(quantity))
        .collect()
}

/// The rows that `tidy()` gains.
pub fn shape(model: &Model) -> Vec<Quantity> {
    let (learned, has_nu) = (model.learned, matches!(model.law, Law::Student(_)));
    let new = |name, scale, axis, bounds, value| Quantity { name, scale, value, bounds, axis };
    only([
        (
            learned.law && has_nu,
            new("nu", Scale::LogAbove(2.0), Axis::Law, LINE, |at| (of_law(at) - 2.0).ln()),
        ),
        (
            learned.law && !has_nu,
            new("alpha", LOG, Axis::Law, ALPHA_BOUNDS.map(f64::ln), |at| of_law(at).ln()),
        ),
        (
            learned.time,
            new("phi_time", LOG, Axis::Duration, LINE, |at| {
                at.parameters.covariance.parts.phi_time.ln()
            }),
        ),
        (
            learned.kappa,
            new("kappa", LOG, Axis::Kappa, KAPPA_BOUNDS.map(f64::ln), |at| {
                at.parameters.covariance.family.kappa().map_or(f64::NAN, f64::ln)
            }),
        ),
        (
            learned.anisotropy,
            new("angle", Scale::Axial, Axis::Sine, LINE, |at| {
                at.parameters.covariance.anisotropy.angle()
            }),
        ),
        (learned.anisotropy, new("ratio", LOG, Axis::Cosine, [0.0, LARGEST_RATIO.ln()], log_ratio)),
        (
            learned.vertical,
            new("ratio_vertical", LOG, Axis::Vertical, LINE, |at| {
                at.parameters.covariance.anisotropy.log_vertical
            }),
        ),
        (
            learned.lambda,
            new("lambda", Scale::Linear, Axis::Lambda, LAMBDA_BOUNDS, |at| at.parameters.lambda),
        ),
    ])
}

/// The practical range, and those along the axes of a learned anisotropy.
pub fn ranges(learned: Learned) -> Vec<Quantity> {
    let new = |name, value| Quantity { name, scale: LOG, value, bounds: LINE, axis: Axis::Range };
    only([
        (true, new("mean", |at| at.practical_range.ln())),
        (learned.anisotropy, new("long", |at| at.practical_range.ln() + 0.5 * log_ratio(at))),
        (learned.anisotropy, new("short", |at| at.practical_range.ln() - 0.5 * log_ratio(at))),
        (
            learned.vertical,
            new("vertical", |at| {
                at.practical_range.ln() - at.parameters.covariance.anisotropy.log_vertical
            }),
        ),
    ])
}

/// The same axis as `angle`, within 90 degrees of `centre`.
pub fn unwrap_angle(angle: f64, centre: f64) -> f64 {
    centre + (angle - centre + 90.0).rem_euclid(180.0) - 90.0
}
