//! The marginal laws of log sigma2, log tau2 and log eta.
//!
//! Log sigma2 is log(RSS / 2) plus a variate whose law depends on nu alone. So its law is that of
//! a cloud of points from the posterior, blurred by a known kernel.

use super::degrees::DegreesPosterior;
use crate::geo::covariance::Nugget;
use crate::geo::fit::density::LogDensity;
use crate::geo::prior::Coupling;
use crate::laws::marginal::Marginal;
use crate::laws::special::{log_gamma_quotient, normal_cdf, normal_density};
use crate::numerics::quadrature::{Atom, Plan};
use crate::Result;
use std::collections::BTreeMap;

pub struct Variances {
    pub log_sigma2: Marginal,
    pub log_tau2: Option<Marginal>,
    pub log_eta: Option<Marginal>,
    /// The log variance of each part, with its name.
    pub parts: Vec<(&'static str, Marginal)>,
}

/// The narrowest kernel that hides the points of a quadrature, as a share of their spread.
const FINE_BANDWIDTH: f64 = 0.025;

/// A fine discrete copy of the posterior.
#[derive(Default)]
pub struct Cloud {
    pub points: Vec<CloudPoint>,
    /// For each part, its variance's name and its log ratio at each point.
    pub parts: Vec<(&'static str, Vec<f64>)>,
    pub couplings: Vec<Coupling>,
    /// For a sample, whose points are too few to pass for a smooth law: the width of the kernel
    /// that they need, as a share of their own.
    pub bandwidth: Option<f64>,
}

pub struct CloudPoint {
    /// log(RSS / 2), or log sigma2 itself where that is not integrated out.
    pub log_scale: f64,
    pub log_eta: f64,
    pub weight: f64,
    /// Which of the cloud's couplings it has, and so how it weighs the values of nu.
    pub coupling: usize,
}

pub fn marginals(
    cloud: &Cloud,
    density: &LogDensity,
    degrees: Option<&DegreesPosterior>,
) -> Result<Variances> {
    let has_sigma2 = density.df().is_infinite();
    let weights =
        |&coupling: &Coupling| degrees.map_or(vec![1.0], |degrees| degrees.weights(coupling));
    let shares: Vec<Vec<f64>> = cloud.couplings.iter().map(weights).collect();
    let shape = 0.5 * density.df();
    let kernels: Vec<Marginal> = match degrees {
        _ if has_sigma2 => Vec::new(),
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
    let law = |kernels: &[Marginal], value: &dyn Fn(&CloudPoint) -> f64| {
        blur(cloud, &shares, kernels, cloud.points.iter().map(value).collect())
    };
    let log_sigma2 = law(&kernels, &|point| point.log_scale);
    let (log_tau2, log_eta) = match density.nugget {
        Nugget::Free => (
            Some(law(&kernels, &|point| point.log_scale + point.log_eta)),
            Some(law(&[], &|point| point.log_eta)),
        ),
        Nugget::Fixed(eta) => (
            (eta > 0.0).then(|| Marginal {
                value: log_sigma2.value.iter().map(|v| v + eta.ln()).collect(),
                ..log_sigma2.clone()
            }),
            None,
        ),
    };
    let of_part = |(name, ratios): &(&'static str, Vec<f64>)| {
        let values = cloud.points.iter().zip(ratios).map(|(point, ratio)| point.log_scale + ratio);
        (*name, blur(cloud, &shares, &kernels, values.collect()))
    };
    Ok(Variances {
        log_sigma2,
        log_tau2,
        log_eta,
        parts: cloud.parts.iter().map(of_part).collect(),
    })
}

fn kernel(mode: f64, variance: f64, log_density: impl Fn(f64) -> f64) -> Result<Marginal> {
    let start = (-5..=5).map(|z| mode + f64::from(z) * variance.sqrt()).collect();
    Ok(Plan::cheap(start, [f64::NEG_INFINITY, f64::INFINITY]).curve(log_density)?.marginal)
}

/// Points gathered into narrow bins, each at its centre of mass, in rising order.
fn bins(points: impl Iterator<Item = Atom>, origin: f64, width: f64) -> Vec<Atom> {
    // Bins this near the origin are an array, and the few beyond a map.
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

/// The law of the points' `values` plus a variate from the kernels. A kernel too narrow to smooth the cloud is
/// widened to a fortieth of the cloud's spread, and with no kernels a normal one of that width is
/// used. That widens the law by 0.03%. A sample needs more, and is drawn in to make up for it.
fn blur(
    Cloud { points: cloud, bandwidth, .. }: &Cloud,
    shares: &[Vec<f64>],
    kernels: &[Marginal],
    values: Vec<f64>,
) -> Marginal {
    let average = |f: &dyn Fn(f64) -> f64| {
        cloud.iter().zip(&values).map(|(point, &x)| point.weight * f(x)).sum::<f64>()
    };
    let centre = average(&|x| x);
    // For a normal law, 1.25 times the mean absolute deviation is the standard deviation.
    let least_width =
        (1.25 * average(&|x| (x - centre).abs()) * bandwidth.unwrap_or(FINE_BANDWIDTH)).max(1e-9);
    let variance = average(&|x| (x - centre).powi(2));
    let normal = kernels.is_empty().then(|| {
        Marginal::tabulate(0.0, least_width, |x| {
            (normal_cdf(x / least_width), normal_density(x / least_width) / least_width)
        })
    });

    let part = |(k, kernel): (usize, &Marginal)| {
        let (median, stretch) =
            (kernel.quantile(0.5), (least_width / kernel.half_width()).max(1.0));
        let added = kernel.half_width().powi(2) * (stretch * stretch - 1.0);
        let kept = if bandwidth.is_some() { (1.0 - added / variance).max(0.0).sqrt() } else { 1.0 };
        let share =
            |point: &CloudPoint| if kernels.is_empty() { 1.0 } else { shares[point.coupling][k] };
        let points = cloud.iter().zip(&values).map(|(point, &at)| Atom {
            at: at - (1.0 - kept) * (at - centre),
            weight: point.weight * share(point),
        });
        let bins = bins(points, centre, stretch * kernel.half_width() / 10.0);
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
        typical.half_width().max(0.5 * least_width / bandwidth.unwrap_or(FINE_BANDWIDTH)),
        law,
    )
}
