//! Each law against a fine sum over the signal, with the densities of statrs.

use super::{Cavity, Law, Link, Reading, RowLaw};
use crate::geo::plain::assert_close;
use crate::power::Base;
use statrs::distribution::{
    Binomial, Continuous, ContinuousCDF, Discrete, Normal, Poisson, StudentsT,
};

type Checked = Result<(), Box<dyn std::error::Error>>;

fn reading(lower: f64, upper: f64, trials: f64) -> Reading {
    Reading { lower, upper, weight: 1.0, error: 0.0, trials }
}

fn check(law: &RowLaw, reading: Reading, likelihood: impl Fn(f64) -> f64) {
    for (mean, variance) in [(0.3_f64, 0.01_f64), (-1.0, 1.0), (2.0, 25.0)] {
        let (sd, mut sums) = (variance.sqrt(), [0.0; 4]);
        for z in (-24_000..=24_000).map(|k| f64::from(k) / 2000.0) {
            let mass = (-0.5 * z * z).exp() * likelihood(mean + sd * z) / 2000.0;
            (0..4).for_each(|power| sums[power] += mass * z.powi(power as i32));
        }
        let (shift, tilt) = (sums[1] / sums[0], law.tilt(&reading, Cavity { mean, variance }));
        assert_close(tilt.log_mass, (sums[0] / std::f64::consts::TAU.sqrt()).ln(), 1e-4);
        assert_close(tilt.slope * sd, shift, 1e-4);
        let lost = (1.0 - sums[2] / sums[0] + shift * shift).max(0.0);
        assert_close(variance / (variance + tilt.noise), lost, 2e-4);
        if !matches!(law.law, Law::Student(_)) {
            let third = (sums[3] - 3.0 * shift * sums[2]) / sums[0] + 2.0 * shift.powi(3);
            assert_close(tilt.third * sd.powi(3), third, 1e-3);
        }
    }
}

#[test]
fn noisy_and_censored_readings_equal_a_plain_sum() -> Checked {
    let normal = Normal::new(0.0, 0.5)?;
    let intervals = [[f64::NEG_INFINITY, -0.5], [1.5, f64::INFINITY], [0.5, 1.0]];
    for [lower, upper] in intervals {
        let between = |signal: f64| normal.cdf(upper - signal) - normal.cdf(lower - signal);
        check(&RowLaw::new(Law::Normal, 0.25), reading(lower, upper, 1.0), between);
    }
    for nu in [2.1, 5.0, 80.0] {
        let (law, t) = (RowLaw::new(Law::Student(nu), 0.25), StudentsT::new(0.0, 0.5, nu)?);
        for y in [0.0, 3.0, -40.0] {
            check(&law, reading(y, y, 1.0), |signal| t.pdf(y - signal));
        }
        check(&law, reading(f64::NEG_INFINITY, -0.5, 1.0), |signal| t.cdf(-0.5 - signal));
    }
    Ok(())
}

#[test]
fn counts_equal_a_plain_sum() -> Checked {
    for count in [0, 3, 40] {
        let mass = |signal: f64| Poisson::new(signal.exp()).map_or(0.0, |law| law.pmf(count));
        check(&RowLaw::new(Law::Poisson, 0.0), reading(count as f64, count as f64, 1.0), mass);
    }
    let normal = Normal::new(0.0, 1.0)?;
    let logistic = |x: f64| 1.0 / (1.0 + (-x).exp());
    let links: [(Link, &dyn Fn(f64) -> f64); 5] = [
        (Link::Symmetric(Base::Logistic), &logistic),
        (Link::Symmetric(Base::Normal), &|x| normal.cdf(x)),
        (Link::Cloglog, &|x| 1.0 - (-x.exp()).exp()),
        (Link::Power { base: Base::Logistic, is_reversed: false, alpha: 3.0 }, &|x| {
            logistic(x).powi(3)
        }),
        (Link::Power { base: Base::Normal, is_reversed: true, alpha: 0.5 }, &|x| {
            1.0 - normal.cdf(-x).sqrt()
        }),
    ];
    for (link, chance) in links {
        for (yes, trials) in [(0, 1), (1, 1), (7, 20)] {
            let mass = |x: f64| Binomial::new(chance(x), trials).map_or(0.0, |law| law.pmf(yes));
            let reading = reading(yes as f64, yes as f64, trials as f64);
            check(&RowLaw::new(Law::Binomial(link), 0.0), reading, mass);
        }
        for log_odds in [-6.0, 0.4, 5.0] {
            let [signal, slope] = link.signal(log_odds);
            assert_close(chance(signal), logistic(log_odds), 1e-8);
            assert_close(slope, (link.signal(log_odds + 1e-5)[0] - signal) / 1e-5, 1e-3);
        }
    }
    Ok(())
}
