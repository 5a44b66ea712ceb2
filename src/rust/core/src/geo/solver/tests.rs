//! Both solvers against plain dense formulas. With every neighbour, Vecchia's is exact.

use super::*;
use crate::geo::covariance::{Correlation, Family, Guide, Kernel, Nugget, Parts, Tag, GROUP, SITE};
use crate::geo::plain::{assert_close, Plain};
use crate::linalg::{product, times};
use crate::Error;
use faer::Mat;

const PHI: f64 = 0.3;
const ETA: f64 = 0.2;
const NEW: [[f64; 3]; 2] = [[0.4, 0.6, 0.0], [1.3, -0.2, 0.0]];

fn kernel() -> Kernel {
    Kernel::isotropic(Correlation::new(Family::Exponential).into(), PHI)
}

fn solver<'a>(plain: &Plain, approx: Approx, monitor: &'a Monitor) -> Result<Box<dyn Solver + 'a>> {
    approx.solver(Design::new(plain.sites.clone(), plain.x.as_ref(), &plain.noise), monitor)
}

/// With and without repeats, a constant and equal noise.
fn for_each_case(check: impl Fn(&Plain, &dyn Solver) -> Option<()>) -> Result<()> {
    let monitor = Monitor::default();
    for case in 0..8 {
        let plain = Plain::new(26, if case & 1 > 0 { 8 } else { 0 }, case & 2 > 0, case & 4 > 0);
        for approx in
            [Approx::Exact, Approx::Vecchia { neighbours: 25, predictors: Predictors::Cells }]
        {
            check(&plain, solver(&plain, approx, &monitor)?.as_ref()).ok_or(Error::Singular)?;
        }
    }
    Ok(())
}

#[test]
fn least_squares_equal_the_dense_formulas() -> Result<()> {
    for_each_case(|plain, solver| {
        let (parts, trend) = (plain.parts(PHI, ETA), &solver.design().trend);
        for nugget in [Nugget::Free, Nugget::Fixed(ETA)] {
            let gls =
                solver.system(&plain.y).factorise(&kernel(), nugget, None)?.at(&[ETA]).pop()??;
            assert_close(gls.rss, parts.rss, 1e-10);
            assert_close(gls.log_det + gls.log_det_of_variance(), parts.log_det, 1e-10);
            assert_close(
                gls.log_det_of_variance() - trend.log_det,
                parts.v.determinant().ln(),
                1e-10,
            );
            let root = product(trend.to_beta.as_ref(), gls.root.as_ref());
            assert!((&root * root.transpose() - &parts.v).norm_max() < 1e-10);
            for (j, beta) in
                times(trend.to_beta.as_ref(), &gls.coefficients).into_iter().enumerate()
            {
                assert_close(beta, parts.beta[(j, 0)], 1e-10);
            }
        }
        Some(())
    })
}

fn products(information: Information) -> [f64; 3] {
    let Information { residual, along, norm_e, .. } = information;
    [residual + along * along, along * norm_e, norm_e * norm_e]
}

#[test]
fn the_information_equals_the_dense_traces() -> Result<()> {
    for_each_case(|plain, solver| {
        let (parts, system) = (plain.parts(PHI, ETA), solver.system(&plain.y));
        for (measure, weight, size) in
            [(Measure::Restricted, &parts.q, 24), (Measure::Full, &parts.inverse, 26)]
        {
            let at = |nugget| {
                system.factorise(&kernel(), nugget, Some(measure))?.at(&[ETA]).pop()??.information
            };
            let expected = plain.information(PHI, ETA, weight, size);
            for (actual, expected) in products(at(Nugget::Free)?).into_iter().zip(expected) {
                assert_close(actual, expected, 1e-8);
            }
            assert_close(at(Nugget::Fixed(ETA))?.residual, expected[0], 1e-8);
        }
        Some(())
    })
}

