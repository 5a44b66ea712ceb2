//! One random effect, as a map from the sampler's variables z to its values.
//!
//! The effect is built in stages, one for each part at each time. A stage multiplies the values so
//! far by its `decay`, and adds `scale` times a shock that has the part's structure. So one layer
//! is a field, a sum of two, an autoregression or a random walk.
//!
//! With few cases, a shock should be sampled as its prior has it, and with many as the data have
//! it. Each z is therefore a shock standardised by a Gaussian guess at its law, given the stages
//! before it and the data from there on, which an information filter carries back in time. The
//! guess changes the speed, never the posterior.
//!
//! A group is made to sum to zero by moving each shock in proportion to its guessed variance. The
//! direction of z that this removes is given a standard normal law of its own.

use super::buffer::Buffer;
use super::links::Links;
use super::structure::Structure;
use crate::linalg::simd::{logarithm, Lanes, LANES};
use std::sync::Arc;

const ONE: Lanes = Lanes([1.0; LANES]);

/// Values, or the slopes of a density in them. The first stage has no decay.
#[derive(Clone, Copy, Default)]
pub struct Stage {
    pub decay: f64,
    pub scale: f64,
}

/// A row's predictor gains `factor` times the value of its place at its time.
#[derive(Clone, Copy)]
pub struct Link {
    pub time: usize,
    pub place: usize,
    pub factor: f64,
    /// `factor` times the row's information about its predictor.
    pub pull: f64,
}

/// Arrays run through the stages, each of which is padded to `width` vectors.
pub struct Layer {
    parts: Vec<Arc<Structure>>,
    stages: usize,
    width: usize,
    links: Links,
    factors: Vec<f64>,
    /// The rows' pulls, negated.
    pushes: Vec<f64>,
    information: Vec<Lanes>,
    /// The pull on each cell when the predictors are 0.
    targets: Vec<Lanes>,
    /// If not empty, `a` and `b` such that rows with noise of variance v leave a cell the share
    /// `1 / (a + b v)` of its information.
    dilution: Vec<[Lanes; 2]>,
}

/// The effect, and what its gradient needs.
pub struct Pass {
    stages: Vec<Stage>,
    /// The values, the shocks, their sds, and the filter's information and pulls.
    arrays: Buffer,
    /// With dilution: the cells' shares, and then their own pulls before those.
    shares: Buffer,
    /// For each group of each stage: its variance, and the sums of the shocks and of sd z over it.
    totals: Vec<[f64; 3]>,
}

/// What a layer's `backward` gives.
pub struct Slopes {
    pub log_density: f64,
    pub stages: Vec<Stage>,
    pub noise: f64,
}

/// Cuts one allocation into arrays of equal length.
#[inline(always)]
fn cut<T, const N: usize>(mut whole: &mut [T]) -> [&mut [T]; N] {
    let length = whole.len() / N;
    std::array::from_fn(|_| {
        let (first, rest) = std::mem::take(&mut whole).split_at_mut(length);
        whole = rest;
        first
    })
}

impl Pass {
    #[inline(always)]
    fn arrays(&self) -> [&[Lanes]; 5] {
        let length = self.arrays.len() / 5;
        std::array::from_fn(|k| &self.arrays[k * length..][..length])
    }

    pub fn values(&self) -> &[Lanes] {
        self.arrays()[0]
    }

    pub fn shocks(&self) -> &[Lanes] {
        self.arrays()[1]
    }
}

