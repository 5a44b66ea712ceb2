//! The posterior density: the pieces in order, and then their gradients in reverse.
//!
//! The sampler's variables are the scales, and then for each response its regression, each walk
//! with its scale, any levels, and each part of its field. Response k also loads on the fields
//! before its own, which correlates them.

use super::layer::{Layer, Link, Pass, Spread};
use super::levels::Levels;
use super::mixing::MixingPrior;
use super::regression::{Coefficients, Regression};
use super::scales::{Loadings, Scales};
use super::structure::Structure;
use super::{Field, Model};
use crate::linalg::dot;
use crate::linalg::simd::{decay, vectorised};
use crate::mcmc::Density;
use crate::{Monitor, Result};
use std::ops::Range;
use std::sync::Arc;

pub struct Posterior<'a> {
    model: &'a Model,
    scales: Scales,
    responses: Vec<Response>,
    dimension: usize,
}

/// Each piece comes with its variables. A walk's scale is the variable before its own.
struct Response {
    regression: (Regression, Range<usize>),
    walks: Vec<(Layer, Range<usize>)>,
    levels: Option<(Levels, Range<usize>)>,
    parts: Vec<(Layer, Range<usize>)>,
    guesses: Vec<f64>,
}

struct State {
    coefficients: Coefficients,
    walk_scales: Vec<f64>,
    walks: Vec<Pass>,
    levels: Option<Pass>,
    parts: Vec<Pass>,
    eta: Vec<f64>,
}

/// Gives the log likelihood up to a constant, and turns the log rates into its slopes.
#[inline(always)]
fn poisson(counts: &[f64], guesses: &[f64], eta: &mut [f64]) -> f64 {
    let mut terms = vec![0.0; eta.len()];
    for (((&count, guess), eta), term) in counts.iter().zip(guesses).zip(eta).zip(&mut terms) {
        let mean = decay(-eta.clamp(-700.0, 700.0)).0;
        let value = count * (*eta - guess + 1.0) - mean;
        (*term, *eta) = if count.is_nan() { (0.0, 0.0) } else { (value, count - mean) };
    }
    terms.iter().sum()
}

impl<'a> Posterior<'a> {
    pub fn new(model: &'a Model, monitor: &Monitor) -> Result<Self> {
        let (structures, mixing) = match &model.field {
            Field::Independent { areas } => (vec![Structure::independent(*areas)], None),
            Field::Intrinsic(weights) => (vec![Structure::intrinsic(weights)], None),
            Field::Bym2 { weights, upper, probability } => {
                let (structure, spectrum) = Structure::intrinsic(weights).standardised(monitor)?;
                let prior =
                    MixingPrior::new(&structure, &spectrum, [*upper, *probability], monitor)?;
                (vec![structure, Structure::independent(weights.ncols())], Some(prior))
            }
        };
        let structures: Vec<_> = structures.into_iter().map(Arc::new).collect();
        let path = Arc::new(Structure::walk(&model.gaps));
        let cell = |(area, time): (&usize, &usize)| area + time * structures[0].size();
        let cells: Vec<usize> =
            model.area_of_row.iter().zip(&model.time_of_row).map(cell).collect();
        let scales = Scales {
            responses: model.counts.ncols(),
            prior: model.priors.field,
            mixing,
            lkj: model.priors.lkj,
        };

        let (mut dimension, mut responses) = (scales.dimension(), Vec::new());
        let mut take = |skipped: usize, count: usize| {
            dimension += skipped + count;
            dimension - count..dimension
        };
        for k in 0..scales.responses {
            let (regression, guess) = Regression::new(model, k, &cells)?;
            let own = take(0, regression.dimension());
            let walks = model
                .dynamic
                .iter()
                .map(|&j| {
                    let link = |(row, &factor): (usize, &f64)| Link {
                        cell: model.time_of_row[row],
                        factor,
                        pull: factor * guess.net_information(row),
                    };
                    let links = regression.x.col_as_slice(j).iter().enumerate().map(link).collect();
                    (Layer::new(path.clone(), 1, links), take(1, model.times()))
                })
                .collect();
            let levels = Levels::new(model, &structures[0], &cells, &guess).map(|levels| {
                let variables = take(0, levels.layer.cells());
                (levels, variables)
            });
            let parts = structures
                .iter()
                .map(|structure| {
                    let link = |(&cell, &pull): (&usize, &f64)| Link { cell, factor: 1.0, pull };
                    let layer = Layer::new(
                        structure.clone(),
                        model.times(),
                        cells.iter().zip(&guess.information).map(link).collect(),
                    );
                    let variables = take(0, layer.cells());
                    (layer, variables)
                })
                .collect();
            responses.push(Response {
                regression: (regression, own),
                walks,
                levels,
                parts,
                guesses: guess.log_rates,
            });
        }
        Ok(Self { model, scales, responses, dimension })
    }

