//! Binomial and Poisson readings. Their likelihoods are log-concave in the signal, so the product
//! with a cavity has one peak, and the trapezoid rule walks out from it.

use super::{Cavity, Law, Reading, Tilt};
use crate::laws::marginal::solve_rising;
use crate::laws::special::{ln_gamma, LN_2PI};
use crate::power::{self, Base};

/// The step, as a share of the peak's width and at most on the link's own scale, whose curves are
/// smooth over about 1. The relative error is then below 1e-6.
const STEP: f64 = 0.7;
/// A peak wider than this many steps on the link's scale is the cavity with an edge, and takes
/// longer steps.
const MOST_STEPS_ACROSS: f64 = 30.0;
/// The walk ends this many e-folds below the peak.
const DEPTH: f64 = 16.0;
/// The exponential of a signal within this bound is finite, and so is its square.
const LARGEST_SIGNAL: f64 = 300.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    Symmetric(Base),
    /// `1 - exp(-exp(signal))`.
    Cloglog,
    Power {
        base: Base,
        is_reversed: bool,
        alpha: f64,
    },
}

impl Link {
    /// The log-likelihood of successes and failures, and its slope.
    #[inline]
    fn of_counts(self, counts: [f64; 2], signal: f64) -> [f64; 2] {
        let [yes, no] = counts;
        let (link, alpha) = match self {
            Self::Symmetric(Base::Logistic) => {
                let odds = (-signal.abs()).exp();
                let (log_likelier, tail) = (-odds.ln_1p(), odds / (1.0 + odds));
                let rarer = if signal > 0.0 { no } else { yes };
                let slope = (yes + no) * tail - rarer;
                return [(yes + no) * log_likelier - rarer * signal.abs(), slope * signal.signum()];
            }
            Self::Cloglog => {
                let rate = signal.clamp(-LARGEST_SIGNAL, LARGEST_SIGNAL).exp();
                let chance = -(-rate).exp_m1();
                let slope = yes * (1.0 - chance) / chance - no;
                return [yes * chance.ln() - no * rate, slope * rate];
            }
            Self::Symmetric(base) => (power::Link { base, is_reversed: false }, 1.0),
            Self::Power { base, is_reversed, alpha } => (power::Link { base, is_reversed }, alpha),
        };
        if let Some([log, slope, _]) = link.of_counts(counts, signal, alpha) {
            return [log, slope];
        }
        let mean = link.mean(signal, alpha.ln());
        let total = |parts: [f64; 2]| yes * parts[0] + no * parts[1];
        [total(mean.logs), total(mean.by_log_alpha) * mean.eta_rate]
    }

    pub fn probability(self, signal: f64) -> f64 {
        self.of_counts([1.0, 0.0], signal)[0].exp()
    }

    /// The signal whose probability has these log odds, and its derivative in them.
    pub fn signal(self, log_odds: f64) -> [f64; 2] {
        let logs = |x: f64| -crate::laws::special::softplus(-x);
        let (yes, no) = (logs(log_odds), logs(-log_odds));
        let of_base = |base: Base, log_below: f64| {
            let log_tail = log_below.min((-log_below.exp_m1()).ln());
            let size = base.log_quantile(log_tail).exp();
            if log_tail < log_below {
                size
            } else {
                -size
            }
        };
        let signal = match self {
            Self::Symmetric(Base::Logistic) => return [log_odds, 1.0],
            Self::Cloglog => (-no).ln(),
            Self::Symmetric(base) => of_base(base, yes),
            Self::Power { base, is_reversed: false, alpha } => of_base(base, yes / alpha),
            Self::Power { base, is_reversed: true, alpha } => -of_base(base, no / alpha),
        };
        [signal, no.exp() / self.of_counts([1.0, 0.0], signal)[1]]
    }
}

/// A value of the signal and its variance, from the reading with half a count added.
pub fn working(law: Law, reading: &Reading) -> [f64; 2] {
    let yes = reading.lower + 0.5;
    let Law::Binomial(link) = law else {
        return [yes.ln(), yes.recip()];
    };
    let no = reading.trials + 1.0 - yes;
    let [signal, slope] = link.signal((yes / no).ln());
    [signal, (yes.recip() + no.recip()) * slope * slope]
}