impl Layer {
    /// `guesses` are the predictors that the rows suggest. If their pulls allow for noise of the
    /// variance `guessed_noise`, the layer follows that noise as it changes.
    pub fn new(
        parts: Vec<Arc<Structure>>,
        times: usize,
        rows: &[Link],
        guesses: &[f64],
        guessed_noise: Option<f64>,
    ) -> Self {
        let (stages, width) = (times * parts.len(), parts[0].size().div_ceil(LANES));
        let cell = |row: &Link| ((row.time + 1) * parts.len() - 1) * width * LANES + row.place;
        let links = Links::new(rows.iter().map(cell).collect());
        let (factors, pulls): (Vec<f64>, Vec<f64>) =
            rows.iter().map(|row| (row.factor, row.pull)).unzip();
        let [information, targets, squares] = [&factors[..], guesses, &pulls[..]].map(|values| {
            let mut sums = vec![Lanes::ZERO; stages * width];
            links.collect(&pulls, values, Lanes::flatten(&mut sums));
            sums
        });
        let dilution = guessed_noise.map_or(Vec::new(), |noise| {
            let of = |(squares, information): (&Lanes, &Lanes)| {
                let rate = Lanes::from_fn(|l| squares.0[l] / information.0[l].max(1e-300));
                [Lanes::from_fn(|l| (1.0 - noise * rate.0[l]).max(0.0)), rate]
            };
            squares.iter().zip(&information).map(of).collect()
        });
        let pushes = pulls.iter().map(|pull| -pull).collect();
        Self { parts, stages, width, links, factors, pushes, information, targets, dilution }
    }

    pub fn size(&self) -> usize {
        self.parts[0].size()
    }

    pub fn dimension(&self) -> usize {
        self.stages * self.size()
    }