    #[inline(always)]
    fn forward(&self, x: &[f64], loadings: &Loadings) -> Vec<State> {
        let mut states: Vec<State> = Vec::new();
        for (k, response) in self.responses.iter().enumerate() {
            let (regression, own) = &response.regression;
            let mut coefficients = regression.coefficients(&x[own.clone()]);
            let mut eta = regression.log_rates(self.model, &coefficients);
            for (j, earlier) in states.iter().enumerate() {
                for (part, pass) in earlier.parts.iter().enumerate() {
                    response.parts[part].0.add(loadings.at(part, k, j), &pass.values, &mut eta);
                }
            }
            let (mut walk_scales, mut walks, mut parts) = (Vec::new(), Vec::new(), Vec::new());
            for ((layer, own), prior) in response.walks.iter().zip(&self.model.priors.walks) {
                let scale = prior.sd(x[own.start - 1])[0];
                let pass = layer.forward(
                    &x[own.clone()],
                    Spread { scale, noise: 0.0 },
                    &response.guesses,
                    &mut eta,
                );
                coefficients.walks.push(pass.values.iter().map(|value| scale * value).collect());
                walk_scales.push(scale);
                walks.push(pass);
            }
            let levels = response.levels.as_ref().map(|(levels, own)| {
                levels.layer.forward(&x[own.clone()], levels.spread, &response.guesses, &mut eta)
            });
            for (part, (layer, own)) in response.parts.iter().enumerate() {
                let noise = if part == 0 { loadings.at(1, k, k).powi(2) } else { 0.0 };
                let spread = Spread { scale: loadings.at(part, k, k), noise };
                parts.push(layer.forward(&x[own.clone()], spread, &response.guesses, &mut eta));
            }
            states.push(State { coefficients, walk_scales, walks, levels, parts, eta });
        }
        states
    }

    /// The log density of a response's levels, walks and coefficients.
    #[inline(always)]
    fn backward_trend(
        &self,
        response: &Response,
        state: &State,
        x: &[f64],
        of_eta: &mut [f64],
        of_x: &mut [f64],
    ) -> f64 {
        let (regression, variables) = &response.regression;
        let (mut total, of, of_scales) =
            regression.log_prior(self.model, &state.coefficients, &state.walk_scales);
        if let (Some((levels, own)), Some(pass)) = (&response.levels, &state.levels) {
            let (z, slopes) = (&x[own.clone()], vec![0.0; own.len()]);
            total += levels.layer.backward(z, pass, slopes, of_eta, &mut of_x[own.clone()]).0;
        }
        for (w, (layer, own)) in response.walks.iter().enumerate().rev() {
            let (prior, pass, scale) =
                (self.model.priors.walks[w], &state.walks[w], state.walk_scales[w]);
            let slopes = of.walks[w].iter().map(|slope| scale * slope).collect();
            let (value, of_spread) =
                layer.backward(&x[own.clone()], pass, slopes, of_eta, &mut of_x[own.clone()]);
            let of_scale = of_spread.scale + of_scales[w] + dot(&of.walks[w], &pass.values);
            let [log_prior, slope] = prior.log_density(x[own.start - 1]);
            of_x[own.start - 1] = slope + of_scale * scale * prior.sd(x[own.start - 1])[1];
            total += value + log_prior;
        }
        regression.backward(self.model, of_eta, of, &mut of_x[variables.clone()]);
        total
    }

    #[inline(always)]
    fn evaluate(&self, x: &[f64], of_x: &mut [f64]) -> f64 {
        let loadings = self.scales.loadings(x);
        let mut states = self.forward(x, &loadings);
        let zeros =
            |state: &State| state.parts.iter().map(|pass| vec![0.0; pass.values.len()]).collect();
        let mut of_fields: Vec<Vec<Vec<f64>>> = states.iter().map(zeros).collect();
        let mut total = 0.0;
        for (k, response) in self.responses.iter().enumerate().rev() {
            let mut of_eta = std::mem::take(&mut states[k].eta);
            total += poisson(self.model.counts.col_as_slice(k), &response.guesses, &mut of_eta);
            let mut of_loadings = vec![[0.0; 2]; k + 1];
            for (part, (layer, own)) in response.parts.iter().enumerate().rev() {
                let slopes = std::mem::take(&mut of_fields[k][part]);
                let (value, of_spread) = layer.backward(
                    &x[own.clone()],
                    &states[k].parts[part],
                    slopes,
                    &mut of_eta,
                    &mut of_x[own.clone()],
                );
                total += value;
                of_loadings[k][part] += of_spread.scale;
                if part == 0 {
                    of_loadings[k][1] += 2.0 * loadings.at(1, k, k) * of_spread.noise;
                }
            }
            total += self.backward_trend(response, &states[k], x, &mut of_eta, of_x);
            for j in 0..k {
                for (part, pass) in states[j].parts.iter().enumerate() {
                    of_loadings[j][part] = response.parts[part].0.collect(
                        loadings.at(part, k, j),
                        &pass.values,
                        &of_eta,
                        &mut of_fields[j][part],
                    );
                }
            }
            total += self.scales.backward(x, &loadings, k, &of_loadings, of_x);
        }
        total
    }

    /// How many of the parameters, the last ones, are values of the fields.
    pub fn field_size(&self) -> usize {
        self.responses.iter().map(|response| response.parts[0].0.cells()).sum()
    }
}

