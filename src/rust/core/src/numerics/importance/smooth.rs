//! A smooth law from weighted values.

use super::effective_size;
use crate::laws::marginal::Marginal;
use crate::laws::special::{normal_cdf, normal_density};
use crate::linalg::span;

/// A kernel reaches this many bandwidths, beyond which lies 3e-6 of it.
const KERNEL_END: f64 = 4.5;
/// A tail that would need more entries than this gets a wider kernel.
const MOST_ENTRIES: f64 = 1000.0;

/// The width of a normal kernel, as a share of the law's own: Silverman's rule, narrowed a little
/// because even points need less smoothing than random ones.
pub fn bandwidth(effective_size: f64) -> f64 {
    0.8 * effective_size.powf(-0.2)
}

/// The values are drawn in towards their mean by as much as the kernel widens them, and the kernel
/// is reflected at the bounds.
pub fn smooth(values: &[f64], shares: &[f64], [low, high]: [f64; 2]) -> Marginal {
    let points =
        || values.iter().copied().zip(shares.iter().copied()).filter(|point| point.1 > 1e-8);
    let mean: f64 = points().map(|(x, share)| share * x).sum();
    let average =
        |power: i32| points().map(|(x, share)| share * (x - mean).abs().powi(power)).sum::<f64>();
    let [least, most] = span(points().map(|point| point.0));
    // For a normal law this is the standard deviation, and a long tail raises it less.
    let width = (1.25 * average(1) * bandwidth(effective_size(shares.iter().copied())))
        .max(2.0 * (most - least) / MOST_ENTRIES)
        .max(1e-9 * (1.0 + mean.abs()));
    // Near a bound the reflection keeps the law's width, so a value there is left where it is.
    let narrowing = 1.0 - (1.0 - width * width / average(2)).max(0.0).sqrt();
    let drawn_in = |x: f64| {
        x - narrowing * (x - mean) * ((x - low).min(high - x) / (KERNEL_END * width)).min(1.0)
    };
    let (from, to) = (low.max(least - KERNEL_END * width), high.min(most + KERNEL_END * width));
    let count = (2.0 * (to - from) / width).ceil() as usize + 1;
    let step = (to - from) / (count - 1) as f64;

    // Each value is shared between the two nearest of four times as many bins.
    let (mut bins, fine) = (vec![0.0; 4 * count], 0.25 * step);
    for (x, share) in points() {
        let position = ((drawn_in(x) - from) / fine).max(0.0);
        bins[position as usize] += share * (1.0 - position.fract());
        bins[position as usize + 1] += share * position.fract();
    }
    let ends = (KERNEL_END * width / fine) as i64;
    let kernel: Vec<[f64; 2]> = (-ends..=ends)
        .map(|k| k as f64 * fine / width)
        .map(|u| [normal_cdf(u), normal_density(u) / width])
        .collect();
    let last = 4 * (count as i64 - 1);
    let law = |at: i64| {
        let mut sums = [0.0; 2];
        for (bin, &mass) in (0..).zip(&bins).filter(|bin| *bin.1 > 0.0) {
            for centre in [bin, -bin, 2 * last - bin] {
                let [below, density] = kernel[((at - centre).clamp(-ends, ends) + ends) as usize];
                sums = [
                    sums[0] + mass * below,
                    sums[1] + if (at - centre).abs() > ends { 0.0 } else { mass * density },
                ];
            }
        }
        sums
    };
    let (start, end, mut marginal) = (law(0)[0], law(last)[0], Marginal::default());
    for k in 0..count {
        let [below, density] = law(4 * k as i64);
        marginal.push(
            from + k as f64 * step,
            (below - start) / (end - start),
            density / (end - start),
        );
    }
    marginal
}
