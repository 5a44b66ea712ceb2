//! The marginal laws of the coefficients, as mixtures over the posterior of the rest.

use super::table::{normal_nodes, Table};
use crate::geo::shrinkage::coefficients;
use crate::laws::marginal::Marginal;
use crate::laws::mixture::{Component, Mixture, Standard};
use crate::linalg::{product, times};
use crate::numerics::quadrature::Atom;
use crate::Result;

pub fn of_coefficients(table: &Table) -> Result<Vec<Marginal>> {
    let (target, to_beta) = (table.target, table.target.backend.trend().to_beta.as_ref());
    let (shape, eta_levels) = (Standard::new(target.df()), table.eta_levels(0.9, 0.5));
    let variance_levels = if target.beta_sd().is_some() {
        normal_nodes(1.125, 0.5)
    } else {
        vec![Atom { at: 0.0, weight: 1.0 }]
    };
    let mut components: Vec<Vec<Component>> = vec![Vec::new(); to_beta.nrows()];
    for t in table.phi_nodes(40) {
        for u in &eta_levels {
            let values = table.at(t.at, u.at);
            let gls = values.gls(to_beta.ncols());
            let shrinkage = target.shrinkage(&gls)?;
            for w in &variance_levels {
                let sigma2 = if shrinkage.is_some() {
                    values.log_sigma2(w.at).exp()
                } else {
                    gls.rss / target.df()
                };
                let (mean, root) = coefficients(&gls, shrinkage.as_ref(), sigma2);
                let root = product(to_beta, root.as_ref());
                for (j, location) in times(to_beta, &mean).into_iter().enumerate() {
                    components[j].push(Component {
                        shape: &shape,
                        weight: t.weight * u.weight * w.weight,
                        location,
                        scale: root.row(j).norm_l2(),
                    });
                }
            }
        }
    }
    let tabulate = |components: &Vec<Component>| {
        // Means of the locations and scales may not exist, so the walk starts from the heaviest.
        let typical = components.iter().fold(components[0], |best, c| {
            if c.weight / c.scale > best.weight / best.scale {
                *c
            } else {
                best
            }
        });
        Marginal::tabulate(typical.location, typical.scale, |x| Mixture(components).at(x))
    };
    Ok(components.iter().map(tabulate).collect())
}
