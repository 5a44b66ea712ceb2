//! A nearly normal law that is known by its first three moments.

/// A first-order correction says little of a larger skewness, so it is eased towards this.
const LARGEST: f64 = 0.9;

#[derive(Clone, Copy, Debug)]
pub struct Skewness(f64);

impl Skewness {
    pub fn new(third_cumulant: f64, sd: f64) -> Self {
        let plain = third_cumulant / sd.powi(3);
        Self(if plain.is_finite() { LARGEST * (plain / LARGEST).tanh() } else { 0.0 })
    }

    /// The locations and scales of two normal laws whose even mixture has these moments. Of those
    /// that do, it has about the kurtosis of a log-gamma law.
    pub fn halves(self, mean: f64, sd: f64) -> [[f64; 2]; 2] {
        let shift = 0.5 * self.0.cbrt();
        let spread = 8.0 / 3.0 * shift * shift;
        [-1.0, 1.0].map(|side| {
            [mean + sd * side * shift, sd * (1.0 - shift * shift + side * spread).sqrt()]
        })
    }

    /// Turns a standard normal variate into a standardised lognormal one with nearly this skewness.
    pub fn bend(self, z: f64) -> f64 {
        let rate = self.0 / 3.0;
        if rate.abs() < 1e-8 {
            return z;
        }
        (rate * (z - 0.5 * rate)).exp_m1() / (rate * rate).exp_m1().sqrt().copysign(rate)
    }
}

#[cfg(test)]
mod tests {
    use super::Skewness;
    use crate::laws::special::normal_density;

    #[test]
    fn both_forms_have_the_moments_asked() {
        for skewness in [-0.5, 0.0, 0.2] {
            let halves = Skewness(skewness).halves(0.0, 1.0);
            let of_halves = |f: &dyn Fn(f64, f64) -> f64| {
                halves.iter().map(|half| 0.5 * f(half[0], half[1] * half[1])).sum::<f64>()
            };
            let mixed = [
                of_halves(&|m, _| m),
                of_halves(&|m, v| m * m + v),
                of_halves(&|m, v| m * (m * m + 3.0 * v)),
            ];
            let term = |k: i32, power: i32| {
                let z = 0.1 * f64::from(k);
                0.1 * normal_density(z) * Skewness(skewness).bend(z).powi(power)
            };
            let bent = [1, 2, 3].map(|power| (-90..=90).map(|k| term(k, power)).sum::<f64>());
            for (k, wanted) in [0.0, 1.0, skewness].into_iter().enumerate() {
                assert!((mixed[k] - wanted).abs() < 1e-12 && (bent[k] - wanted).abs() < 0.01);
            }
        }
    }
}
