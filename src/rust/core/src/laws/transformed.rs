//! The law of y, when each component of a mixture is the law of its own transformation of y.
//!
//! The exponential of a t has no mean. So the moments and the CRPS are those of the law with its
//! outer `TAIL` on each side moved in to those quantiles.

use super::box_cox::BoxCox;
use super::marginal::solve_rising;
use super::mixture::{Component, Level, Predictive};
use super::special::log_sum_exp;
use crate::linalg::span;

pub const TAIL: f64 = 0.001;

/// Half of the 16-point Gauss-Legendre rule on [-1, 1].
const LEGENDRE: [[f64; 2]; 8] = [
    [0.095_012_509_837_637_44, 0.189_450_610_455_068_5],
    [0.281_603_550_779_258_9, 0.182_603_415_044_923_6],
    [0.458_016_777_657_227_4, 0.169_156_519_395_002_5],
    [0.617_876_244_402_643_8, 0.149_595_988_816_576_7],
    [0.755_404_408_355_003, 0.124_628_971_255_533_9],
    [0.865_631_202_387_831_8, 0.095_158_511_682_492_8],
    [0.944_575_023_073_232_6, 0.062_253_523_938_647_9],
    [0.989_400_934_991_649_9, 0.027_152_459_411_754_1],
];

pub struct Transformed<'a> {
    components: &'a [Component<'a>],
    /// One for each component. `None` leaves y as it is.
    transforms: &'a [Option<BoxCox>],
    /// The quantiles at `TAIL`, one half, and 1 - `TAIL`.
    quantiles: [f64; 3],
}

pub fn invert(transform: &Option<BoxCox>, z: f64) -> f64 {
    transform.map_or(z, |transform| transform.invert(z))
}

/// The log density of y under one component.
pub fn log_density(component: &Component, transform: &Option<BoxCox>, y: f64) -> f64 {
    match transform {
        None => component.log_density(y),
        Some(transform) if y < transform.least || y + transform.shift <= 0.0 => f64::NEG_INFINITY,
        Some(transform) => component.log_density(transform.apply(y)) + transform.log_slope(y),
    }
}

impl<'a> Transformed<'a> {
    /// `levels` are those of `TAIL`, one half, and 1 - `TAIL`.
    pub fn new(
        components: &'a [Component<'a>],
        transforms: &'a [Option<BoxCox>],
        levels: [Level; 3],
    ) -> Self {
        let law = Self { components, transforms, quantiles: [0.0; 3] };
        Self { quantiles: levels.map(|level| law.quantile(level)), ..law }
    }

    fn parts(&self) -> impl Iterator<Item = (&Component<'a>, &Option<BoxCox>)> {
        self.components.iter().zip(self.transforms)
    }

    /// The distribution function and the density.
    fn at(&self, y: f64) -> (f64, f64) {
        // Neighbouring components mostly differ in lambda alone, or not at all.
        let (mut last, mut u, mut z, mut slope) = (&None::<BoxCox>, 0.0, y, 1.0);
        let mut sums = (0.0, 0.0);
        for (component, transform) in self.parts() {
            match transform {
                Some(power) if y < power.least => continue,
                _ if transform == last => {}
                None => (z, slope) = (y, 1.0),
                Some(power) => {
                    if last
                        .is_none_or(|last| (last.shift, last.scale) != (power.shift, power.scale))
                    {
                        u = power.log_of(y);
                    }
                    (z, slope) = power.of_log(u);
                    slope /= (y + power.shift).max(f64::MIN_POSITIVE);
                }
            }
            last = transform;
            let (below, height) = component.at(z);
            sums = (sums.0 + component.weight * below, sums.1 + component.weight * height * slope);
        }
        sums
    }

    /// Calls `visit(y, weight)` at the nodes of a rule for the integral between `ends`. They are
    /// even near the median, and geometric in a long tail.
    fn over(&self, ends: [f64; 2], mut visit: impl FnMut(f64, f64)) {
        let [low, median, high] = self.quantiles;
        // About one standard deviation on the shorter side, unless that side is a point mass.
        let unit = (median - low).min(high - median).max(1e-4 * (high - low)) / 3.0;
        if ends[1] <= ends[0] {
            return;
        }
        let [from, to] = ends.map(|y| ((y - median) / unit).asinh());
        for [node, weight] in LEGENDRE {
            for side in [-node, node] {
                let v = 0.5 * (from + to + side * (to - from));
                visit(median + unit * v.sinh(), 0.5 * weight * (to - from) * unit * v.cosh());
            }
        }
    }

    /// Calls `visit(y, weight, F(y) - 1{y > split})` over the whole of the trimmed range.
    fn about(&self, split: f64, mut visit: impl FnMut(f64, f64, f64)) {
        let [low, median, high] = self.quantiles;
        let cuts = [low, split.min(median), split.max(median), high];
        for ends in cuts.windows(2) {
            let step = f64::from(u8::from(ends[0] >= split));
            self.over([ends[0], ends[1]], |y, weight| visit(y, weight, self.at(y).0 - step));
        }
    }
}

