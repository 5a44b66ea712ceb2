//! The marginal laws of the coefficients, as mixtures over the posterior of the rest.

use super::skewness::CoefficientSkews;
use crate::geo::coefficients::coefficients;
use crate::geo::fit::density::LogDensity;
use crate::geo::solver::Gls;
use crate::laws::marginal::Marginal;
use crate::laws::mixture::{Component, Mixture, Standard};
use crate::linalg::{product, times};
use crate::numerics::quadrature::Atom;
use crate::Result;
use rayon::prelude::*;

pub struct CoefficientMixture<'a> {
    density: &'a LogDensity<'a>,
    skews: &'a CoefficientSkews,
    /// For each coefficient: the weight, location and scale of each of its components.
    components: Vec<Vec<[f64; 3]>>,
}

impl<'a> CoefficientMixture<'a> {
    pub fn new(density: &'a LogDensity, skews: &'a CoefficientSkews) -> Self {
        Self { density, skews, components: vec![Vec::new(); density.trend.to_beta.nrows()] }
    }

    /// `variances` is the law of sigma2 at this node. It is empty when sigma2 is integrated out.
    pub fn add(&mut self, weight: f64, gls: &Gls, variances: &[Atom]) -> Result<()> {
        let (density, to_beta) = (self.density, self.density.trend.to_beta.as_ref());
        let shrinkage = density.coefficient_prior.shrinkage(gls, density.trend)?;
        let integrated = [Atom { at: gls.rss / density.df(), weight: 1.0 }];
        for sigma2 in if variances.is_empty() { &integrated } else { variances } {
            let (mean, root) = coefficients(gls, shrinkage.as_ref(), sigma2.at);
            let root = product(to_beta, root.as_ref());
            let (skews, weight) = (self.skews.at(sigma2.at), weight * sigma2.weight);
            for (j, location) in times(to_beta, &mean).into_iter().enumerate() {
                let (scale, components) = (root.row(j).norm_l2(), &mut self.components[j]);
                match skews.map(|skews| skews[j].halves(location, scale)) {
                    Some(halves) => components
                        .extend(halves.map(|[location, scale]| [0.5 * weight, location, scale])),
                    None => components.push([weight, location, scale]),
                }
            }
        }
        Ok(())
    }

    pub fn marginals(&self) -> Vec<Marginal> {
        let shape = &Standard::new(self.density.df());
        let tabulate = |parts: &Vec<[f64; 3]>| {
            let components: Vec<Component> = parts
                .iter()
                .map(|&[weight, location, scale]| Component { shape, weight, location, scale })
                .collect();
            // Means of the locations and scales may not exist, so the walk starts from the
            // heaviest.
            let typical = components.iter().fold(components[0], |best, c| {
                if c.weight / c.scale > best.weight / best.scale {
                    *c
                } else {
                    best
                }
            });
            Marginal::tabulate(typical.location, typical.scale, |x| Mixture(&components).at(x))
        };
        self.components.par_iter().map(tabulate).collect()
    }
}
