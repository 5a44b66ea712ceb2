//! What is known of each row beside its value.

use crate::laws::box_cox::BoxCox;

/// A column that is absent has its usual value in every row.
#[derive(Clone, Default)]
pub struct Readings {
    /// They divide tau2.
    pub weights: Option<Vec<f64>>,
    /// Known variances.
    pub errors: Option<Vec<f64>>,
    pub trials: Option<Vec<f64>>,
    /// The ends of each row's interval, which are equal unless it is censored.
    pub bounds: Option<Vec<[f64; 2]>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub lower: f64,
    pub upper: f64,
    pub weight: f64,
    pub error: f64,
    pub trials: f64,
}

impl Readings {
    /// Row `i`, whose response is `y`.
    pub fn row(&self, i: usize, y: f64) -> Reading {
        let or =
            |column: &Option<Vec<f64>>, usual: f64| column.as_ref().map_or(usual, |all| all[i]);
        let [lower, upper] = self.bounds.as_ref().map_or([y; 2], |bounds| bounds[i]);
        let (weight, trials) = (or(&self.weights, 1.0), or(&self.trials, 1.0));
        Reading { lower, upper, weight, error: or(&self.errors, 0.0), trials }
    }

    pub fn is_censored(&self, i: usize) -> bool {
        self.bounds.as_ref().is_some_and(|bounds| bounds[i][0] < bounds[i][1])
    }

    /// Those of `values`, one for each row, that belong to rows which are not censored.
    pub fn uncensored(&self, values: &[f64]) -> Vec<f64> {
        (0..values.len()).filter(|&i| !self.is_censored(i)).map(|i| values[i]).collect()
    }

    pub fn mean_error(&self) -> f64 {
        self.errors.as_ref().map_or(0.0, |all| all.iter().sum::<f64>() / all.len() as f64)
    }

    pub fn take(&self, rows: &[usize]) -> Self {
        fn pick<T: Copy>(column: &Option<Vec<T>>, rows: &[usize]) -> Option<Vec<T>> {
            column.as_ref().map(|all| rows.iter().map(|&row| all[row]).collect())
        }
        Self {
            weights: pick(&self.weights, rows),
            errors: pick(&self.errors, rows),
            trials: pick(&self.trials, rows),
            bounds: pick(&self.bounds, rows),
        }
    }
}

impl Reading {
    pub fn is_censored(&self) -> bool {
        self.lower < self.upper
    }

    /// On the scale of the signal. A bound that no value can pass becomes infinite.
    pub fn transformed(self, power: Option<BoxCox>) -> Self {
        let Some(power) = power else { return self };
        let upper = if self.upper.is_finite() { power.apply(self.upper) } else { self.upper };
        let lower = match self.lower {
            _ if !self.is_censored() => upper,
            lower if lower + power.shift > 0.0 => power.apply(lower),
            _ => f64::NEG_INFINITY,
        };
        Self { lower, upper, ..self }
    }
}
