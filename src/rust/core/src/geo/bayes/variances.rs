//! The marginal laws of log sigma2, log tau2 and log eta.
//!
//! Log sigma2 is log(RSS / 2) plus a variate whose law depends on nu alone. So its law is that of
//! a cloud of points over (t, u), blurred by a known kernel.

use super::degrees::DegreesPosterior;
use super::table::{normal_nodes, Table};
use crate::laws::marginal::Marginal;
use crate::laws::special::{log_gamma_quotient, normal_cdf, normal_density};
use crate::numerics::quadrature::{Atom, Plan};
use crate::Result;
use std::collections::BTreeMap;

pub struct Variances {
    pub log_sigma2: Marginal,
    pub log_tau2: Option<Marginal>,
    pub log_eta: Option<Marginal>,
}

/// Shifts by multiples of this fill [0, 1) evenly, so that the rows of a cloud interleave.
const GOLDEN: f64 = 0.618_033_988_749_894_9;

struct Speck {
    log_scale: f64,
    log_eta: f64,
    weight: f64,
    /// The row of the cloud, which has the weights of the kernels.
    row: usize,
}

pub fn marginals(table: &Table, degrees: Option<&DegreesPosterior>) -> Result<Variances> {
    let target = table.target;
    let (is_proper, fixed_eta) = (target.beta_sd().is_some(), target.fixed_eta());
    let (mut cloud, mut shares) = (Vec::new(), Vec::new());
    for (row_number, t) in
        table.curve.atoms(if fixed_eta.is_some() { 0.001 } else { 0.004 }).iter().enumerate()
    {
        let row = table.row(t.at);
        shares
            .push(degrees.map_or(vec![1.0], |degrees| degrees.weights(|| row.at(0.0).coupling())));
        for u in table.eta_levels(0.3, (row_number as f64 * GOLDEN).fract()) {
            let values = row.at(u.at);
            let speck = |log_scale: f64, weight: f64| Speck {
                log_scale,
                log_eta: values.log_eta(),
                weight: t.weight * u.weight * weight,
                row: row_number,
            };
            if is_proper {
                let shift = (cloud.len() as f64 * std::f64::consts::SQRT_2).fract();
                cloud.extend(
                    normal_nodes(0.6, shift)
                        .iter()
                        .map(|w| speck(values.log_sigma2(w.at), w.weight)),
                );
            } else {
                cloud.push(speck(values.log_rss() - std::f64::consts::LN_2, 1.0));
            }
        }
    }
    let shape = 0.5 * target.df();
    let kernels: Vec<Marginal> = match degrees {
        _ if is_proper => Vec::new(),
        None => vec![kernel(-shape.ln(), 1.0 / shape, |x| -shape * x - (-x).exp())?],
        Some(posterior) => {
            let of_node = |nu: &Atom| {
                let (above, offset) = (posterior.degrees.shape(nu.at), (0.5 * nu.at).ln());
                kernel((above / shape).ln() - offset, 1.0 / shape + 1.0 / above, |x| {
                    log_gamma_quotient(x + offset, above, shape)
                })
            };
            posterior.nodes.iter().map(of_node).collect::<Result<_>>()?
        }
    };
    let law =
        |kernels: &[Marginal], value: &dyn Fn(&Speck) -> f64| blur(&cloud, &shares, kernels, value);
    let log_sigma2 = law(&kernels, &|speck| speck.log_scale);
    let (log_tau2, log_eta) = match fixed_eta {
        None => (
            Some(law(&kernels, &|speck| speck.log_scale + speck.log_eta)),
            Some(law(&[], &|speck| speck.log_eta)),
        ),
        Some(eta) => (
            (eta > 0.0).then(|| Marginal {
                value: log_sigma2.value.iter().map(|v| v + eta.ln()).collect(),
                ..log_sigma2.clone()
            }),
            None,
        ),
    };
    Ok(Variances { log_sigma2, log_tau2, log_eta })
}

