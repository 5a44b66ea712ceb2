//! The posterior density: the pieces in order, and then their gradients in reverse.
//!
//! The sampler's variables are the fields' scales and any persistence, and then for each response
//! its own sds, its regression and its terms. Response k also loads on the shocks of the fields
//! before its own, which correlates them.

mod draw;

use super::buffer::Buffer;
use super::family::Likelihood;
use super::layer::{Pass, Stage};
use super::mixing::MixingPrior;
use super::persistence::Persistence;
use super::regression::Regression;
use super::scales::{Loadings, Scales};
use super::structure::Structure;
use super::terms::{list_terms, Amplitude, FieldParts, Role, Term};
use super::{Field, Model, ScalePrior};
use crate::linalg::simd::{vectorised, Lanes};
use crate::mcmc::Density;
use crate::{Monitor, Result};
use std::ops::Range;
use std::sync::Arc;

pub struct Posterior<'a> {
    model: &'a Model,
    scales: Scales,
    persistence: Option<Persistence>,
    responses: Vec<Response>,
    dimension: usize,
}

/// Each piece comes with its variables.
struct Response {
    likelihood: Likelihood,
    sds: (Vec<ScalePrior>, Range<usize>),
    regression: (Regression, Range<usize>),
    terms: Vec<(Term, Range<usize>)>,
}

/// What the responses share at one position.
struct FieldScales {
    loadings: Loadings,
    /// For each time: how a field of unit scale gets there, and its slopes in rho's variable.
    steps: Vec<[Stage; 2]>,
}

/// The part of a response's field that comes from this term of an earlier response.
struct Loan {
    response: usize,
    term: usize,
    stages: Vec<Stage>,
    values: Buffer,
}

struct State {
    sds: Vec<f64>,
    /// The variance of the rows' noise, or 0.
    noise: f64,
    slopes: Vec<f64>,
    loans: Vec<Loan>,
    passes: Vec<Pass>,
    eta: Buffer,
}

impl FieldScales {
    /// The stages by which response k takes these parts of field j.
    fn stages(&self, parts: &[usize], k: usize, j: usize) -> Vec<Stage> {
        let loadings = [0, 1].map(|part| self.loadings.at(part, k, j));
        let mut stages = Vec::with_capacity(self.steps.len() * parts.len());
        for [step, _] in &self.steps {
            stages.extend(parts.iter().enumerate().map(|(place, &part)| Stage {
                decay: if place == 0 { step.decay } else { 1.0 },
                scale: step.scale * loadings[part],
            }));
        }
        stages
    }

    /// The reverse. It adds to the slopes in the loadings, and gives that in rho's variable.
    fn backward(
        &self,
        parts: &[usize],
        [k, j]: [usize; 2],
        of: &[Stage],
        of_loadings: &mut [f64; 2],
    ) -> f64 {
        let (loadings, mut of_rho) = ([0, 1].map(|part| self.loadings.at(part, k, j)), 0.0);
        for ([step, rate], of) in self.steps.iter().zip(of.chunks(parts.len())) {
            of_rho += of[0].decay * rate.decay;
            for (&part, of) in parts.iter().zip(of) {
                of_loadings[part] += of.scale * step.scale;
                of_rho += of.scale * rate.scale * loadings[part];
            }
        }
        of_rho
    }
}

fn field_parts(model: &Model, monitor: &Monitor) -> Result<(FieldParts, Option<MixingPrior>)> {
    let (mut parts, mixing) = match &model.field {
        Field::Independent { .. } => (Vec::new(), None),
        Field::Intrinsic(weights) => (vec![Structure::intrinsic(weights)], None),
        Field::Bym2 { weights, upper, probability } => {
            let (structure, spectrum) = Structure::intrinsic(weights).standardised(monitor)?;
            let prior = MixingPrior::new(&structure, &spectrum, [*upper, *probability], monitor)?;
            (vec![structure], Some(prior))
        }
    };
    let mut mean = None;
    if !matches!(model.field, Field::Intrinsic(_)) {
        // A mean that lasts would tie the intercepts of all the times together.
        if model.persists() && model.has_intercepts {
            let [level, deviations] = Structure::split(model.areas());
            mean = Some(Arc::new(level));
            parts.push(deviations);
        } else {
            parts.push(Structure::independent(model.areas()));
        }
    }
    Ok((FieldParts { parts: parts.into_iter().map(Arc::new).collect(), mean }, mixing))
}

