//! The random effects of one response, in the order in which they are sampled.
//!
//! Each is standardised given those before it, and so makes up for what they do to the rows. The
//! mean of independent effects therefore comes apart from their deviations, and before the
//! intercept, which the data cannot tell from it.

use super::guess::Guess;
use super::layer::{Layer, Link, Stage};
use super::levels::Levels;
use super::regression::{set_means, Regression};
use super::structure::Structure;
use super::{Model, ScalePrior};
use crate::linalg::simd::Lanes;
use std::sync::Arc;

/// What a term's values are a part of.
pub enum Role {
    /// The changes in the coefficient of this column.
    Walk(usize),
    Intercept,
    Group(usize),
    /// With each cell's place and share.
    Levels(Vec<(usize, f64)>),
    Field,
}

pub enum Amplitude {
    /// These stages, plus `rates` times the response's sd of this number, if it has one.
    Own { stages: Vec<Stage>, rates: Vec<f64>, sd: Option<usize> },
    /// The loadings of these parts of the field.
    Field(Vec<usize>),
}

pub struct Term {
    pub layer: Layer,
    pub role: Role,
    pub amplitude: Amplitude,
}

/// The parts of the field, and any that is the mean of its last part.
pub struct FieldParts {
    pub parts: Vec<Arc<Structure>>,
    pub mean: Option<Arc<Structure>>,
}

/// The terms, and the priors of their sds: the noise, the walks of the coefficients, of the
/// intercept and of the levels, and the groups.
pub fn list_terms(
    model: &Model,
    response: usize,
    field: &FieldParts,
    regression: &Regression,
    guess: &Guess,
) -> (Vec<Term>, Vec<ScalePrior>) {
    let priors = &model.priors;
    let noise = model.family.has_noise().then_some(priors.noise);
    let mut list =
        TermList { model, guess, terms: Vec::new(), priors: noise.into_iter().collect() };
    let walks: Vec<usize> = priors.walks.iter().map(|&prior| list.new_sd(prior)).collect();
    let [drift, level_drift] = [model.has_intercepts, priors.level_sd.is_some()]
        .map(|is_due| (is_due && model.persists()).then(|| list.new_sd(priors.drift)));
    let groups: Vec<usize> = model.groups.iter().map(|_| list.new_sd(priors.group)).collect();

    list.push_means(field, &groups);
    for (&j, sd) in model.dynamic.iter().zip(walks) {
        list.push_walk(regression, j, sd);
    }
    let (weights, follows_noise) = list.level_information(field);
    if model.has_intercepts {
        let link = |row: usize| (model.time_of_row[row], 0, 1.0, weights[row]);
        let layer = list.layer(
            vec![Arc::new(Structure::independent(1))],
            model.times(),
            follows_noise,
            link,
        );
        let amplitude = over_time(model, model.times(), priors.sds[(0, response)], drift);
        list.terms.push(Term { layer, role: Role::Intercept, amplitude });
    }
    for (g, sd) in groups.into_iter().enumerate() {
        list.push_group(g, sd);
    }
    let levels =
        priors.level_sd.and_then(|sd| Some((sd, Levels::new(model, &field.parts[0], guess)?)));
    if let Some((sd, Levels { structure, shares })) = levels {
        let (times, cells) = (if model.persists() { model.times() } else { 1 }, model.cells());
        let link = |row: usize| {
            let (place, share) = shares[cells[row]];
            (model.time_of_row[row] % times, place, share, share * weights[row])
        };
        let layer = list.layer(vec![Arc::new(structure)], times, follows_noise, link);
        let amplitude = over_time(model, times, sd, level_drift);
        list.terms.push(Term { layer, role: Role::Levels(shares), amplitude });
    }
    let link =
        |row: usize| (model.time_of_row[row], model.area_of_row[row], 1.0, guess.information[row]);
    let layer = list.layer(field.parts.clone(), model.times(), true, link);
    let amplitude = Amplitude::Field((0..field.parts.len()).collect());
    list.terms.push(Term { layer, role: Role::Field, amplitude });
    (list.terms, list.priors)
}

/// Values with this sd that are new at each time, or else walk from the first.
fn over_time(model: &Model, times: usize, sd: f64, walk: Option<usize>) -> Amplitude {
    let stage = |t: usize| match walk {
        Some(_) if t > 0 => (Stage { decay: 1.0, scale: 0.0 }, model.gaps[t - 1].sqrt()),
        _ => (Stage { decay: 0.0, scale: sd }, 0.0),
    };
    let (stages, rates) = (0..times).map(stage).unzip();
    Amplitude::Own { stages, rates, sd: walk }
}

