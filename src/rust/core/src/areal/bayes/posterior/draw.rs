//! What a fit keeps of one position of the sampler: the parameters, effects and fields.

use super::{Posterior, State};
use crate::areal::bayes::terms::{Role, Term};
use crate::areal::bayes::Family;
use crate::linalg::simd::{vectorised, Lanes};

impl Posterior<'_> {
    /// How many of the parameters, the last ones, are values of the fields.
    pub fn field_size(&self) -> usize {
        self.responses.len() * self.model.areas() * self.model.times()
    }

    /// Response k's terms, each with its values, and then those that it borrows.
    fn values<'b>(
        &'b self,
        k: usize,
        state: &'b State,
    ) -> impl Iterator<Item = (&'b Term, &'b [Lanes])> {
        let own = self.responses[k].terms.iter().zip(&state.passes);
        own.map(|((term, _), pass)| (term, pass.values())).chain(
            state
                .loans
                .iter()
                .map(|loan| (&self.responses[loan.response].terms[loan.term].0, &loan.values[..])),
        )
    }

    /// The intercepts and coefficients, with a value for each time where they vary.
    fn coefficients(&self, k: usize, state: &State) -> Vec<f64> {
        let model = self.model;
        let mut paths: Vec<Vec<f64>> = state.slopes.iter().map(|&slope| vec![slope]).collect();
        let mut intercepts = Vec::new();
        for (term, values) in self.values(k, state) {
            match term.role {
                Role::Walk(j) => {
                    paths[j] = term
                        .layer
                        .at(values, 0)
                        .iter()
                        .map(|change| state.slopes[j] + change)
                        .collect();
                }
                Role::Intercept => {
                    let level = |t: usize| model.priors.means[(0, k)] + term.layer.at(values, t)[0];
                    intercepts = (0..model.times()).map(level).collect();
                }
                _ => {}
            }
        }
        for (path, centre) in paths.iter().zip(&model.priors.centre) {
            intercepts
                .iter_mut()
                .zip(path.iter().cycle())
                .for_each(|(level, slope)| *level -= centre * slope);
        }
        [intercepts, paths.concat()].concat()
    }

    /// The effects of the groups, then any levels that persist at the last time, and the field.
    fn effects(&self, k: usize, state: &State) -> [Vec<f64>; 2] {
        let (model, areas) = (self.model, self.model.areas());
        let mut groups: Vec<Vec<f64>> =
            (0..model.groups.len()).map(|g| vec![0.0; model.levels(g)]).collect();
        let mut field = vec![0.0; areas * model.times()];
        // A mean has one value, which goes to every place.
        let add = |sums: &mut [f64], values: &[f64]| {
            sums.iter_mut().zip(values.iter().cycle()).for_each(|(sum, value)| *sum += value);
        };
        for (term, values) in self.values(k, state) {
            match &term.role {
                Role::Group(g) => add(&mut groups[*g], term.layer.at(values, 0)),
                Role::Field => {
                    field
                        .chunks_mut(areas)
                        .enumerate()
                        .for_each(|(t, sums)| add(sums, term.layer.at(values, t)));
                }
                Role::Levels(shares) => {
                    let mut last = vec![0.0; term.layer.size()];
                    for (cell, &(place, share)) in
                        shares.iter().enumerate().filter(|entry| entry.1 .1 > 0.0)
                    {
                        let time = if model.persists() { cell / areas } else { 0 };
                        last[place] = share * term.layer.at(values, time)[place];
                        field[cell] += last[place];
                    }
                    groups.extend(model.persists().then_some(last));
                }
                Role::Walk(_) | Role::Intercept => {}
            }
        }
        [groups.concat(), field]
    }

    /// Each response's coefficients. Then each one's variance, mixing and own variances, with the
    /// size of a negative binomial for its noise. Then the correlations, rho, each response's
    /// effects, and each one's field.
    pub(super) fn draw_at(&self, position: &[f64]) -> Vec<f64> {
        let field_scales = self.field_scales(position);
        let states = vectorised(
            #[inline(always)]
            || self.forward(position, &field_scales),
        );
        let (loadings, each) = (&field_scales.loadings, || states.iter().enumerate());
        let mut values: Vec<f64> =
            each().flat_map(|(k, state)| self.coefficients(k, state)).collect();
        for (k, state) in each() {
            values.push(loadings.variance(k));
            values.extend(self.scales.mixing.is_some().then(|| loadings.mixing(k)));
            let is_size =
                |place: usize| place == 0 && self.model.family == Family::NegativeBinomial;
            values.extend(
                state
                    .sds
                    .iter()
                    .enumerate()
                    .map(|(place, sd)| sd.powi(if is_size(place) { -2 } else { 2 })),
            );
        }
        for k in 0..states.len() {
            values.extend((0..k).map(|j| loadings.correlation(k, j)));
        }
        values.extend(self.persistence.iter().map(|rho| rho.log_rho(position)[0].exp()));
        let (effects, fields): (Vec<_>, Vec<_>) =
            each().map(|(k, state)| self.effects(k, state).into()).unzip();
        [vec![values], effects, fields].concat().concat()
    }
}
