//! A rough Gaussian form of the likelihood, which only shapes the sampler's variables.

/// Each row's likelihood as a Gaussian in its log rate. A missing count has no information.
pub struct Guess {
    pub log_rates: Vec<f64>,
    pub information: Vec<f64>,
    /// The share that the field leaves of the information about the row's cell.
    pub shares: Vec<f64>,
    /// Of the field, taken for a gamma effect in each cell.
    pub variance: f64,
}

impl Guess {
    /// Improves the `variance` by weighted moments, and shrinks the counts towards their `means`.
    pub fn new(counts: &[f64], means: &[f64], cells: &[usize], variance: Option<f64>) -> Self {
        let seen = || (0..counts.len()).filter(|&row| !counts[row].is_nan());
        let mut totals = vec![[0.0; 2]; cells.iter().max().map_or(0, |last| last + 1)];
        for row in seen() {
            totals[cells[row]][0] += counts[row];
            totals[cells[row]][1] += means[row];
        }
        let variance = variance.map_or(1.0, |variance| dispersion(&totals, variance));
        let [mut log_rates, mut information, mut shares] =
            std::array::from_fn(|_| vec![0.0; counts.len()]);
        for row in seen() {
            let [count, mean] = totals[cells[row]];
            let risk = (1.0 + variance * count) / (1.0 + variance * mean);
            information[row] = (means[row] * risk).max(1e-100);
            log_rates[row] =
                information[row].ln() + (counts[row] / information[row] - 1.0).min(1e3);
            shares[row] = (1.0 + variance * mean * risk).recip();
        }
        Self { log_rates, information, shares, variance }
    }

    pub fn net_information(&self, row: usize) -> f64 {
        self.information[row] * self.shares[row]
    }
}

fn dispersion(totals: &[[f64; 2]], variance: f64) -> f64 {
    let [excess, scale] = totals.iter().fold([0.0, 1e-100], |[excess, scale], &[count, mean]| {
        let weight = (1.0 + variance * mean).powi(-2);
        [excess + weight * ((count - mean).powi(2) - count), scale + weight * mean * mean]
    });
    (excess / scale).clamp(1e-4, 2.0)
}
