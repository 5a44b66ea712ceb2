//! The tasks for point data. Each takes one list of arguments and starts a job.

mod read;

use crate::input::Fields;
use crate::job::start;
use crate::value::{record, Value};
use extendr_api::prelude::*;
use objspatial_core::geo::bayes::{self, Density, Query};
use objspatial_core::geo::covariance::Correlation;
use objspatial_core::geo::field::Field;
use objspatial_core::geo::leave_out::leave_each_out;
use objspatial_core::geo::predict::{predict, Request};
use objspatial_core::geo::simulate::Simulation;
use objspatial_core::geo::variogram::Variogram;
use objspatial_core::geo::{ml, Rule};
use objspatial_core::geometry::distance::Extent;
use objspatial_core::Mat;

impl From<Rule> for Value {
    fn from(rule: Rule) -> Self {
        let nodes = Mat::from_fn(rule.nodes.len(), 4, |i, j| {
            let node = rule.nodes[i];
            [node.phi, node.eta, node.sigma2.unwrap_or(f64::NAN), node.weight][j]
        });
        record!(nodes: nodes, df: rule.df, beta_sd: rule.beta_sd)
    }
}

/// The smallest and largest distances between sites, and the practical range when phi is 1.
#[extendr]
fn rust_geo_scales(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (sites, family) = (fields.sites("sites")?, read::family(fields)?);
        Ok(Box::new(move |_| {
            let Extent { nearest, farthest } = Extent::of(&sites);
            Ok(
                record!(extent: vec![nearest, farthest], reach: Correlation::new(family).reach(0.95)),
            )
        }))
    })
}

/// One less the correlation, at each ratio of distance to phi.
#[extendr]
fn rust_geo_gamma(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (mut values, family) = (fields.numbers("ratios")?, read::family(fields)?);
        Ok(Box::new(move |_| {
            Correlation::new(family).apply(1.0, &mut values, None);
            Ok(values.into())
        }))
    })
}

#[extendr]
fn rust_geo_bayes(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (model, spec) = (read::model(fields)?, read::spec(fields, "spec")?);
        let (draws, seed) = (fields.count("draws")?, fields.seed()?);
        Ok(Box::new(move |monitor| {
            let fit = bayes::fit(&model, &spec, draws, seed, monitor)?;
            Ok(record!(
                coefficients: Value::List(fit.coefficients.into_iter().map(Value::from).collect()),
                parameters: record!(sigma2: fit.log_sigma2, phi: fit.log_phi, tau2: fit.log_tau2, nu: fit.log_excess_nu),
                ridge: fit.ridge,
                draws: fit.draws,
                covariance: fit.covariance,
                gain: fit.gain,
                rule: fit.rule,
                fine_rule: fit.fine_rule,
                log_mass: fit.log_mass,
                error: fit.error,
            ))
        }))
    })
}

/// The queries have a column each for phi, eta and nu, with NA to integrate one out.
#[extendr]
fn rust_geo_log_density(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (model, spec, table) =
            (read::model(fields)?, read::spec(fields, "spec")?, fields.matrix("queries")?);
        let density =
            if fields.flag("is_posterior")? { Density::Posterior } else { Density::Prior };
        Ok(Box::new(move |monitor| {
            let given = |i: usize, j: usize| Some(table[(i, j)]).filter(|value| !value.is_nan());
            let queries: Vec<Query> = (0..table.nrows())
                .map(|i| Query { phi: given(i, 0), eta: given(i, 1), nu: given(i, 2) })
                .collect();
            Ok(bayes::log_densities(&model, &spec, density, &queries, monitor)?.into())
        }))
    })
}

#[extendr]
fn rust_geo_evidence(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (model, spec, log_mass) =
            (read::model(fields)?, read::spec(fields, "spec")?, fields.number("log_mass")?);
        Ok(Box::new(move |monitor| {
            Ok(bayes::log_evidence(&model, &spec, log_mass, monitor)?.into())
        }))
    })
}