fn log_constant(law: Law, Reading { lower: count, trials, .. }: Reading) -> f64 {
    match law {
        Law::Poisson if count > 1.0 => -ln_gamma(count + 1.0),
        Law::Binomial(_) if count > 0.0 && count < trials => {
            ln_gamma(trials + 1.0) - ln_gamma(count + 1.0) - ln_gamma(trials - count + 1.0)
        }
        _ => 0.0,
    }
}

pub fn tilt(law: Law, reading: &Reading, cavity: Cavity, nugget: f64) -> Tilt {
    let (count, mean, variance) = (reading.lower, cavity.mean, cavity.variance + nugget);
    let likelihood = |signal: f64| match law {
        Law::Binomial(link) => link.of_counts([count, reading.trials - count], signal),
        _ => {
            let rate = signal.min(LARGEST_SIGNAL).exp();
            [count * signal - rate, count - rate]
        }
    };
    let bend = std::cell::Cell::new(0.0);
    let descent = |signal: f64| {
        let slope = likelihood(signal)[1];
        bend.set(variance.recip() + (1e3 * (slope - likelihood(signal + 1e-3)[1])).max(0.0));
        ((signal - mean) / variance - slope, bend.get())
    };
    // Newton's first step from the mean would take the peak this far at most.
    let reach = variance * likelihood(mean)[1];
    let (start, width) = if reach.abs() < 1.0 {
        (mean, variance)
    } else {
        let [value, noise] = working(law, reading);
        let share = variance / (variance + noise);
        (mean + share * (value - mean), share * noise)
    };
    let bracket = [mean + reach.min(0.0), mean + reach.max(0.0)];
    let bracket =
        bracket.map(|end| end.clamp(mean - 1e3 * LARGEST_SIGNAL, mean + 1e3 * LARGEST_SIGNAL));
    let small = 0.2 * width.min((1.0 + reading.trials.max(count)).recip()).sqrt();
    let peak = solve_rising(descent, 0.0, start, bracket, small);
    let sd = bend.get().sqrt().recip();
    let step = STEP * sd.min((sd / MOST_STEPS_ACROSS).max(1.0));

    let log_of = |signal: f64| {
        let [log, slope] = likelihood(signal);
        [log - 0.5 * (signal - mean).powi(2) / variance, slope]
    };
    let [top, top_slope] = log_of(peak);
    // The mass, and its moments of: the distance and its square, and the slope times 1 and those.
    let mut sums = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0];
    for side in [-step, step] {
        for apart in (1..100_000).map(|k| f64::from(k) * side) {
            let [log, slope] = log_of(peak + apart);
            if log.is_nan() || log < top - DEPTH {
                break;
            }
            let (mass, slope) = ((log - top).exp(), slope - top_slope);
            let parts = [1.0, apart, apart * apart, slope, slope * apart, slope * apart * apart];
            sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += mass * part);
        }
    }
    let [_, shift, square, slope, cross, twist] = sums.map(|sum| sum / sums[0]);
    let spread = square - shift * shift;
    let third = (twist - 2.0 * shift * cross + (shift * shift - spread) * slope) / variance.powi(2);
    // Each form is free of cancellation on its own side. The second is Stein's identity.
    let (slope, noise) = if spread < 0.5 * variance {
        ((peak + shift - mean) / variance, spread * variance / (variance - spread))
    } else {
        let bend = (slope * shift - cross) / variance;
        (top_slope + slope, if bend > 0.0 { bend.recip() - variance } else { f64::INFINITY })
    };
    let log_mass = top + (step * sums[0]).ln() - 0.5 * (LN_2PI + variance.ln());
    let log_mass = log_mass + log_constant(law, *reading);
    Tilt { log_mass, slope, noise: noise + nugget, third, multiplier: 1.0 }
}
