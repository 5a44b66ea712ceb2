//! The traces behind the Fisher information of (log sigma2, log phi, log eta).
//!
//! With W = (dS / dlog phi) Q and E = eta D Q, the priors need `<W,W> <E,E> - <W,E>^2`, where
//! `<A,B> = tr(AB) - tr(A) tr(B) / size`. Along the posterior's ridge W is nearly a combination
//! of I and E, so the traces are kept as a regression of W on those two, which does not cancel.

/// Plain traces of two matrices and of their products.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traces {
    pub size: f64,
    pub w: f64,
    pub e: f64,
    pub ww: f64,
    pub we: f64,
    pub ee: f64,
}

/// Traces are taken of `(dR/dlog phi - slope R) Q` and `(R - level D) Q` in place of W and E.
/// They span the same space with I, and are far from collinear.
#[derive(Clone, Copy, Debug)]
pub struct Shift {
    pub slope: f64,
    pub level: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Information {
    pub size: f64,
    /// tr(W) / size.
    pub mean_w: f64,
    /// tr(E) / size.
    pub mean_e: f64,
    /// sqrt(<E,E>), or 0 when eta is fixed.
    pub norm_e: f64,
    /// <W,E> / sqrt(<E,E>).
    pub along: f64,
    /// <W,W> less the square of `along`.
    pub residual: f64,
}

impl std::ops::AddAssign for Traces {
    fn add_assign(&mut self, other: Self) {
        self.size += other.size;
        self.w += other.w;
        self.e += other.e;
        self.ww += other.ww;
        self.we += other.we;
        self.ee += other.ee;
    }
}

impl Traces {
    /// Undoes the shift.
    pub fn information(self, shift: Shift, eta: f64) -> Information {
        let (mean_w, mean_e) = (self.w / self.size, self.e / self.size);
        let norm = (self.ee - self.e * mean_e).max(0.0).sqrt();
        let along = if norm > 0.0 { (self.we - self.w * mean_e) / norm } else { 0.0 };
        // S Q = I on the contrasts, so E = share (I - (R - level D) Q).
        let share = if eta > 0.0 { eta / (eta + shift.level) } else { 0.0 };
        Information {
            size: self.size,
            mean_w: mean_w + shift.slope * (1.0 - share * (1.0 - mean_e)),
            mean_e: share * (1.0 - mean_e),
            norm_e: share * norm,
            along: -along - shift.slope * share * norm,
            // Below this the difference is rounding noise, which would pass for a level tail.
            residual: Some(self.ww - self.w * mean_w - along * along)
                .filter(|&rest| rest > 1e-13 * self.ww)
                .unwrap_or(0.0),
        }
    }
}

impl Information {
    pub fn with_fixed_ratio(self) -> Self {
        Self {
            mean_e: 0.0,
            norm_e: 0.0,
            along: 0.0,
            residual: self.residual + self.along * self.along,
            ..self
        }
    }

    /// The information of `size` contrasts of pure noise, for which W = 0 and E = I.
    pub fn of_noise(size: f64) -> Self {
        Self { size, mean_e: 1.0, ..Self::default() }
    }

    /// `log sqrt(<W,W> <E,E> - <W,E>^2)`, or `log sqrt(<W,W>)` when eta is fixed.
    pub fn log_volume(&self, is_eta_free: bool) -> f64 {
        0.5 * self.residual.ln() + if is_eta_free { self.norm_e.ln() } else { 0.0 }
    }

    /// The information of two independent parts of the data together.
    pub fn join(self, other: Self) -> Self {
        let size = self.size + other.size;
        let share = other.size / size;
        let (gap_w, gap_e) = (other.mean_w - self.mean_w, other.mean_e - self.mean_e);
        let between = (self.size * share).sqrt();
        let parts = [
            (self.along, self.norm_e),
            (other.along, other.norm_e),
            (between * gap_w, between * gap_e),
        ];
        let ee: f64 = parts.iter().map(|(_, e)| e * e).sum();
        let slope = if ee > 0.0 { parts.iter().map(|(w, e)| w * e).sum::<f64>() / ee } else { 0.0 };
        Self {
            size,
            mean_w: self.mean_w + share * gap_w,
            mean_e: self.mean_e + share * gap_e,
            norm_e: ee.sqrt(),
            along: slope * ee.sqrt(),
            residual: self.residual
                + other.residual
                + parts.iter().map(|(w, e)| (w - slope * e).powi(2)).sum::<f64>(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shifting_and_joining_keep_the_plain_traces() {
        let (eta, shift) = (0.3, Shift { slope: -0.8, level: 1.7 });
        let (r, b) = ([0.2, 1.1, 2.5, 0.7, 4.0, 0.05], [0.4, -0.9, 0.3, -0.1, -2.0, 0.6]);
        let part = |rows: std::ops::Range<usize>| {
            let mut sum = Traces::default();
            for i in rows {
                let (w, e) = (
                    (b[i] - shift.slope * r[i]) / (r[i] + eta),
                    (r[i] - shift.level) / (r[i] + eta),
                );
                sum += Traces { size: 1.0, w, e, ww: w * w, we: w * e, ee: e * e };
            }
            sum.information(shift, eta)
        };
        let joined = part(0..3).join(part(3..6));
        let (w, e) = (|i: usize| b[i] / (r[i] + eta), |i: usize| eta / (r[i] + eta));
        let mean = |f: &dyn Fn(usize) -> f64| (0..6).map(f).sum::<f64>() / 6.0;
        let centred = |f: &dyn Fn(usize) -> f64, g: &dyn Fn(usize) -> f64| {
            6.0 * (mean(&|i| f(i) * g(i)) - mean(f) * mean(g))
        };
        assert!((joined.mean_w - mean(&w)).abs() + (joined.mean_e - mean(&e)).abs() < 1e-14);
        assert!((joined.along * joined.norm_e - centred(&w, &e)).abs() < 1e-13);
        assert!((joined.norm_e.powi(2) - centred(&e, &e)).abs() < 1e-13);
        assert!((joined.with_fixed_ratio().residual - centred(&w, &w)).abs() < 1e-13);
    }
}
