//! The integrator, predictions and leave-one-out against a plain grid over (log phi, log eta).

use super::covariance::{Family, Nugget};
use super::fit::bayes;
use super::plain::{assert_close, Plain};
use super::predict::{predict, Request, WeightedFit};
use super::prior::{Errors, Prior, Spec};
use super::validate::leave_each_out;
use super::{Approx, Data, Model};
use crate::geometry::distance::Extent;
use crate::laws::special::{ln_gamma, LN_2PI};
use crate::{Monitor, Result};
use faer::Mat;

const BOUNDS: [f64; 2] = [0.05, 5.0];
const SPEC: Spec =
    Spec { prior: Prior::Reference, errors: Errors::Gaussian, phi: BOUNDS, tolerance: 1e-4 };

fn model(plain: &Plain) -> Model {
    let data = Data {
        tags: Vec::new(),
        sites: plain.sites.clone(),
        y: plain.y.clone(),
        offset: vec![0.0; plain.y.len()],
        groups: None,
        x: plain.x.clone(),
        readings: Default::default(),
    };
    Model::new(data, Extent::of(&plain.sites), Family::Exponential, Nugget::Free, Approx::Exact)
}

/// The midpoint rule for the likelihood of `data` under the reference prior of `design`: phi, eta
/// and the mass of each cell.
fn grid(data: &Plain, design: &Plain) -> Vec<[f64; 3]> {
    let (step_t, step_s, m) = ((BOUNDS[1] / BOUNDS[0]).ln() / 40.0, 0.5, data.y.len() as f64 - 2.0);
    let cell = |k: i32| {
        let phi = BOUNDS[0] * (step_t * (f64::from(k / 48) + 0.5)).exp();
        let eta = (step_s * f64::from(k % 48) - 16.0).exp();
        let [ww, we, ee] =
            design.information(phi, eta, &design.parts(phi, eta).q, design.y.len() - 2);
        let parts = data.parts(phi, eta);
        let log_likelihood = ln_gamma(0.5 * m) - 0.5 * m * (LN_2PI + (0.5 * parts.rss).ln())
            + 0.5 * (parts.v.determinant().ln() - parts.log_det);
        [phi, eta, step_t * step_s * (ww * ee - we * we).sqrt() * log_likelihood.exp()]
    };
    (0..40 * 48).map(cell).collect()
}

fn mass(cells: &[[f64; 3]], value: impl Fn(f64, f64) -> f64) -> f64 {
    cells.iter().map(|&[phi, eta, mass]| mass * value(phi, eta)).sum()
}

#[test]
fn the_posterior_and_its_predictions_equal_a_plain_grid() -> Result<()> {
    let (plain, monitor) = (Plain::new(22, 0, true, true), Monitor::default());
    let (cells, posterior) =
        (grid(&plain, &plain), bayes::fit(&model(&plain), &SPEC, 0, 0, &monitor)?);
    let total = mass(&cells, |_, _| 1.0);
    assert!((posterior.log_mass - total.ln()).abs() < 1e-3);
    let log_phi = &posterior.parameters[1].marginal;
    assert_close(
        log_phi.at(0.5_f64.ln()).0,
        mass(&cells, |phi, _| f64::from(u8::from(phi < 0.5))) / total,
        1e-3,
    );

    let (site, x) = ([0.4, 0.6, 0.0], [1.0, 0.7]);
    let moment = |power: i32| {
        let of_cell = |phi, eta| {
            let parts = plain.parts(phi, eta);
            let [mean, variance] = plain.krige(phi, &parts, site, x);
            mean.powi(power) + f64::from(power - 1) * variance * parts.rss / 18.0
        };
        mass(&cells, of_cell) / total
    };
    let x = Mat::from_fn(1, 2, |_, j| x[j]);
    let fit = WeightedFit {
        model: model(&plain),
        rule: posterior.rule,
        weight: 1.0,
        sites: vec![site],
        tags: Vec::new(),
        supports: Vec::new(),
        x,
        offset: vec![0.0],
        readings: Default::default(),
    };
    let law = predict(&[fit], &Request::default(), &monitor)?.values;
    assert_close(law[(0, 0)], moment(1), 1e-3);
    assert_close(law[(0, 1)], (moment(2) - moment(1).powi(2)).sqrt(), 1e-3);
    Ok(())
}

#[test]
fn a_left_out_density_is_a_ratio_of_marginal_likelihoods() -> Result<()> {
    let (plain, monitor) = (Plain::new(22, 0, true, true), Monitor::default());
    let rule = bayes::fit(&model(&plain), &SPEC, 0, 0, &monitor)?
        .fine_rule
        .ok_or(crate::Error::Singular)?;
    let table = leave_each_out(&model(&plain), &rule, Some(&SPEC), &[], &monitor)?;
    let column =
        |name: &str| table.names.iter().position(|other| other == name).unwrap_or(usize::MAX);
    let with = mass(&grid(&plain, &plain), |_, _| 1.0);
    for row in 0..6 {
        let rest = plain.without_row(row);
        let without = grid(&rest, &plain);
        let total = mass(&without, |_, _| 1.0);
        assert_close(table.values[(row, column("log_density"))], (with / total).ln(), 2e-3);
        let (site, x) = (plain.sites[row], [1.0, plain.x[(row, 1)]]);
        let mean = |phi, eta| rest.krige(phi, &rest.parts(phi, eta), site, x)[0];
        assert_close(table.values[(row, column("estimate"))], mass(&without, mean) / total, 2e-3);
    }
    Ok(())
}