    /// The values of the places at one time.
    pub fn at<'a>(&self, values: &'a [Lanes], time: usize) -> &'a [f64] {
        &Lanes::flat(&values[((time + 1) * self.parts.len() - 1) * self.width..])[..self.size()]
    }

    #[inline(always)]
    fn part(&self, stage: usize) -> &Structure {
        &self.parts[stage % self.parts.len()]
    }

    /// From the last stage to the first, gives each shock what the data from there on say of it.
    #[inline(always)]
    fn filter(&self, pass: &mut Pass, noise: f64) {
        let [_, _, sds, information, pulls] = cut(&mut pass.arrays);
        let [shares, own_pulls] = cut(&mut pass.shares);
        for s in (0..self.stages).rev() {
            let square = Lanes::splat(pass.stages[s].scale.powi(2));
            let decay = pass.stages.get(s + 1).map_or(0.0, |next| next.decay);
            let (diagonal, later) = (&self.part(s).diagonal, &self.part(s + 1).diagonal);
            for b in 0..self.width {
                let i = s * self.width + b;
                let (mut known, mut pull) = (self.information[i], self.targets[i] + pulls[i]);
                if let Some(&[rest, rate]) = self.dilution.get(i) {
                    let share = ONE / rate.mul_add(Lanes::splat(noise), rest);
                    (shares[i], own_pulls[i]) = (share, pull);
                    (known, pull) = (known * share, pull * share);
                }
                if decay != 0.0 {
                    let next = i + self.width;
                    let kept = Lanes::splat(decay) * later[b] * sds[next] * sds[next];
                    known = (Lanes::splat(decay) * kept).mul_add(information[next], known);
                    pull = kept.mul_add(pulls[next], pull);
                }
                (information[i], pulls[i]) = (known, pull);
                sds[i] = ONE / square.mul_add(known, diagonal[b]).sqrt();
            }
        }
    }

    /// Adds the effect to the predictors `eta`.
    #[inline(always)]
    pub fn forward(&self, z: &[f64], stages: Vec<Stage>, noise: f64, eta: &mut [f64]) -> Pass {
        let (width, size) = (self.width, self.size());
        let [arrays, shares] =
            [5 * self.stages * width, 2 * self.dilution.len()].map(Buffer::zeros);
        let mut pass = Pass { stages, arrays, shares, totals: Vec::new() };
        let [.., pulls] = cut::<_, 5>(&mut pass.arrays);
        self.links.collect(&self.pushes, eta, Lanes::flatten(pulls));
        self.filter(&mut pass, noise);
        let [values, shocks, sds, information, pulls] = cut(&mut pass.arrays);
        let (mut scratch, mut sums) = (Buffer::zeros(2 * width), Vec::new());
        let [steps, variances] = cut(&mut scratch);
        for (s, stage) in pass.stages.iter().enumerate() {
            let (part, first, scale) = (self.part(s), s * width, Lanes::splat(stage.scale));
            let shocks = &mut shocks[first..][..width];
            Lanes::flatten(steps)[..size].copy_from_slice(&z[s * size..][..size]);
            for b in 0..width {
                let i = first + b;
                if stage.decay != 0.0 {
                    values[i] = Lanes::splat(stage.decay) * values[i - width];
                }
                let (variance, step) = (sds[i] * sds[i], sds[i] * steps[b]);
                let gap = pulls[i].less(information[i], values[i]);
                shocks[b] = (variance * scale).mul_add(gap, step);
                (steps[b], variances[b]) = (step, variance * part.is_grouped[b]);
            }
            if !part.groups.is_empty() {
                sums.clear();
                sums.resize(3 * part.groups.len(), 0.0);
                let [totals, shifts, spares] = cut(&mut sums);
                part.sum_groups(variances, totals);
                part.sum_groups(shocks, shifts);
                part.sum_groups(steps, spares);
                for (g, &total) in totals.iter().enumerate() {
                    pass.totals.push([total, shifts[g] / total, spares[g] / total]);
                    shifts[g] /= -total;
                }
                part.members.spread(Lanes::flat(variances), shifts, Lanes::flatten(shocks));
            }
            for (value, shock) in values[first..].iter_mut().zip(&*shocks) {
                *value = scale.mul_add(*shock, *value);
            }
        }
        self.add(values, eta);
        pass
    }

    #[inline(always)]
    pub fn add(&self, values: &[Lanes], eta: &mut [f64]) {
        self.links.spread(&self.factors, Lanes::flat(values), eta);
    }

    /// The values that other `stages` make of a pass's shocks.
    #[inline(always)]
    pub fn replay(&self, stages: &[Stage], shocks: &[Lanes]) -> Buffer {
        let mut buffer = Buffer::copy(shocks);
        let values = &mut *buffer;
        for (s, stage) in stages.iter().enumerate() {
            for i in s * self.width..(s + 1) * self.width {
                let before = if s > 0 { values[i - self.width] } else { Lanes::ZERO };
                values[i] =
                    Lanes::splat(stage.scale) * shocks[i] + Lanes::splat(stage.decay) * before;
            }
        }
        buffer
    }

    /// The reverse of `replay` and `add`. It adds to `of_shocks`, and gives the stages' slopes.
    #[inline(always)]
    pub fn rewind(
        &self,
        stages: &[Stage],
        [shocks, values]: [&[Lanes]; 2],
        of_eta: &[f64],
        of_shocks: &mut Buffer,
    ) -> Vec<Stage> {
        let (mut buffer, mut slopes) = (Buffer::zeros(shocks.len()), stages.to_vec());
        if of_shocks.is_empty() {
            *of_shocks = Buffer::zeros(shocks.len());
        }
        let (of_values, of_shocks) = (&mut *buffer, &mut **of_shocks);
        self.links.collect(&self.factors, of_eta, Lanes::flatten(of_values));
        for (s, stage) in stages.iter().enumerate().rev() {
            let [mut of_decay, mut of_scale] = [Lanes::ZERO; 2];
            for i in s * self.width..(s + 1) * self.width {
                let slope = of_values[i];
                of_shocks[i] = Lanes::splat(stage.scale).mul_add(slope, of_shocks[i]);
                of_scale = slope.mul_add(shocks[i], of_scale);
                if let Some(before) = i.checked_sub(self.width) {
                    of_decay = slope.mul_add(values[before], of_decay);
                    of_values[before] = Lanes::splat(stage.decay).mul_add(slope, of_values[before]);
                }
            }
            slopes[s] = Stage { decay: of_decay.sum(), scale: of_scale.sum() };
        }
        slopes
    }

    /// `of_first` is a slope that the first value has from elsewhere, and `of_shocks` any that the
    /// shocks have. `of_eta` becomes the slope in the predictors before the layer.
    #[inline(always)]
    pub fn backward(
        &self,
        z: &[f64],
        pass: &Pass,
        (of_first, of_shocks): (f64, &[Lanes]),
        of_eta: &mut [f64],
        of_z: &mut [f64],
    ) -> Slopes {
        let (width, size, length) = (self.width, self.size(), self.stages * self.width);
        let [values, shocks, sds, information, pulls] = pass.arrays();
        let mut scratch = Buffer::zeros(2 * length + 6 * width);
        let (long, short) = scratch.split_at_mut(2 * length);
        // A stage's slopes in its values give way to those in its pulls.
        let [of_pulls, of_information] = cut(long);
        let [steps, slopes, variances, of_totals, shifts, spares] = cut(short);
        self.links.collect(&self.factors, of_eta, Lanes::flatten(of_pulls));
        of_pulls[0].0[0] += of_first;
        let mut of = Slopes { log_density: 0.0, stages: pass.stages.clone(), noise: 0.0 };
        let (mut totals, mut jacobian, mut sums) = (&pass.totals[..], Lanes::ZERO, Vec::new());
        for (s, stage) in pass.stages.iter().enumerate().rev() {
            let (part, first, scale) = (self.part(s), s * width, Lanes::splat(stage.scale));
            for b in 0..width {
                let i = first + b;
                slopes[b] = scale.mul_add(of_pulls[i], *of_shocks.get(i).unwrap_or(&Lanes::ZERO));
                variances[b] = sds[i] * sds[i] * part.is_grouped[b];
                (of_totals[b], shifts[b], spares[b]) = (Lanes::ZERO, Lanes::ZERO, Lanes::ZERO);
            }
            of.log_density += part.log_density(&shocks[first..][..width], slopes);
            let own;
            (totals, own) = totals.split_at(totals.len() - part.groups.len());
            if !own.is_empty() {
                let outputs = [&mut *slopes, &mut *of_totals, &mut *shifts, &mut *spares];
                of.log_density += unproject(part, own, variances, outputs, &mut sums);
            }
            Lanes::flatten(steps)[..size].copy_from_slice(&z[s * size..][..size]);
            let [mut of_decay, mut of_scale] = [Lanes::ZERO; 2];
            for b in 0..width {
                let i = first + b;
                let before = if stage.decay != 0.0 { values[i - width] } else { Lanes::ZERO };
                let (mean, variance) = (Lanes::splat(stage.decay) * before, sds[i] * sds[i]);
                let (gap, of_value) = (pulls[i].less(information[i], mean), of_pulls[i]);
                let of_step = (slopes[b] - spares[b]) * sds[i];
                let of_log_variance = variance
                    * slopes[b].mul_add(scale * gap - shifts[b], of_totals[b])
                    + Lanes::splat(0.5) * of_step.mul_add(steps[b], ONE);
                let (of_gap, of_precision) =
                    (slopes[b] * variance * scale, of_log_variance * variance * scale);
                of_scale = of_scale + of_value * shocks[i] + slopes[b] * variance * gap
                    - Lanes::splat(2.0) * of_precision * information[i];
                of_information[i] = Lanes::ZERO - of_gap.mul_add(mean, of_precision * scale);
                (of_pulls[i], steps[b]) = (of_gap, of_step);
                if stage.decay != 0.0 {
                    let of_mean = of_value.less(of_gap, information[i]);
                    of_decay = of_mean.mul_add(before, of_decay);
                    of_pulls[i - width] =
                        Lanes::splat(stage.decay).mul_add(of_mean, of_pulls[i - width]);
                }
            }
            jacobian = jacobian + log_products(&sds[first..][..width]);
            of_z[s * size..][..size].copy_from_slice(&Lanes::flat(steps)[..size]);
            of.stages[s] = Stage { decay: of_decay.sum(), scale: of_scale.sum() };
        }
        of.log_density += jacobian.sum();
        self.unfilter(pass, of_pulls, of_information, &mut of);
        self.links.spread(&self.pushes, Lanes::flat(of_pulls), of_eta);
        of
    }

    /// The reverse of `filter`. It leaves the slopes in the rows' pulls.
    #[inline(always)]
    fn unfilter(
        &self,
        pass: &Pass,
        of_pulls: &mut [Lanes],
        of_information: &mut [Lanes],
        of: &mut Slopes,
    ) {
        let [_, _, sds, information, pulls] = pass.arrays();
        for (s, stage) in pass.stages.iter().enumerate().filter(|entry| entry.1.decay != 0.0) {
            let (decay, scale) = (Lanes::splat(stage.decay), Lanes::splat(stage.scale));
            let [mut of_decay, mut of_scale] = [Lanes::ZERO; 2];
            for (i, &diagonal) in (s * self.width..).zip(&self.part(s).diagonal) {
                let (of_known, of_pull) =
                    (of_information[i - self.width], of_pulls[i - self.width]);
                let variance = sds[i] * sds[i];
                let kept = diagonal * variance;
                let by_known = decay * of_known * information[i];
                let of_log_kept = kept * of_pull.mul_add(pulls[i], by_known);
                let of_precision = decay * of_log_kept * variance * scale;
                of_decay = of_decay + kept.mul_add(by_known, of_log_kept);
                of_scale = of_scale.less(Lanes::splat(2.0) * of_precision, information[i]);
                of_information[i] = (decay * decay * kept)
                    .mul_add(of_known, of_information[i].less(of_precision, scale));
                of_pulls[i] = (decay * kept).mul_add(of_pull, of_pulls[i]);
            }
            of.stages[s].decay += of_decay.sum();
            of.stages[s].scale += of_scale.sum();
        }
        let (mut of_noise, (shares, own_pulls)) =
            (Lanes::ZERO, pass.shares.split_at(self.dilution.len()));
        for (i, &[_, rate]) in self.dilution.iter().enumerate() {
            let (share, pull) = (shares[i], own_pulls[i]);
            let of_share = of_information[i].mul_add(self.information[i], of_pulls[i] * pull);
            of_noise = of_noise.less(of_share * share, share * rate);
            of_pulls[i] = of_pulls[i] * share;
        }
        of.noise = of_noise.sum();
    }
}