/// Past the first sites each term is an ordinary kriging error, which with every neighbour is an
/// exact contrast when the trend is a constant.
#[test]
fn the_information_of_later_sites_equals_the_dense_traces() -> Result<()> {
    let (mut plain, monitor) = (Plain::new(140, 10, true, false), Monitor::default());
    plain.x.truncate(140, 1);
    let solver = solver(
        &plain,
        Approx::Vecchia { neighbours: 128, predictors: Predictors::Sites },
        &monitor,
    )?;
    let system = solver.system(&plain.y);
    let at = || {
        system
            .factorise(&kernel(), Nugget::Free, Some(Measure::Restricted))?
            .at(&[ETA])
            .pop()??
            .information
    };
    let expected = plain.information(PHI, ETA, &plain.parts(PHI, ETA).q, 139);
    for (actual, expected) in products(at().ok_or(Error::Singular)?).into_iter().zip(expected) {
        assert_close(actual, expected, 1e-5);
    }
    Ok(())
}

#[test]
fn kriging_and_precision_equal_the_dense_formulas() -> Result<()> {
    for_each_case(|plain, solver| {
        let (parts, x) = (plain.parts(PHI, ETA), Mat::from_fn(2, 2, |i, j| plain.x[(i + 5, j)]));
        let gradient = &parts.q * plain.response();
        for etas in [vec![ETA], vec![1.0, ETA]] {
            let kriging = solver.kriging(&[KrigingTask { y: &plain.y, kernel: kernel(), etas }])?;
            let (kriged, precision) =
                (kriging.predict(&NEW, x.as_ref(), false).pop()?, kriging.precision(false).pop()?);
            for i in 0..2 {
                let [mean, variance] = plain.krige(PHI, &parts, NEW[i], [x[(i, 0)], x[(i, 1)]]);
                assert_close(kriged.mean[i], mean, 1e-9);
                assert_close(kriged.variance[i], variance, 1e-9);
            }
            for i in 0..plain.y.len() {
                assert_close(precision.diagonal[i], parts.q[(i, i)], 1e-9);
                assert_close(precision.gradient[i], gradient[(i, 0)], 1e-9);
            }
        }
        Some(())
    })
}

#[test]
fn interpolation_is_simple_kriging() -> Result<()> {
    for_each_case(|plain, solver| {
        let (mut parts, interpolator) =
            (plain.parts(PHI, ETA), solver.interpolator(&NEW, &[], &kernel(), ETA));
        parts.beta.fill(0.0);
        let rows = interpolator.sources();
        let field = Mat::from_fn(rows.len(), 1, |i, _| plain.y[rows[i]]);
        let values = interpolator.apply(&kernel(), ETA, field.as_ref())?;
        (0..2).for_each(|i| {
            assert_close(values[(i, 0)], plain.krige(PHI, &parts, NEW[i], [0.0; 2])[0], 1e-9)
        });
        Some(())
    })
}

#[test]
fn another_noise_gives_the_fit_and_the_cavities_of_that_noise() -> Result<()> {
    let monitor = Monitor::default();
    let every = Approx::Vecchia { neighbours: 25, predictors: Predictors::Cells };
    for (approx, repeats) in [(Approx::Exact, 8), (every, 0), (every, 8)] {
        let plain = Plain::new(26, repeats, true, false);
        let even = Design::new(plain.sites.clone(), plain.x.as_ref(), &[1.0; 26]);
        let even = approx.solver(Design { latent: Some(Latent::Smoothed), ..even }, &monitor)?;
        let (solver, parts) = (even.with_noise(&plain.noise), plain.parts(PHI, ETA));
        let task = KrigingTask { y: &plain.y, kernel: kernel(), etas: vec![ETA] };
        let mut kriging = solver.kriging(&[task]).ok_or(Error::Singular)?;
        let (gls, trend) = (kriging.gls()[0].clone(), &solver.design().trend);
        assert_close(gls.rss, parts.rss, 1e-9);
        assert_close(gls.log_det + trend.log_det, parts.log_det - parts.v.determinant().ln(), 1e-9);
        let theta = times(even.design().trend.change_of_basis(trend).as_ref(), &gls.coefficients);
        assert_close(
            times(even.design().trend.to_beta.as_ref(), &theta)[1],
            parts.beta[(1, 0)],
            1e-9,
        );
        let (precision, gradient) =
            (&kriging.coherent_precision(false)[0], &parts.q * plain.response());
        for row in 0..26 {
            assert_close(precision.diagonal[row], parts.q[(row, row)], 1e-8);
            assert_close(precision.gradient[row], gradient[(row, 0)], 1e-8);
        }
        if approx == Approx::Exact {
            // A row's weight in its own signal is 1 less its noise times Q_ii.
            kriging.skew(Skews {
                rows: (0..26).map(|row| f64::from(u8::from(row == 5))).collect(),
                pull: None,
            });
            let own = kriging.predict(&plain.sites[5..6], plain.x.get(5..6, ..), false).remove(0);
            let weight = 1.0 - ETA * plain.noise[5] * parts.q[(5, 5)];
            assert_close(own.third.ok_or(Error::Singular)?[0], weight.powi(3), 1e-9);
        }
    }
    Ok(())
}