impl Predictive for Transformed<'_> {
    /// By parts, `E g(Y) = g(median) - int g'(y) (F(y) - 1{y > median}) dy`.
    fn moments(&self) -> [f64; 2] {
        let (median, mut first, mut second) = (self.quantiles[1], 0.0, 0.0);
        self.about(median, |y, weight, gap| {
            first -= weight * gap;
            second -= 2.0 * (y - median) * weight * gap;
        });
        [median + first, (second - first * first).max(0.0).sqrt()]
    }

    fn quantile(&self, level: Level) -> f64 {
        let own =
            |(c, transform): (&Component, _), z: f64| invert(transform, c.location + z * c.scale);
        let lows: Vec<f64> = self.parts().map(|part| own(part, level.standard[0])).collect();
        let [low, mut high] = span(lows.iter().copied());
        if level.standard[0] < level.standard[1] {
            high = span(self.parts().map(|part| own(part, level.standard[1])))[1];
        }
        let high = high.min(f64::MAX.sqrt());
        if high <= low
            || (self.parts().any(|part| part.1.is_some_and(|power| power.least == low))
                && self.at(low).0 >= level.probability)
        {
            return low;
        }
        // The components' own quantiles bracket the mixture's, but may span many decades. So the
        // search runs in asinh about one of them, in units of a typical distance from it.
        let start = lows[0].min(high);
        let mut gaps: Vec<f64> = lows.iter().map(|y| (y - start).abs()).collect();
        let middle = gaps.len() / 2;
        let unit = gaps.select_nth_unstable_by(middle, f64::total_cmp).1.min(high - low);
        let unit = if unit > 0.0 { unit } else { 1e-3 * (high - low) };
        let function = |v: f64| {
            let (below, density) = self.at(start + unit * v.sinh());
            (below, density * unit * v.cosh())
        };
        let bracket = [low, high].map(|y| ((y - start) / unit).asinh());
        let v = solve_rising(function, level.probability, 0.0, bracket, 1e-3);
        (start + unit * v.sinh()).clamp(low, high)
    }

    fn below(&self, y: f64) -> f64 {
        self.at(y).0
    }

    fn log_density(&self, y: f64) -> f64 {
        let term = |(c, transform): (&Component, _)| c.weight.ln() + log_density(c, transform, y);
        log_sum_exp(&self.parts().map(term).collect::<Vec<_>>())
    }

    /// `int (F(x) - 1{x > y})^2 dx`.
    fn crps(&self, y: f64) -> f64 {
        let within = y.clamp(self.quantiles[0], self.quantiles[2]);
        let mut sum = (y - within).abs();
        self.about(within, |_, weight, gap| sum += weight * gap * gap);
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::laws::student::Standard;

    #[test]
    fn summaries_equal_sums_over_many_quantiles() {
        let shape = &Standard::new(9.0);
        let components = [(0.6, 2.0, 0.9), (0.4, 2.5, 1.3)]
            .map(|(weight, location, scale)| Component { shape, weight, location, scale });
        let level = |probability| Level::new(&[shape], probability);
        for lambdas in [[0.0, 0.0], [-0.4, 0.2], [1.0, 1.4]] {
            let transforms = lambdas.map(|lambda| {
                Some(BoxCox {
                    lambda,
                    shift: 0.0,
                    scale: 2.0,
                    origin: 2.0,
                    unit: 2.0,
                    last_log: 1.5,
                    least: 0.0,
                })
            });
            let law =
                Transformed::new(&components, &transforms, [TAIL, 0.5, 1.0 - TAIL].map(level));
            assert!((law.below(law.quantile(level(0.9))) - 0.9).abs() < 1e-6);
            let levels = || (0..20_000).map(|k| (f64::from(k) + 0.5) / 20_000.0);
            let values: Vec<f64> =
                levels().map(|p| law.quantile(level(p.clamp(TAIL, 1.0 - TAIL)))).collect();
            let mean = values.iter().sum::<f64>() / 20_000.0;
            let sd = (values.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / 20_000.0).sqrt();
            let pinball = |(p, &y): (f64, &f64)| (3.0 - y) * (p - f64::from(u8::from(3.0 < y)));
            let crps = levels().zip(&values).map(pinball).sum::<f64>() / 10_000.0;
            for (actual, expected) in
                law.moments().into_iter().chain([law.crps(3.0)]).zip([mean, sd, crps])
            {
                assert!(
                    (actual / expected - 1.0).abs() < 1e-3,
                    "{lambdas:?}: {actual}, {expected}"
                );
            }
            let slope = (law.below(3.001) - law.below(2.999)) / 0.002;
            assert!((slope.ln() - law.log_density(3.0)).abs() < 1e-5);
        }
    }
}
