//! The standard Student-t law, tabulated, since a mixture needs it hundreds of times a site.

use super::special::{ln_gamma_ratio, normal_cdf, normal_density, LN_2PI};
use statrs::function::beta::beta_reg;

const CELLS: usize = 1024;
/// The table is uniform in |x| / (|x| + BEND), which covers the whole tail.
const BEND: f64 = 4.0;

pub struct Standard {
    pub df: f64,
    log_peak: f64,
    /// The cubic that gives the tail probability in each cell.
    cells: Vec<[f64; 4]>,
}

impl Standard {
    /// Takes `df >= 2`. Infinity gives the normal law.
    pub fn new(df: f64) -> Self {
        let gamma_ratio = if df.is_finite() { ln_gamma_ratio(0.5 * df, 0.5) } else { 0.0 };
        let mut law = Self { df, log_peak: gamma_ratio - 0.5 * LN_2PI, cells: Vec::new() };
        let knots: Vec<(f64, f64)> = (0..CELLS)
            .map(|k| {
                let x = BEND * k as f64 / (CELLS - k) as f64;
                let stretch = (x + BEND).powi(2) / (BEND * CELLS as f64);
                (law.exact_tail(x), -law.log_density(x).exp() * stretch)
            })
            .chain([(0.0, 0.0); 2])
            .collect();
        law.cells = knots
            .windows(2)
            .map(|k| crate::laws::marginal::hermite(k[0].0, k[1].0, k[0].1, k[1].1))
            .collect();
        law
    }

    fn exact_tail(&self, x: f64) -> f64 {
        // The continued fraction is slow at large df, where one term past the normal is enough.
        if self.df > 1e5 {
            return normal_cdf(-x) + normal_density(x) * x * (x * x + 1.0) / (4.0 * self.df);
        }
        0.5 * beta_reg(0.5 * self.df, 0.5, self.df / (self.df + x * x))
    }

    pub fn log_density(&self, x: f64) -> f64 {
        if self.df.is_infinite() {
            return self.log_peak - 0.5 * x * x;
        }
        self.log_peak - 0.5 * (self.df + 1.0) * (x * x / self.df).ln_1p()
    }

    /// The variance, which is infinite at 2 degrees of freedom or fewer.
    pub fn variance(&self) -> f64 {
        1.0 / (1.0 - 2.0 / self.df).max(0.0)
    }

    /// The distribution function and the density.
    #[inline(always)]
    pub fn at(&self, x: f64) -> (f64, f64) {
        let shrink = BEND / (x.abs() + BEND);
        let position = (1.0 - shrink) * CELLS as f64;
        let cell = (position as i32).min(CELLS as i32);
        let [a, b, c, d] = self.cells[cell as usize];
        let t = position - f64::from(cell);
        let tail = a + t * (b + t * (c + t * d));
        let density = -(b + t * (2.0 * c + 3.0 * t * d)) * shrink * shrink * (CELLS as f64 / BEND);
        (if x < 0.0 { tail } else { 1.0 - tail }, density)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use statrs::distribution::{Continuous, ContinuousCDF, StudentsT};

    #[test]
    fn the_table_matches_statrs() -> Result<(), Box<dyn std::error::Error>> {
        for df in [3.0, 7.2, 154.0, 2e5] {
            let (law, peer) = (Standard::new(df), StudentsT::new(0.0, 1.0, df)?);
            for step in -90..90 {
                let x = f64::from(step) * 0.137;
                let (cdf, density) = law.at(x);
                assert!((cdf - peer.cdf(x)).abs() < 1e-9, "df {df}, x {x}");
                assert!((density - peer.pdf(x)).abs() < 1e-7, "df {df}, x {x}");
            }
            assert_eq!(law.at(f64::INFINITY).0, 1.0);
        }
        Ok(())
    }
}