impl<'a> Posterior<'a> {
    pub fn new(model: &'a Model, monitor: &Monitor) -> Result<Self> {
        let (field, mixing) = field_parts(model, monitor)?;
        let priors = &model.priors;
        let scales =
            Scales { responses: model.y.ncols(), prior: priors.field, mixing, lkj: priors.lkj };
        let (mut dimension, mut responses) = (scales.dimension(), Vec::new());
        let mut take = |count: usize| {
            dimension += count;
            dimension - count..dimension
        };
        let persistence = priors.persistence.map(|prior| Persistence::new(prior, take(1).start));
        for k in 0..scales.responses {
            let (regression, guess) = Regression::new(model, k)?;
            let (terms, sds) = list_terms(model, k, &field, &regression, &guess);
            let (of_sds, of_slopes) = (take(sds.len()), take(regression.dimension()));
            let with_variables = |term: Term| {
                let variables = take(term.layer.dimension());
                (term, variables)
            };
            responses.push(Response {
                likelihood: Likelihood::new(model, k),
                sds: (sds, of_sds),
                regression: (regression, of_slopes),
                terms: terms.into_iter().map(with_variables).collect(),
            });
        }
        Ok(Self { model, scales, persistence, responses, dimension })
    }

    fn field_scales(&self, x: &[f64]) -> FieldScales {
        let mut steps =
            vec![[Stage { decay: 0.0, scale: 1.0 }, Stage::default()]; self.model.times()];
        if let Some(persistence) = &self.persistence {
            steps.splice(1.., persistence.steps(x, &self.model.gaps));
        }
        FieldScales { loadings: self.scales.loadings(x), steps }
    }

    #[inline(always)]
    fn forward(&self, x: &[f64], field_scales: &FieldScales) -> Vec<State> {
        let mut states: Vec<State> = Vec::new();
        for (k, response) in self.responses.iter().enumerate() {
            let ((priors, of_sds), (regression, own)) = (&response.sds, &response.regression);
            let sds: Vec<f64> =
                priors.iter().zip(&x[of_sds.clone()]).map(|(prior, &x)| prior.sd(x)[0]).collect();
            let noise = if self.model.family.has_noise() { sds[0] * sds[0] } else { 0.0 };
            let slopes = regression.slopes(&x[own.clone()]);
            let (mut eta, mut loans) = (regression.predictors(&slopes), Vec::new());
            for (j, earlier) in states.iter().enumerate() {
                for (place, (term, _)) in self.responses[j].terms.iter().enumerate() {
                    let Amplitude::Field(parts) = &term.amplitude else { continue };
                    let stages = field_scales.stages(parts, k, j);
                    let values = term.layer.replay(&stages, earlier.passes[place].shocks());
                    term.layer.add(&values, Lanes::flatten(&mut eta));
                    loans.push(Loan { response: j, term: place, stages, values });
                }
            }
            let mut passes = Vec::with_capacity(response.terms.len());
            for (term, own) in &response.terms {
                let stages = match &term.amplitude {
                    Amplitude::Field(parts) => field_scales.stages(parts, k, k),
                    Amplitude::Own { stages, rates, sd } => {
                        let sd = sd.map_or(0.0, |place| sds[place]);
                        let grown = |(stage, rate): (&Stage, &f64)| Stage {
                            scale: stage.scale + rate * sd,
                            ..*stage
                        };
                        stages.iter().zip(rates).map(grown).collect()
                    }
                };
                passes.push(term.layer.forward(
                    &x[own.clone()],
                    stages,
                    noise,
                    Lanes::flatten(&mut eta),
                ));
            }
            states.push(State { sds, noise, slopes, loans, passes, eta });
        }
        states
    }

    /// The log prior of a response's coefficients, and its slopes. It adds those in the sds.
    fn coefficient_prior(
        &self,
        response: &Response,
        state: &State,
        of_sds: &mut [f64],
    ) -> (f64, Vec<f64>) {
        let (mut total, mut of_slopes) = (0.0, state.slopes.clone());
        for (j, slope) in of_slopes.iter_mut().enumerate() {
            let walk =
                response.terms.iter().zip(&state.passes).find_map(|((term, _), pass)| {
                    match (&term.role, &term.amplitude) {
                        (Role::Walk(column), Amplitude::Own { sd, .. }) if *column == j => {
                            Some((pass.values()[0].0[0], (*sd)?))
                        }
                        _ => None,
                    }
                });
            let (change, scale) = walk.map_or((0.0, 0.0), |(change, sd)| (change, state.sds[sd]));
            let [value, of_value, of_scale] =
                response.regression.0.log_prior(self.model, j, *slope + change, scale);
            (total, *slope) = (total + value, of_value);
            walk.iter().for_each(|&(_, sd)| of_sds[sd] += of_scale);
        }
        (total, of_slopes)
    }