impl Density for Posterior<'_> {
    const IS_CORRELATED: bool = false;

    fn dimension(&self) -> usize {
        self.dimension
    }

    fn at(&self, position: &[f64], gradient: &mut [f64]) -> f64 {
        vectorised(
            #[inline(always)]
            || self.evaluate(position, gradient),
        )
    }

    /// Each response's coefficients, with a value for each time where they vary. Then each
    /// response's variance, mixing and walks' variances, the correlations, and each one's field.
    fn parameters(&self, position: &[f64]) -> Vec<f64> {
        let (model, loadings) = (self.model, self.scales.loadings(position));
        let (states, origin) = (self.forward(position, &loadings), vec![0.0; model.x.ncols()]);
        let mut values = Vec::new();
        for (response, State { coefficients, .. }) in self.responses.iter().zip(&states) {
            let intercept =
                |t: usize| response.regression.0.intercept(model, coefficients, t, &origin);
            values.extend((0..coefficients.intercepts.len()).map(intercept));
            for (j, &slope) in coefficients.slopes.iter().enumerate() {
                match model.dynamic.iter().position(|&column| column == j) {
                    Some(w) => values.extend(coefficients.walks[w].iter().map(|step| slope + step)),
                    None => values.push(slope),
                }
            }
        }
        for (k, state) in states.iter().enumerate() {
            values.push(loadings.variance(k));
            values.extend(self.scales.mixing.is_some().then(|| loadings.mixing(k)));
            values.extend(state.walk_scales.iter().map(|scale| scale * scale));
        }
        for k in 0..states.len() {
            values.extend((0..k).map(|j| loadings.correlation(k, j)));
        }
        values.reserve_exact(self.field_size());
        for k in 0..states.len() {
            let first = values.len();
            values.resize(first + states[k].parts[0].values.len(), 0.0);
            if let (Some((levels, _)), Some(pass)) = (&self.responses[k].levels, &states[k].levels)
            {
                levels.add_to(&mut values[first..], &pass.values);
            }
            for (j, state) in states[..=k].iter().enumerate() {
                for (part, pass) in state.parts.iter().enumerate() {
                    let loading = loadings.at(part, k, j);
                    values[first..]
                        .iter_mut()
                        .zip(&pass.values)
                        .for_each(|(sum, value)| *sum += loading * value);
                }
            }
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Priors, ScalePrior};
    use super::*;
    use crate::laws::random::Stream;
    use crate::linalg::sparse::sparse;
    use faer::Mat;

    /// Three responses, on a path of three areas, a pair and an island, with strata and gaps.
    fn model(field: Field) -> Model {
        let mut stream = Stream::new(1, 0);
        Model {
            counts: Mat::from_fn(
                30,
                3,
                |row, k| if row == 4 * k { f64::NAN } else { stream.poisson(4.0) },
            ),
            offset: Mat::from_fn(30, 3, |_, _| stream.uniform()),
            x: Mat::from_fn(30, 3, |_, _| stream.normal() + 1.0),
            has_intercepts: true,
            dynamic: vec![0, 2],
            area_of_row: (0..30).map(|row| row % 6).collect(),
            time_of_row: (0..30).map(|row| row / 10).collect(),
            gaps: vec![1.0, 2.5],
            field,
            priors: Priors {
                means: Mat::from_fn(4, 3, |_, _| stream.normal()),
                sds: Mat::from_fn(4, 3, |_, _| 0.5 + stream.uniform()),
                centre: vec![0.3, 0.0, -1.0],
                field: ScalePrior::Exponential { rate: 1.0 },
                walks: vec![
                    ScalePrior::Gamma { shape: 2.0, rate: 0.3 },
                    ScalePrior::Exponential { rate: 2.0 },
                ],
                lkj: 2.0,
                level_sd: Some(1.5),
            },
        }
    }

    #[test]
    fn the_gradient_matches_differences() -> Result<()> {
        let weights = || {
            sparse(
                vec![0, 1, 3, 4, 5, 6, 6],
                vec![1, 0, 2, 1, 4, 3],
                vec![1.0, 1.0, 2.0, 2.0, 1.0, 1.0],
            )
        };
        let bym2 = Field::Bym2 { weights: weights(), upper: 0.5, probability: 0.3 };
        for field in [Field::Independent { areas: 6 }, Field::Intrinsic(weights()), bym2] {
            let model = model(field);
            let posterior = Posterior::new(&model, &Monitor::default())?;
            let position = Stream::new(2, 0).normals(posterior.dimension());
            let (mut gradient, mut spare) = (position.clone(), position.clone());
            posterior.at(&position, &mut gradient);
            for (k, slope) in gradient.iter().enumerate() {
                let [below, above] = [-1e-5, 1e-5].map(|step| {
                    let mut moved = position.clone();
                    moved[k] += step;
                    posterior.at(&moved, &mut spare)
                });
                assert!(
                    ((above - below) / 2e-5 - slope).abs() < 1e-6 * (1.0 + slope.abs()),
                    "variable {k}"
                );
            }
        }
        Ok(())
    }
}
