//! One random effect, as a map from the sampler's variables z to a field w of unit scale.
//!
//! With few cases, w should be sampled as its prior has it, and with many as the data have it.
//! Each cell's z is therefore its value standardised by a Gaussian guess at its conditional law,
//! which moves between the two with the scale. The guess changes the speed, never the posterior.
//!
//! A group is made to sum to zero by moving each cell in proportion to its guessed variance. The
//! direction of z that this removes is given a standard normal law of its own.

use super::structure::Structure;
use crate::linalg::LogProduct;
use std::sync::Arc;

pub struct Layer {
    structure: Arc<Structure>,
    links: Vec<Link>,
    /// What the rows know about each cell. The cells are whole copies of the structure.
    information: Vec<f64>,
}

/// A row's log rate gains `scale * factor * w[cell]`.
#[derive(Clone, Copy)]
pub struct Link {
    pub cell: usize,
    pub factor: f64,
    /// `factor` times the row's information about its log rate.
    pub pull: f64,
}

/// The scale of a layer, and the variance of independent noise that a later layer adds to its
/// cells.
#[derive(Clone, Copy, Default)]
pub struct Spread {
    pub scale: f64,
    pub noise: f64,
}

/// The field, and what its gradient needs.
pub struct Pass {
    pub values: Vec<f64>,
    spread: Spread,
    pulls: Vec<f64>,
    /// The share of each cell's information that the noise leaves.
    shares: Vec<f64>,
    sds: Vec<f64>,
    /// For each group of each copy: its variance, and the sums of w and of sd z divided by that.
    totals: Vec<[f64; 3]>,
}

impl Layer {
    pub fn new(structure: Arc<Structure>, copies: usize, links: Vec<Link>) -> Self {
        let mut information = vec![0.0; structure.size() * copies];
        links.iter().for_each(|link| information[link.cell] += link.factor * link.pull);
        Self { structure, links, information }
    }

    pub fn cells(&self) -> usize {
        self.information.len()
    }

    /// Adds a multiple of a field to the rows' log rates.
    #[inline(always)]
    pub fn add(&self, scale: f64, values: &[f64], eta: &mut [f64]) {
        for (link, eta) in self.links.iter().zip(eta) {
            *eta += scale * link.factor * values[link.cell];
        }
    }

    /// The reverse of `add`: adds to the field's slopes, and gives the slope in the scale.
    #[inline(always)]
    pub fn collect(&self, scale: f64, values: &[f64], of_eta: &[f64], slopes: &mut [f64]) -> f64 {
        let mut of_scale = 0.0;
        for (link, of_eta) in self.links.iter().zip(of_eta) {
            slopes[link.cell] += scale * link.factor * of_eta;
            of_scale += link.factor * of_eta * values[link.cell];
        }
        of_scale
    }

    /// Adds the field to `eta`. `guesses` are the log rates that the rows suggest.
    #[inline(always)]
    pub fn forward(&self, z: &[f64], spread: Spread, guesses: &[f64], eta: &mut [f64]) -> Pass {
        let (cells, size) = (self.cells(), self.structure.size());
        let [mut pulls, mut shares, mut sds, mut values] =
            std::array::from_fn(|_| vec![0.0; cells]);
        for ((link, guess), eta) in self.links.iter().zip(guesses).zip(&*eta) {
            pulls[link.cell] += link.pull * (guess - eta);
        }
        let mut totals = Vec::new();
        for first in (0..cells).step_by(size) {
            let (z, pulls, information) =
                (&z[first..][..size], &pulls[first..][..size], &self.information[first..][..size]);
            let (shares, sds, values) = (
                &mut shares[first..][..size],
                &mut sds[first..][..size],
                &mut values[first..][..size],
            );
            let diagonal = &self.structure.diagonal[..size];
            for i in 0..size {
                shares[i] = (1.0 + spread.noise * information[i]).recip();
                let variance =
                    (diagonal[i] + spread.scale.powi(2) * shares[i] * information[i]).recip();
                sds[i] = variance.sqrt();
                values[i] = variance * spread.scale * shares[i] * pulls[i] + sds[i] * z[i];
            }
            for group in &self.structure.groups {
                let [variance, sum, spare] =
                    group.iter().fold([0.0; 3], |[variance, sum, spare], &i| {
                        [variance + sds[i] * sds[i], sum + values[i], spare + sds[i] * z[i]]
                    });
                let shift = sum / variance;
                group.iter().for_each(|&i| values[i] -= sds[i] * sds[i] * shift);
                totals.push([variance, shift, spare / variance]);
            }
        }
        self.add(spread.scale, &values, eta);
        Pass { values, spread, pulls, shares, sds, totals }
    }