    #[inline(always)]
    fn evaluate(&self, x: &[f64], of_x: &mut [f64]) -> f64 {
        let field_scales = self.field_scales(x);
        let mut states = self.forward(x, &field_scales);
        let mut of_shocks: Vec<Vec<Buffer>> = states
            .iter()
            .map(|state| state.passes.iter().map(|_| Buffer::default()).collect())
            .collect();
        let (mut total, mut of_rho) = (0.0, 0.0);
        for (k, response) in self.responses.iter().enumerate().rev() {
            let (mut eta, state) = (std::mem::take(&mut states[k].eta), &states[k]);
            let [log_likelihood, mut of_log_noise] =
                response.likelihood.evaluate(&mut eta, state.noise);
            let (of_eta, mut of_sds) = (Lanes::flatten(&mut eta), vec![0.0; state.sds.len()]);
            let (log_prior, of_slopes) = self.coefficient_prior(response, state, &mut of_sds);
            let mut of_loadings = vec![[0.0; 2]; k + 1];
            total += log_likelihood + log_prior;
            for (place, (term, own)) in response.terms.iter().enumerate().rev() {
                let of_first = if let Role::Walk(j) = term.role { of_slopes[j] } else { 0.0 };
                let (z, others) = (&x[own.clone()], (of_first, &of_shocks[k][place][..]));
                let of = term.layer.backward(
                    z,
                    &state.passes[place],
                    others,
                    of_eta,
                    &mut of_x[own.clone()],
                );
                (total, of_log_noise) =
                    (total + of.log_density, of_log_noise + of.noise * state.noise);
                match &term.amplitude {
                    Amplitude::Field(parts) => {
                        of_rho +=
                            field_scales.backward(parts, [k, k], &of.stages, &mut of_loadings[k]);
                    }
                    Amplitude::Own { rates, sd: Some(sd), .. } => {
                        of_sds[*sd] += of
                            .stages
                            .iter()
                            .zip(rates)
                            .map(|(of, rate)| of.scale * rate)
                            .sum::<f64>();
                    }
                    Amplitude::Own { .. } => {}
                }
            }
            for loan in &state.loans {
                let (j, term) = (loan.response, &self.responses[loan.response].terms[loan.term].0);
                let Amplitude::Field(parts) = &term.amplitude else { continue };
                let arrays = [states[j].passes[loan.term].shocks(), &loan.values];
                let of =
                    term.layer.rewind(&loan.stages, arrays, of_eta, &mut of_shocks[j][loan.term]);
                of_rho += field_scales.backward(parts, [k, j], &of, &mut of_loadings[j]);
            }
            let ((priors, places), (regression, own)) = (&response.sds, &response.regression);
            regression.backward(of_eta, of_slopes, &mut of_x[own.clone()]);
            if self.model.family.has_noise() {
                of_sds[0] += 2.0 * of_log_noise / state.sds[0];
            }
            for ((prior, place), of_sd) in priors.iter().zip(places.clone()).zip(of_sds) {
                let ([sd, rate], [value, slope]) =
                    (prior.sd(x[place]), prior.log_density(x[place]));
                (total, of_x[place]) = (total + value, slope + of_sd * sd * rate);
            }
            total += self.scales.backward(x, &field_scales.loadings, k, &of_loadings, of_x);
        }
        if let Some(Persistence { prior, variable }) = &self.persistence {
            let [value, slope] = prior.log_density(x[*variable]);
            (total, of_x[*variable]) = (total + value, slope + of_rho);
        }
        total
    }
}

impl Density for Posterior<'_> {
    const IS_CORRELATED: bool = false;
    const IS_NEARLY_NORMAL: bool = true;

    fn dimension(&self) -> usize {
        self.dimension
    }

    fn at(&self, position: &[f64], gradient: &mut [f64]) -> f64 {
        vectorised(
            #[inline(always)]
            || self.evaluate(position, gradient),
        )
    }

    fn parameters(&self, position: &[f64]) -> Vec<f64> {
        self.draw_at(position)
    }
}
