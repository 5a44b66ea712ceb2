//! A rough Gaussian form of the likelihood, which only shapes the sampler's variables.

use super::Model;
use std::collections::HashMap;

/// Each row's likelihood as a Gaussian in its predictor. A missing row has no information.
pub struct Guess {
    pub predictors: Vec<f64>,
    pub information: Vec<f64>,
    /// The variance of the rows' noise, or 0 for a family without any.
    pub noise: f64,
    /// Stand-ins for the random effects: the groups, any times and areas, and the cells.
    effects: Vec<Effect>,
    /// Where the effects that stand for the field begin.
    field: usize,
}

/// Independent normal effects on sets of rows.
pub struct Effect {
    pub sets: Vec<usize>,
    variance: f64,
    /// The information about each set.
    totals: Vec<f64>,
}

impl Effect {
    fn new(sets: &[usize]) -> Self {
        let totals = vec![0.0; sets.iter().max().map_or(0, |last| last + 1)];
        Self { sets: sets.to_vec(), variance: 1.0, totals }
    }

    /// The share that the effect leaves of the information about a row's set.
    pub fn share(&self, row: usize) -> f64 {
        (1.0 + self.variance * self.totals[self.sets[row]]).recip()
    }

    fn sums(&self, score: impl Fn(usize) -> [f64; 2]) -> Vec<[f64; 2]> {
        let mut sums = vec![[0.0; 2]; self.totals.len()];
        for (row, &set) in self.sets.iter().enumerate() {
            let [slope, information] = score(row);
            sums[set] = [sums[set][0] + slope, sums[set][1] + information];
        }
        sums
    }

    /// Improves the variance by weighted moments, and adds the effects' modes to `eta`.
    fn fit(&mut self, eta: &mut [f64], score: impl Fn(usize, f64) -> [f64; 2]) {
        let mut sums = self.sums(|row| score(row, eta[row]));
        let [excess, scale] =
            sums.iter().fold([0.0, 1e-100], |[excess, scale], &[slope, known]| {
                let weight = (1.0 + self.variance * known).powi(-2);
                [excess + weight * (slope * slope - known), scale + weight * known * known]
            });
        self.variance = (excess / scale).clamp(1e-4, 2.0);
        let (mut modes, precision) = (vec![0.0; sums.len()], self.variance.recip());
        for _ in 0..30 {
            let mut largest: f64 = 0.0;
            for (mode, [slope, known]) in modes.iter_mut().zip(&sums) {
                // Newton's method overshoots on an exponential.
                let step = ((slope - precision * *mode) / (known + precision)).clamp(-1.0, 1.0);
                (*mode, largest) = (*mode + step, largest.max(step.abs()));
            }
            sums = self.sums(|row| score(row, eta[row] + modes[self.sets[row]]));
            if largest < 0.1 {
                break;
            }
        }
        self.totals = sums.iter().map(|sum| sum[1]).collect();
        eta.iter_mut().zip(&self.sets).for_each(|(eta, &set)| *eta += modes[set]);
    }
}

fn score(model: &Model, response: usize, noise: f64) -> impl Fn(usize, f64) -> [f64; 2] + '_ {
    move |row, eta| match model.y[(row, response)] {
        y if y.is_nan() => [0.0; 2],
        y => model.family.score(y, model.trials[row], eta, noise),
    }
}

impl Guess {
    /// Fits each row by itself.
    pub fn new(model: &Model, response: usize) -> Self {
        let mut effects: Vec<Effect> = model.groups.iter().map(|sets| Effect::new(sets)).collect();
        if model.persists() {
            effects.extend([&model.time_of_row, &model.area_of_row].map(|sets| Effect::new(sets)));
        }
        effects.push(Effect::new(&model.cells()));
        // A Gaussian response has a variance of about 1, and noise and field start with half each.
        let noise = match model.family {
            super::Family::Gaussian => 0.5,
            super::Family::NegativeBinomial => 0.1,
            _ => 0.0,
        };
        let start = |(&y, &trials): (&f64, &f64)| model.family.start(y, trials);
        let eta: Vec<f64> =
            model.y.col_as_slice(response).iter().zip(&model.trials).map(start).collect();
        let score = score(model, response, noise);
        for effect in &mut effects {
            effect.totals =
                effect.sums(|row| score(row, eta[row])).iter().map(|sum| sum[1]).collect();
        }
        let field = effects.len() - 1 - usize::from(model.persists());
        let mut guess =
            Self { predictors: Vec::new(), information: Vec::new(), noise, effects, field };
        guess.linearise(&eta, score);
        guess
    }

    fn linearise(&mut self, eta: &[f64], score: impl Fn(usize, f64) -> [f64; 2]) {
        let at = |(row, &eta): (usize, &f64)| match score(row, eta) {
            [slope, known] if known > 0.0 => (eta + (slope / known).clamp(-1e3, 1e3), known),
            _ => (0.0, 0.0),
        };
        (self.predictors, self.information) = eta.iter().enumerate().map(at).unzip();
    }

    /// Fits the effects about the trend `eta`, and then the noise as Fellner (1986) does.
    pub fn refine(&mut self, model: &Model, response: usize, mut eta: Vec<f64>) {
        let before = score(model, response, self.noise);
        self.effects.iter_mut().for_each(|effect| effect.fit(&mut eta, &before));
        if model.family.has_noise() {
            let (mut squares, mut freedom) = (0.0, 1e-100);
            for (row, &eta) in eta.iter().enumerate() {
                let [slope, known] = before(row, eta);
                let left = |effect: &Effect| 1.0 - known * effect.variance * effect.share(row);
                squares += slope * slope;
                freedom += known * self.effects.iter().map(left).product::<f64>();
            }
            self.noise = (self.noise * squares / freedom).clamp(1e-8, 10.0);
        }
        self.linearise(&eta, score(model, response, self.noise));
    }

    /// The effect that takes most of what covariates could explain.
    pub fn main_effect(&self) -> &Effect {
        &self.effects[self.field]
    }

    /// The share of each row's information that the field leaves to an effect on these `levels`.
    /// It takes only what the rows of one of its sets have in common.
    pub fn shares(&self, levels: &[usize]) -> Vec<f64> {
        let mut shares = vec![1.0; levels.len()];
        for effect in &self.effects[self.field..] {
            let mut totals = HashMap::new();
            for (pair, known) in effect.sets.iter().zip(levels).zip(&self.information) {
                *totals.entry(pair).or_insert(0.0) += known;
            }
            for (row, pair) in effect.sets.iter().zip(levels).enumerate() {
                let others = (effect.totals[*pair.0] - totals[&pair]).max(0.0);
                shares[row] *= ((1.0 + effect.variance * others) * effect.share(row)).min(1.0);
            }
        }
        shares
    }

    /// The information itself that is left.
    pub fn net_information(&self, levels: &[usize]) -> Vec<f64> {
        self.shares(levels)
            .iter()
            .zip(&self.information)
            .map(|(share, known)| share * known)
            .collect()
    }
}