    /// Gives the layer's log density, and the slopes in its spread. `slopes` are those that the
    /// field has from elsewhere, and `of_eta` becomes the slope in the log rates before the layer.
    #[inline(always)]
    pub fn backward(
        &self,
        z: &[f64],
        pass: &Pass,
        mut slopes: Vec<f64>,
        of_eta: &mut [f64],
        of_z: &mut [f64],
    ) -> (f64, Spread) {
        let (size, scale) = (self.structure.size(), pass.spread.scale);
        let mut of_spread =
            Spread { scale: self.collect(scale, &pass.values, of_eta, &mut slopes), noise: 0.0 };
        let (mut log_density, mut jacobian, mut totals) =
            (0.0, LogProduct::ONE, pass.totals.iter());
        let [mut of_variances, mut of_spares, mut of_scales, mut of_noises] =
            std::array::from_fn(|_| vec![0.0; size]);
        for first in (0..self.cells()).step_by(size) {
            let (z, pulls, information) = (
                &z[first..][..size],
                &pass.pulls[first..][..size],
                &self.information[first..][..size],
            );
            let (shares, sds) = (&pass.shares[first..][..size], &pass.sds[first..][..size]);
            let (slopes, of_z) = (&mut slopes[first..][..size], &mut of_z[first..][..size]);
            log_density += self.structure.log_density(&pass.values[first..][..size], slopes);
            sds.iter().for_each(|&sd| jacobian.include(sd));
            for (group, &[variance, shift, spare]) in self.structure.groups.iter().zip(&mut totals)
            {
                let mean =
                    group.iter().map(|&i| sds[i] * sds[i] * slopes[i]).sum::<f64>() / variance;
                let of_total = 0.5 * (spare * spare - variance.recip());
                for &i in group {
                    slopes[i] -= mean;
                    (of_variances[i], of_spares[i]) = (of_total - shift * slopes[i], -spare);
                }
                log_density -= 0.5 * (spare * spare * variance + variance.ln());
            }
            for i in 0..size {
                let (variance, of_noise) = (sds[i] * sds[i], slopes[i] + of_spares[i]);
                of_z[i] = of_noise * sds[i];
                let of_log_variance = variance
                    * (of_variances[i] + slopes[i] * scale * shares[i] * pulls[i])
                    + 0.5 * (of_z[i] * z[i] + 1.0);
                let by_mean = slopes[i] * variance * shares[i] * pulls[i];
                let by_variance = -of_log_variance * variance * scale * shares[i] * information[i];
                of_scales[i] += by_mean + 2.0 * by_variance;
                of_noises[i] -= (by_mean + by_variance) * scale * shares[i] * information[i];
                slopes[i] *= variance * scale * shares[i];
            }
        }
        of_spread.scale += of_scales.iter().sum::<f64>();
        of_spread.noise += of_noises.iter().sum::<f64>();
        for (link, of_eta) in self.links.iter().zip(of_eta) {
            *of_eta -= link.pull * slopes[link.cell];
        }
        (log_density + jacobian.ln(), of_spread)
    }
}
