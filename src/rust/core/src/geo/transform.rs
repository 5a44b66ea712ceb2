//! How y becomes Gaussian data: as it is, or through a power ("Learned shape" in the methods
//! vignette).

use super::law::Readings;
use crate::laws::box_cox::BoxCox;
use crate::linalg::span;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Power {
    /// `sqrt(y)`, as a formula would have it.
    Sqrt,
    /// `(y^lambda - 1) / lambda`, or `log(y)` at 0.
    Fixed(f64),
    /// `g + g ((y / g)^lambda - 1) / lambda`, with g the geometric mean of y. Its Jacobian is 1,
    /// and it keeps the coefficients in the units of y whatever lambda is.
    Learned,
}

/// A learned power starts from this lambda, the middle of its prior.
pub const MIDDLE_LAMBDA: f64 = 0.5;

/// The transformation of `y + shift`, for data `y` whose least possible value is `least`.
pub fn transformation(power: Power, shift: f64, least: f64, y: &[f64]) -> BoxCox {
    let logs = || y.iter().map(|y| (y + shift).ln());
    let plain = BoxCox {
        lambda: 0.5,
        shift,
        scale: 1.0,
        origin: 0.0,
        unit: 1.0,
        last_log: span(logs())[1],
        least,
    };
    match power {
        Power::Sqrt => BoxCox { origin: 1.0, unit: 0.5, ..plain },
        Power::Fixed(lambda) => BoxCox { lambda, ..plain },
        Power::Learned => {
            let g = (logs().sum::<f64>() / y.len() as f64).exp();
            let last_log = plain.last_log - g.ln();
            BoxCox { lambda: MIDDLE_LAMBDA, scale: g, origin: g, unit: g, last_log, ..plain }
        }
    }
}

/// A response, ready to be transformed by many powers.
pub struct Observations<'a> {
    y: &'a [f64],
    offset: &'a [f64],
    transform: Option<BoxCox>,
    /// The u of each row.
    logs: Vec<f64>,
    /// The number of rows that are not censored, and the sum of their u.
    count: f64,
    total: f64,
}

impl<'a> Observations<'a> {
    pub fn new(
        y: &'a [f64],
        offset: &'a [f64],
        readings: &Readings,
        transform: Option<BoxCox>,
    ) -> Self {
        let logs: Vec<f64> =
            transform.iter().flat_map(|power| y.iter().map(|&y| power.log_of(y))).collect();
        let whole = readings.uncensored(&logs);
        Self { y, offset, transform, count: whole.len() as f64, total: whole.iter().sum(), logs }
    }

    /// The transformed response less the offset.
    pub fn response(&self, lambda: f64) -> Vec<f64> {
        let power = self.transform.map(|power| BoxCox { lambda, ..power });
        let value = |row: usize| power.map_or(self.y[row], |power| power.of_log(self.logs[row]).0);
        self.offset.iter().enumerate().map(|(row, offset)| value(row) - offset).collect()
    }

    /// What turns a log density of the response into one of y.
    pub fn log_jacobian(&self, lambda: f64) -> f64 {
        let of = |power: BoxCox| {
            self.count * (power.unit / power.scale).ln() + (lambda - 1.0) * self.total
        };
        self.transform.map_or(0.0, of)
    }
}