/// The reverse of making each group sum to zero, with the log density of the spare directions. It
/// centres the slopes, and gives each place its group's slope in the variance, shift and spare.
#[inline(always)]
fn unproject(
    part: &Structure,
    totals: &[[f64; 3]],
    variances: &[Lanes],
    outputs: [&mut [Lanes]; 4],
    sums: &mut Vec<f64>,
) -> f64 {
    sums.clear();
    sums.resize(4 * totals.len(), 0.0);
    let [means, of_totals, shifts, spares] = cut(sums);
    part.members.collect(Lanes::flat(variances), Lanes::flat(outputs[0]), means);
    let mut log_density = 0.0;
    for (g, &[variance, shift, spare]) in totals.iter().enumerate() {
        means[g] /= -variance;
        (of_totals[g], shifts[g], spares[g]) =
            (0.5 * (spare * spare - variance.recip()), shift, spare);
        log_density -= 0.5 * (spare * spare * variance + variance.ln());
    }
    for (values, output) in sums.chunks(totals.len()).zip(outputs) {
        part.members.spread(Lanes::flat(&part.is_grouped), values, Lanes::flatten(output));
    }
    log_density
}

/// The sum of the logs in each lane. A product of four sds cannot underflow.
#[inline(always)]
fn log_products(sds: &[Lanes]) -> Lanes {
    let mut sum = Lanes::ZERO;
    for few in sds.chunks(4) {
        let mut product = ONE;
        for &sd in few {
            product = product * sd;
        }
        sum = sum
            + Lanes::from_fn(
                #[inline(always)]
                |l| logarithm(product.0[l]),
            );
    }
    sum
}
