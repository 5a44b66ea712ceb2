//! The distance sqrt(2 KLD) of a standardised power law from its standardised base.
//!
//! A power variate is `F^-1(exp(-E / alpha))` for a standard exponential E, and so are its limits
//! in alpha. Every expectation is a trapezoid sum over log E.

use super::link::{log_complement, Base};

/// A value by its sign and the log of its size, with the log density there.
struct Variate {
    sign: f64,
    log_size: f64,
    log_density: f64,
}

impl Variate {
    fn new(x: f64, log_density: f64) -> Self {
        Self { sign: x.signum(), log_size: x.abs().ln(), log_density }
    }
}

/// `variate` takes log E. Large values of E matter up to about `reach`.
fn distance(base: Base, reach: f64, variate: impl Fn(f64) -> Variate) -> f64 {
    const STEP: f64 = 0.15;
    // The left tail is squeezed, since for a t the variance gathers far along it.
    let node = |k: usize| {
        let v = STEP * k as f64 - 13.0;
        let (s, stretch) = (v - (-v - 3.0).exp(), 1.0 + (-v - 3.0).exp());
        (s - s.exp() + (STEP * stretch).ln(), s)
    };
    let is_heavy = matches!(base, Base::Student { .. });
    let nodes: Vec<(f64, Variate)> = (0..)
        .map(node)
        .take_while(|node| node.1 < (60.0 * reach).ln())
        .filter(|node| is_heavy || node.0 > -60.0)
        .map(|(log_weight, s)| (log_weight, variate(s)))
        .collect();
    let mean: f64 =
        nodes.iter().map(|(log_weight, x)| x.sign * (log_weight + x.log_size).exp()).sum();
    let squared_gap = |(log_weight, x): &(f64, Variate)| {
        (x.sign * (0.5 * log_weight + x.log_size).exp() - mean * (0.5 * log_weight).exp()).powi(2)
    };
    let shrink = base.sd() / nodes.iter().map(squared_gap).sum::<f64>().sqrt();
    let log_ratio = |x: &Variate| {
        x.log_density - base.log_density(shrink * (x.sign * x.log_size.exp() - mean)) - shrink.ln()
    };
    let divergence: f64 = nodes
        .iter()
        .filter(|node| node.0 > -60.0)
        .map(|(log_weight, x)| log_weight.exp() * log_ratio(x))
        .sum();
    (2.0 * divergence.max(0.0)).sqrt()
}

/// The least alpha whose law has a variance.
pub fn floor(base: Base) -> f64 {
    if let Base::Student { df, .. } = base {
        2.0 / df
    } else {
        0.0
    }
}

pub fn at(base: Base, alpha: f64) -> f64 {
    distance(base, alpha / (alpha - floor(base)), |s| {
        let level = s - alpha.ln();
        let log_cdf = -level.exp();
        let log_rest = if level < -40.0 { level } else { log_complement(log_cdf) };
        let log_size = base.log_quantile(log_cdf.min(log_rest));
        let log_density = alpha.ln() + (alpha - 1.0) * log_cdf + base.log_density(log_size.exp());
        Variate { sign: (log_cdf - log_rest).signum(), log_size, log_density }
    })
}

/// The limits as alpha falls to its floor, and as it grows without bound.
pub fn limits(base: Base) -> [f64; 2] {
    let gumbel = || distance(base, 1.0, |s| Variate::new(-s, s - s.exp()));
    match base {
        Base::Logistic => [distance(base, 1.0, |s| Variate::new(-s.exp(), -s.exp())), gumbel()],
        Base::Normal => [
            distance(base, 1.0, |s| {
                Variate::new(-(0.5 * s).exp(), 2.0_f64.ln() + 0.5 * s - s.exp())
            }),
            gumbel(),
        ],
        Base::Student { df, .. } => {
            let frechet = |s: f64| Variate {
                sign: 1.0,
                log_size: -s / df,
                log_density: df.ln() + s * (1.0 + 1.0 / df) - s.exp(),
            };
            [f64::INFINITY, distance(base, 1.0, frechet)]
        }
    }
}
