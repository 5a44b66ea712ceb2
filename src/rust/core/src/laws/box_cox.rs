//! The power transformation of Box and Cox (1964), with its inverse.

/// `z = origin + unit (exp(lambda u) - 1) / lambda`, where `u = log((y + shift) / scale)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BoxCox {
    pub lambda: f64,
    pub shift: f64,
    pub scale: f64,
    pub origin: f64,
    pub unit: f64,
    /// A negative power has a finite upper range, so above this u it goes on as a logarithm.
    pub last_log: f64,
    /// The least possible y, which stands for every z below its own.
    pub least: f64,
}

impl BoxCox {
    pub const LOG: Self = Self {
        lambda: 0.0,
        shift: 0.0,
        scale: 1.0,
        origin: 0.0,
        unit: 1.0,
        last_log: 0.0,
        least: 0.0,
    };

    /// u.
    pub fn log_of(&self, y: f64) -> f64 {
        ((y + self.shift) / self.scale).ln()
    }

    /// z, and its derivative in u.
    #[inline]
    pub fn of_log(&self, u: f64) -> (f64, f64) {
        if self.lambda == 0.0 {
            return (self.origin + self.unit * u, self.unit);
        }
        let within = if self.lambda < 0.0 { u.min(self.last_log) } else { u };
        let rise = (self.lambda * within).exp_m1();
        let beyond = if within < u { (1.0 + rise) * (u - within) } else { 0.0 };
        (self.origin + self.unit * (rise / self.lambda + beyond), self.unit * (1.0 + rise))
    }

    pub fn apply(&self, y: f64) -> f64 {
        self.of_log(self.log_of(y)).0
    }

    /// log(dz / dy).
    pub fn log_slope(&self, y: f64) -> f64 {
        let u = self.log_of(y);
        let within = if self.lambda < 0.0 { u.min(self.last_log) } else { u };
        (self.unit / self.scale).ln() + self.lambda * within - u
    }

    pub fn invert(&self, z: f64) -> f64 {
        let (last, slope) = self.of_log(self.last_log);
        let power = (z - self.origin) / self.unit;
        let u = if self.lambda == 0.0 {
            power
        } else if self.lambda < 0.0 && z > last {
            self.last_log + (z - last) / slope
        } else {
            (self.lambda * power).max(-1.0).ln_1p() / self.lambda
        };
        (self.scale * u.exp() - self.shift).max(self.least)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inverse_and_the_slope_match_on_both_sides_of_the_last_datum() {
        for lambda in [-0.8, 0.0, 1e-9, 0.5, 2.0] {
            let power = BoxCox {
                lambda,
                shift: 0.5,
                scale: 3.0,
                origin: 3.0,
                unit: 3.0,
                last_log: 1.0,
                least: 0.0,
            };
            for y in [0.1, 2.5, 7.0, 60.0] {
                assert!((power.invert(power.apply(y)) / y - 1.0).abs() < 1e-12);
                let slope = (power.apply(y + 1e-5) - power.apply(y - 1e-5)) / 2e-5;
                assert!((slope.ln() - power.log_slope(y)).abs() < 1e-7);
            }
            assert_eq!(power.invert(-1e9), 0.0);
        }
    }
}