fn kernel(mode: f64, variance: f64, log_density: impl Fn(f64) -> f64) -> Result<Marginal> {
    let start = (-5..=5).map(|z| mode + f64::from(z) * variance.sqrt()).collect();
    Ok(Plan::cheap(start, [f64::NEG_INFINITY, f64::INFINITY]).curve(log_density)?.marginal)
}

/// Points gathered into narrow bins, each at its centre of mass, in rising order.
fn bins(points: impl Iterator<Item = Atom>, origin: f64, width: f64) -> Vec<Atom> {
    const NEAR: i64 = 2048;
    let (mut near, mut far) = (vec![[0.0; 2]; 2 * NEAR as usize], BTreeMap::<i64, [f64; 2]>::new());
    for Atom { at, weight } in points {
        let bin = ((at - origin) / width).floor() as i64;
        let sums = if (-NEAR..NEAR).contains(&bin) {
            &mut near[(bin + NEAR) as usize]
        } else {
            far.entry(bin).or_default()
        };
        *sums = [sums[0] + weight, sums[1] + weight * (at - origin)];
    }
    let all = far.range(..0).map(|bin| bin.1).chain(&near).chain(far.range(0..).map(|bin| bin.1));
    all.filter(|sums| sums[0] > 0.0)
        .map(|&[weight, moment]| Atom { at: origin + moment / weight, weight })
        .collect()
}

/// The law of `value` plus a variate from the kernels. A kernel too narrow to smooth the cloud is
/// widened to a fortieth of the cloud's spread, and with no kernels a normal one of that width is
/// used. That widens the law by 0.03%.
fn blur(
    cloud: &[Speck],
    shares: &[Vec<f64>],
    kernels: &[Marginal],
    value: &dyn Fn(&Speck) -> f64,
) -> Marginal {
    let values: Vec<f64> = cloud.iter().map(value).collect();
    let average = |f: &dyn Fn(f64) -> f64| {
        cloud.iter().zip(&values).map(|(speck, &x)| speck.weight * f(x)).sum::<f64>()
    };
    let centre = average(&|x| x);
    let least_spread = (1.25 * average(&|x| (x - centre).abs()) / 40.0).max(1e-9);
    let normal = kernels.is_empty().then(|| {
        Marginal::tabulate(0.0, least_spread, |x| {
            (normal_cdf(x / least_spread), normal_density(x / least_spread) / least_spread)
        })
    });

    let part = |(k, kernel): (usize, &Marginal)| {
        let (median, stretch) = (kernel.quantile(0.5), (least_spread / kernel.spread()).max(1.0));
        let share = |speck: &Speck| if kernels.is_empty() { 1.0 } else { shares[speck.row][k] };
        let points = cloud
            .iter()
            .zip(&values)
            .map(|(speck, &at)| Atom { at, weight: speck.weight * share(speck) });
        let bins = bins(points, centre, stretch * kernel.spread() / 10.0);
        let cumulative: Vec<f64> = std::iter::once(0.0)
            .chain(bins.iter().scan(0.0, |sum, bin| {
                *sum += bin.weight;
                Some(*sum)
            }))
            .collect();
        let value = kernel.value.iter().map(|x| median + stretch * (x - median)).collect();
        (
            Marginal {
                value,
                probability: kernel.probability.clone(),
                density: kernel.density.iter().map(|d| d / stretch).collect(),
            },
            bins,
            cumulative,
        )
    };
    let parts: Vec<_> = kernels.iter().chain(&normal).enumerate().map(part).collect();
    let law = |x: f64| {
        parts.iter().fold((0.0, 0.0), |sums, (kernel, bins, cumulative)| {
            let [first, end] = [kernel.value[kernel.value.len() - 1], kernel.value[0]]
                .map(|edge| bins.partition_point(|bin| bin.at < x - edge));
            bins[first..end].iter().fold((sums.0 + cumulative[first], sums.1), |sums, bin| {
                let (below, height) = kernel.at(x - bin.at);
                (sums.0 + bin.weight * below, sums.1 + bin.weight * height)
            })
        })
    };
    let typical = &parts[parts.len() / 2].0;
    Marginal::tabulate(
        centre + typical.quantile(0.5),
        typical.spread().max(20.0 * least_spread),
        law,
    )
}
