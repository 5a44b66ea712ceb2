//! The penalised-complexity prior of a latent field (Fuglstad et al. 2019).

#[derive(Clone, Debug)]
pub struct FieldPrior {
    /// The rates of the exponential laws of sqrt(sigma2) and sqrt(tau2).
    pub rates: [f64; 2],
    /// The rate of the exponential law of one over the practical range.
    pub range: f64,
    pub beta_sd: Option<Vec<f64>>,
}

/// The log density of the log of an exponential variate, times its rate.
fn of_log(scaled: f64) -> f64 {
    scaled.ln() - scaled
}

impl FieldPrior {
    /// In the logs of its arguments, up to a constant. `tau2` is given when it is free.
    pub(in crate::geo) fn log_density(&self, sigma2: f64, tau2: Option<f64>, range: f64) -> f64 {
        of_log(self.rates[0] * sigma2.sqrt())
            + tau2.map_or(0.0, |tau2| of_log(self.rates[1] * tau2.sqrt()))
            + of_log(self.range / range)
    }
}
