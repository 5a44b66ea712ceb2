//! The variances, correlations and mixing of the fields, and their priors.

use super::mixing::MixingPrior;
use crate::laws::special::logistic;

#[derive(Clone, Copy, Debug)]
pub enum ScalePrior {
    /// On the standard deviation: the penalised-complexity prior.
    Exponential { rate: f64 },
    /// On the precision, which is an inverse gamma on the variance.
    Gamma { shape: f64, rate: f64 },
}

impl ScalePrior {
    /// The standard deviation at the sampler's variable, and the slope of its log.
    ///
    /// Where the data cannot tell a field from none, log sd has a long tail to the left and a wall
    /// to the right. A softplus evens the two out.
    pub fn sd(self, x: f64) -> [f64; 2] {
        match self {
            Self::Exponential { rate } => {
                let soft = x.max(0.0) + (-x.abs()).exp().ln_1p();
                [0.5 * soft / rate, logistic(x) / soft]
            }
            Self::Gamma { shape, rate } => [(rate / shape).sqrt().clamp(1e-3, 1.0) * x.exp(), 1.0],
        }
    }

    /// The log density of that variable up to a constant, and its slope.
    pub fn log_density(self, x: f64) -> [f64; 2] {
        let [sd, slope] = self.sd(x);
        match self {
            Self::Exponential { rate } => {
                [logistic(x).ln() - rate * sd, logistic(-x) - rate * sd * slope]
            }
            Self::Gamma { shape, rate } => {
                [-2.0 * shape * x - rate / (sd * sd), 2.0 * (rate / (sd * sd) - shape)]
            }
        }
    }
}

/// The variables are each response's scale, then its mixing, then the partial correlations.
pub struct Scales {
    pub responses: usize,
    pub prior: ScalePrior,
    pub mixing: Option<MixingPrior>,
    pub lkj: f64,
}

/// Response k gets `sds[k] * sqrt(shares[k][part]) * root[k][j]` of that part of field j.
pub struct Loadings {
    sds: Vec<f64>,
    shares: Vec<[f64; 2]>,
    /// The Cholesky factor of the correlations, by rows.
    root: Vec<Vec<f64>>,
}

impl Loadings {
    pub fn at(&self, part: usize, k: usize, j: usize) -> f64 {
        self.sds[k] * self.shares[k][part].sqrt() * self.root[k][j]
    }

    pub fn variance(&self, k: usize) -> f64 {
        self.sds[k].powi(2)
    }

    pub fn mixing(&self, k: usize) -> f64 {
        self.shares[k][0]
    }

    pub fn correlation(&self, k: usize, j: usize) -> f64 {
        crate::linalg::dot(&self.root[k], &self.root[j])
    }
}

impl Scales {
    /// BYM2 has a structured part and an independent one.
    pub fn parts(&self) -> usize {
        1 + usize::from(self.mixing.is_some())
    }

    pub fn dimension(&self) -> usize {
        self.place(self.responses, 0)
    }

    /// Of the partial correlation of responses k and j, for j below k.
    fn place(&self, k: usize, j: usize) -> usize {
        self.parts() * self.responses + k * k.saturating_sub(1) / 2 + j
    }

    pub fn loadings(&self, x: &[f64]) -> Loadings {
        let share = |k: usize| {
            self.mixing.as_ref().map_or([1.0, 0.0], |prior| {
                let logit = prior.logit(x[self.responses + k])[0];
                [logistic(logit), logistic(-logit)]
            })
        };
        let row = |k: usize| {
            let (mut row, mut rest) = (Vec::with_capacity(k + 1), 1.0);
            for angle in &x[self.place(k, 0)..self.place(k, k)] {
                row.push(rest * angle.tanh());
                rest /= angle.cosh();
            }
            row.push(rest);
            row
        };
        Loadings {
            sds: x[..self.responses].iter().map(|&x| self.prior.sd(x)[0]).collect(),
            shares: (0..self.responses).map(share).collect(),
            root: (0..self.responses).map(row).collect(),
        }
    }

    /// Gives the log prior, and adds to `of_x` its slopes and those through response k's
    /// loadings. `of_loadings[j][part]` is the slope in the loading on field j.
    pub fn backward(
        &self,
        x: &[f64],
        loadings: &Loadings,
        k: usize,
        of_loadings: &[[f64; 2]],
        of_x: &mut [f64],
    ) -> f64 {
        let of_log = |part: usize, j: usize| of_loadings[j][part] * loadings.at(part, k, j);
        let of_log_parts = [0, 1].map(|part| (0..=k).map(|j| of_log(part, j)).sum::<f64>());
        let [mut log_prior, slope] = self.prior.log_density(x[k]);
        of_x[k] = slope + (of_log_parts[0] + of_log_parts[1]) * self.prior.sd(x[k])[1];
        if let Some(prior) = &self.mixing {
            let (place, [share, rest]) = (self.responses + k, loadings.shares[k]);
            let [value, slope] = prior.distance.log_density(x[place]);
            log_prior += value;
            of_x[place] = slope
                + 0.5
                    * (rest * of_log_parts[0] - share * of_log_parts[1])
                    * prior.logit(x[place])[1];
        }
        let mut rest = loadings.sds[k];
        for j in 0..k {
            let angle = x[self.place(k, j)];
            let shape = self.lkj + 0.5 * (self.responses - 2 - j) as f64;
            let direct: f64 =
                (0..2).map(|part| of_loadings[j][part] * loadings.shares[k][part].sqrt()).sum();
            let later: f64 = (j + 1..=k).map(|i| of_log(0, i) + of_log(1, i)).sum();
            of_x[self.place(k, j)] =
                direct * rest / angle.cosh().powi(2) - (later + 2.0 * shape) * angle.tanh();
            log_prior -= 2.0 * shape * angle.cosh().ln();
            rest /= angle.cosh();
        }
        log_prior
    }
}