#[test]
fn the_latent_likelihood_keeps_the_variance_of_the_trend_under_heavy_noise() -> Result<()> {
    let (plain, monitor) = (Plain::new(600, 0, true, false), Monitor::default());
    let design = Design::new(plain.sites.clone(), plain.x.as_ref(), &plain.noise);
    let approx = Approx::Vecchia { neighbours: 30, predictors: Predictors::Cells };
    let solver = approx.solver(Design { latent: Some(Latent::Smoothed), ..design }, &monitor)?;
    let (solver, parts) = (solver.with_noise(&plain.noise), plain.parts(PHI, 8.0));
    let gls = solver.system(&plain.y).gls(&kernel(), 8.0).ok_or(Error::Singular)?;
    let root = product(solver.design().trend.to_beta.as_ref(), gls.root.as_ref());
    assert!((root.row(0).squared_norm_l2() / parts.v[(0, 0)] - 1.0).abs() < 0.05);
    assert!(
        (gls.log_det + gls.log_det_of_variance() + gls.rss - parts.log_det - parts.rss).abs() < 0.5
    );
    Ok(())
}

#[test]
fn smoothing_brings_the_latent_sum_of_squares_near_the_exact_one() -> Result<()> {
    let (plain, monitor) = (Plain::new(600, 0, true, false), Monitor::default());
    let missed = |form: Latent| -> Result<f64> {
        let design = Design::new(plain.sites.clone(), plain.x.as_ref(), &plain.noise);
        let approx = Approx::Vecchia { neighbours: 30, predictors: Predictors::Cells };
        let solver = approx.solver(Design { latent: Some(form), ..design }, &monitor)?;
        let gls = solver.with_noise(&plain.noise).system(&plain.y).gls(&kernel(), 1.0);
        Ok((gls.ok_or(Error::Singular)?.rss / plain.parts(PHI, 1.0).rss - 1.0).abs())
    };
    let misses = [missed(Latent::Smoothed)?, missed(Latent::Lumped)?];
    assert!(misses[0] < 1e-3 && misses[0] < misses[1], "{misses:?}");
    Ok(())
}

#[test]
fn carried_parts_and_chosen_neighbours_give_the_exact_fit() -> Result<()> {
    let (plain, monitor) = (Plain::new(26, 8, true, true), Monitor::default());
    let mut parts = Parts { phi_time: 2.0, ..Parts::default() };
    parts.ratios[..=GROUP].copy_from_slice(&[0.6, 0.5, 0.2, 0.3, 0.4]);
    let tag = |row: u32| Tag { time: f64::from(row % 2), groups: [row % 3, 0, 0, 0, 0, 0] };
    let guide = Guide { kernel: Kernel { parts, ..kernel() }, eta: ETA };
    let fit = |approx: Approx, part: usize| {
        let design = Design {
            tags: (0..plain.sites.len() as u32).map(tag).collect(),
            guide: Some(guide.clone()),
            carried: std::array::from_fn(|k| k == part),
            ..Design::new(plain.sites.clone(), plain.x.as_ref(), &plain.noise)
        };
        let solver = approx.solver(design, &monitor)?;
        let gls = solver.system(&plain.y).gls(&guide.kernel, ETA);
        gls.ok_or(Error::Singular)
    };
    let exact = fit(Approx::Exact, SITE)?;
    for part in [SITE, GROUP] {
        let near = fit(Approx::Vecchia { neighbours: 40, predictors: Predictors::Cells }, part)?;
        assert_close(near.log_det, exact.log_det, 1e-9);
        assert_close(near.rss, exact.rss, 1e-9);
    }
    Ok(())
}