fn scaled_by(sd: usize) -> Amplitude {
    Amplitude::Own { stages: vec![Stage::default()], rates: vec![1.0], sd: Some(sd) }
}

struct TermList<'a> {
    model: &'a Model,
    guess: &'a Guess,
    terms: Vec<Term>,
    priors: Vec<ScalePrior>,
}

impl TermList<'_> {
    fn new_sd(&mut self, prior: ScalePrior) -> usize {
        self.priors.push(prior);
        self.priors.len() - 1
    }

    /// `link` gives a row's time, place, factor and pull.
    fn layer(
        &self,
        parts: Vec<Arc<Structure>>,
        times: usize,
        follows_noise: bool,
        link: impl Fn(usize) -> (usize, usize, f64, f64),
    ) -> Layer {
        let rows: Vec<Link> = (0..self.model.y.nrows())
            .map(link)
            .map(|(time, place, factor, pull)| Link { time, place, factor, pull })
            .collect();
        let noise = (follows_noise && self.model.family.has_noise()).then_some(self.guess.noise);
        Layer::new(parts, times, &rows, &self.guess.predictors, noise)
    }

    fn push_means(&mut self, field: &FieldParts, group_sds: &[usize]) {
        let model = self.model;
        if let Some(mean) = &field.mean {
            let link = |row: usize| (model.time_of_row[row], 0, 1.0, 0.0);
            let layer = self.layer(vec![mean.clone()], model.times(), false, link);
            let amplitude = Amplitude::Field(vec![field.parts.len() - 1]);
            self.terms.push(Term { layer, role: Role::Field, amplitude });
        }
        for (g, &sd) in group_sds.iter().enumerate().filter(|_| model.has_intercepts) {
            let [mean, _] = Structure::split(model.levels(g));
            let layer = self.layer(vec![Arc::new(mean)], 1, false, |_| (0, 0, 1.0, 0.0));
            self.terms.push(Term { layer, role: Role::Group(g), amplitude: scaled_by(sd) });
        }
    }

    fn push_group(&mut self, g: usize, sd: usize) {
        let (model, levels) = (self.model, &self.model.groups[g]);
        let [_, deviations] = Structure::split(model.levels(g));
        let structure =
            if model.has_intercepts { deviations } else { Structure::independent(model.levels(g)) };
        let weights = self.guess.net_information(levels);
        let link = |row: usize| (0, levels[row], 1.0, weights[row]);
        let layer = self.layer(vec![Arc::new(structure)], 1, false, link);
        self.terms.push(Term { layer, role: Role::Group(g), amplitude: scaled_by(sd) });
    }

    /// The intercepts will take what the rows of a time have in common.
    fn push_walk(&mut self, regression: &Regression, j: usize, sd: usize) {
        let (model, time) = (self.model, &self.model.time_of_row);
        let (x, weights) =
            (regression.x.subcols(j, 1).to_owned(), self.guess.net_information(time));
        let weight = |row: usize| if model.has_intercepts { weights[row] } else { 0.0 };
        let centres = set_means(&x, time, model.times(), weight);
        let link = |row: usize| {
            (0, time[row], x[(row, 0)], (x[(row, 0)] - centres[(time[row], 0)]) * weights[row])
        };
        let layer = self.layer(vec![Arc::new(Structure::walk(&model.gaps))], 1, false, link);
        self.terms.push(Term { layer, role: Role::Walk(j), amplitude: scaled_by(sd) });
    }

    /// What each row knows of the level of its time, and whether the field sums to zero. Such a
    /// field only evens out the rows' information, and as their noise falls the level is pinned.
    fn level_information(&self, field: &FieldParts) -> (Vec<f64>, bool) {
        let (model, time) = (self.model, &self.model.time_of_row);
        let mut weights = self.guess.net_information(time);
        if field.parts.iter().any(|part| part.groups.is_empty()) {
            return (weights, false);
        }
        let (size, is_grouped) = (field.parts[0].size(), Lanes::flat(&field.parts[0].is_grouped));
        let mut shares = vec![1.0; size * model.times()];
        model
            .cells()
            .into_iter()
            .zip(self.guess.shares(time))
            .for_each(|(cell, share)| shares[cell] = share);
        let grouped: f64 = is_grouped.iter().sum();
        let means: Vec<f64> = shares
            .chunks(size)
            .map(|shares| crate::linalg::dot(shares, is_grouped) / grouped)
            .collect();
        for (row, weight) in weights.iter_mut().enumerate() {
            *weight *= is_grouped[model.area_of_row[row]] / means[time[row]];
        }
        (weights, true)
    }
}