#[extendr]
fn rust_geo_ml(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (model, is_restricted, df) =
            (read::model(fields)?, fields.flag("is_restricted")?, fields.number("df")?);
        Ok(Box::new(move |monitor| {
            let fit = ml::fit(&model, is_restricted, df, monitor)?;
            let [phi_edge, eta_edge] =
                fit.edges.map(|edge| edge.map(|side| ["zero", "infinity"][side]));
            Ok(record!(
                coefficients: fit.coefficients,
                covariance: fit.covariance,
                gain: fit.gain,
                sigma2: fit.sigma2,
                phi: fit.phi,
                eta: fit.eta,
                log_likelihood: fit.log_likelihood,
                log_errors: fit.log_errors.to_vec(),
                edges: record!(phi: phi_edge, nugget_ratio: eta_edge),
            ))
        }))
    })
}

#[extendr]
fn rust_geo_predict(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let members = fields
            .lists("members")?
            .iter()
            .map(read::member)
            .collect::<crate::input::Read<Vec<_>>>()?;
        let request = Request {
            with_nugget: fields.flag("with_nugget")?,
            quantiles: fields.numbers("quantiles")?,
            thresholds: fields.optional("thresholds", Fields::numbers)?,
            observed: fields.optional("observed", Fields::numbers)?,
            shortest: fields.optional("shortest", Fields::number)?,
        };
        Ok(Box::new(move |monitor| Ok(predict(&members, &request, monitor)?.into())))
    })
}

#[extendr]
fn rust_geo_leave_out(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (model, rule) = (read::model(fields)?, read::rule(fields)?);
        let (spec, quantiles) =
            (fields.optional("spec", read::spec)?, fields.numbers("quantiles")?);
        Ok(Box::new(move |monitor| {
            let result = leave_each_out(&model, &rule, spec.as_ref(), &quantiles, monitor)?;
            Ok(
                record!(table: result.table, refitted: result.refitted.iter().map(|&row| row as f64 + 1.0).collect::<Vec<_>>()),
            )
        }))
    })
}

#[extendr]
fn rust_geo_conditional(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let simulation = Simulation {
            member: read::member(&fields.list("member")?)?,
            with_nugget: fields.flag("with_nugget")?,
            approx: read::approx(fields)?,
            seed: fields.seed()?,
            replicates: read::replicates(fields)?,
        };
        Ok(Box::new(move |monitor| Ok(simulation.run(monitor)?.into())))
    })
}

#[extendr]
fn rust_geo_field(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let field = Field {
            family: read::family(fields)?,
            phi: fields.number("phi")?,
            sigma2: fields.number("sigma2")?,
            tau2: fields.number("tau2")?,
            df: fields.number("df")?,
        };
        let (sites, approx) = (fields.sites("sites")?, read::approx(fields)?);
        let (seed, replicates) = (fields.seed()?, read::replicates(fields)?);
        Ok(Box::new(move |monitor| {
            Ok(field.simulate(&sites, approx, seed, replicates, monitor)?.into())
        }))
    })
}

#[extendr]
fn rust_geo_variogram(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let variogram = Variogram {
            sites: fields.sites("sites")?,
            values: fields.numbers("values")?,
            breaks: fields.numbers("breaks")?,
            directions: fields.numbers("directions")?,
            tolerance: fields.number("tolerance")?,
        };
        if fields.flag("is_cloud")? {
            return Ok(Box::new(move |monitor| Ok(variogram.cloud(monitor)?.into())));
        }
        let (is_robust, permutations, seed) =
            (fields.flag("is_robust")?, fields.count("permutations")?, fields.seed()?);
        Ok(Box::new(move |monitor| {
            Ok(variogram.sums(is_robust, permutations, seed, monitor)?.into())
        }))
    })
}

extendr_module! {
    mod geo;
    fn rust_geo_scales;
    fn rust_geo_gamma;
    fn rust_geo_bayes;
    fn rust_geo_log_density;
    fn rust_geo_evidence;
    fn rust_geo_ml;
    fn rust_geo_predict;
    fn rust_geo_leave_out;
    fn rust_geo_conditional;
    fn rust_geo_field;
    fn rust_geo_variogram;
}
