//! A law on the line, held as a table of its distribution function and density.

use crate::laws::special::{normal_density, normal_quantile};

/// Between entries the distribution function is the cubic that matches both columns.
#[derive(Clone, Debug, Default)]
pub struct Marginal {
    pub value: Vec<f64>,
    pub probability: Vec<f64>,
    pub density: Vec<f64>,
}

/// The cubic on [0, 1] with the given values and slopes at its ends.
pub(crate) fn hermite(start: f64, end: f64, start_slope: f64, end_slope: f64) -> [f64; 4] {
    let rise = end - start;
    [
        start,
        start_slope,
        3.0 * rise - 2.0 * start_slope - end_slope,
        start_slope + end_slope - 2.0 * rise,
    ]
}

impl Marginal {
    /// Tabulates `law`, which gives the distribution function and the density, by walking out
    /// from `centre` in steps of about equal size on the probit scale.
    pub(crate) fn tabulate(centre: f64, spread: f64, law: impl Fn(f64) -> (f64, f64)) -> Self {
        const PROBIT_STEP: f64 = 0.125;
        const TAIL: f64 = 2e-6;
        let walk = |direction: f64| {
            let (mut x, mut step) = (centre, PROBIT_STEP * spread);
            let mut entries = Vec::new();
            while entries.len() < 400 {
                let (probability, density) = law(x);
                let probability = probability.clamp(0.0, 1.0);
                entries.push((x, probability, density.max(0.0)));
                if (if direction > 0.0 { 1.0 - probability } else { probability }) < TAIL {
                    break;
                }
                let even = PROBIT_STEP * normal_density(normal_quantile(probability)) / density;
                step = if even > 0.0 { even.min(1.25 * step) } else { 1.25 * step };
                x += direction * step;
            }
            entries
        };
        let mut table = Self::default();
        for (x, probability, density) in walk(-1.0).into_iter().skip(1).rev().chain(walk(1.0)) {
            table.push(x, probability, density);
        }
        table
    }

    pub(crate) fn push(&mut self, value: f64, probability: f64, density: f64) {
        self.value.push(value);
        self.probability.push(probability);
        self.density.push(density);
    }

    fn cubic(&self, k: usize) -> ([f64; 4], f64) {
        let width = self.value[k + 1] - self.value[k];
        let cubic = hermite(
            self.probability[k],
            self.probability[k + 1],
            self.density[k] * width,
            self.density[k + 1] * width,
        );
        (cubic, width)
    }

    /// The distribution function and the density.
    #[inline]
    pub(crate) fn at(&self, x: f64) -> (f64, f64) {
        if x <= self.value[0] {
            return (0.0, 0.0);
        }
        if x >= self.value[self.value.len() - 1] {
            return (1.0, 0.0);
        }
        let k = self.value.partition_point(|&v| v <= x).saturating_sub(1);
        let ([a, b, c, d], width) = self.cubic(k);
        let t = (x - self.value[k]) / width;
        (a + t * (b + t * (c + t * d)), (b + t * (2.0 * c + 3.0 * t * d)) / width)
    }

    pub(crate) fn quantile(&self, p: f64) -> f64 {
        let k = self.probability.partition_point(|&q| q <= p).clamp(1, self.value.len() - 1) - 1;
        let ([a, b, c, d], width) = self.cubic(k);
        let cubic = |t: f64| (a + t * (b + t * (c + t * d)), b + t * (2.0 * c + 3.0 * t * d));
        let start = (p - a) / (b + c + d);
        self.value[k] + width * solve_rising(cubic, p, start, [0.0, 1.0], 1e-7)
    }

    /// Half the distance between the quantiles that lie one standard deviation out in a normal.
    pub(crate) fn half_width(&self) -> f64 {
        0.5 * (self.quantile(0.841_344_746) - self.quantile(0.158_655_254))
    }
}

/// Solves `function(x).0 = target` by Newton's method, bisecting where that leaves the bracket.
/// It stops after a Newton step below `small`, whose error is of the order of its square.
#[inline]
pub(crate) fn solve_rising(
    function: impl Fn(f64) -> (f64, f64),
    target: f64,
    start: f64,
    [mut low, mut high]: [f64; 2],
    small: f64,
) -> f64 {
    let mut x = if (low..=high).contains(&start) { start } else { 0.5 * (low + high) };
    for _ in 0..100 {
        let (value, slope) = function(x);
        if value < target {
            low = x;
        } else {
            high = x;
        }
        let next = x + (target - value) / slope;
        if !(low..=high).contains(&next) {
            x = 0.5 * (low + high);
        } else if (next - x).abs() <= small {
            return next;
        } else {
            x = next;
        }
        if high - low <= 1e-6 * small {
            break;
        }
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heavy_tail_keeps_its_quantiles() {
        use std::f64::consts::PI;
        let cauchy =
            Marginal::tabulate(0.3, 1.0, |x| (0.5 + x.atan() / PI, 1.0 / (PI * (1.0 + x * x))));
        for p in [0.001, 0.025, 0.4, 0.975] {
            assert!((cauchy.quantile(p) / (PI * (p - 0.5)).tan() - 1.0).abs() < 5e-4, "at {p}");
        }
    }
}
