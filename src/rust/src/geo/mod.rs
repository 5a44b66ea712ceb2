//! The tasks for point data. Each takes one list of arguments and starts a job.

mod read;
mod write;

use crate::input::{Fields, Malformed};
use crate::job::start;
use crate::value::record;
use extendr_api::prelude::*;
use objspatial_core::geo::covariance::{Correlation, Covariance};
use objspatial_core::geo::effects::terms_of_rows;
use objspatial_core::geo::fit::query::{log_densities, log_evidence, Query};
use objspatial_core::geo::fit::{bayes, ml, Density};
use objspatial_core::geo::folds::leave_folds_out;
use objspatial_core::geo::grouping::groups;
use objspatial_core::geo::law::RowLaw;
use objspatial_core::geo::predict::{predict, Request};
use objspatial_core::geo::prior::{law::ALPHA_BOUNDS, shape};
use objspatial_core::geo::simulate::{Field, Simulation};
use objspatial_core::geo::validate::leave_each_out;
use objspatial_core::geo::variogram::Variogram;
use objspatial_core::geometry::distance::Extent;
use objspatial_core::laws::box_cox::BoxCox;
use objspatial_core::laws::random::Stream;

/// The smallest and largest distances between sites, the practical range when phi is 1, and the
/// bounds of a learned shape.
#[extendr]
fn rust_geo_scales(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let sites = read::anisotropy(fields)?.place(&read::frame(fields)?, &fields.sites("sites")?);
        let family = read::family(fields)?;
        Ok(Box::new(move |_| {
            let Extent { nearest, farthest } = Extent::of(&sites);
            let bounds = record!(
                kappa: shape::KAPPA_BOUNDS.to_vec(),
                ratio: vec![1.0, shape::LARGEST_RATIO],
                lambda: shape::LAMBDA_BOUNDS.to_vec(),
                range: shape::LONGEST_RANGE,
                alpha: ALPHA_BOUNDS.to_vec(),
            );
            let per_phi = Correlation::new(family).practical_range();
            Ok(record!(extent: vec![nearest, farthest], reach: per_phi, bounds: bounds))
        }))
    })
}

/// For each row of `ratios` of distance to phi, with its own `kappa` if that is given: one less the
/// correlation, and the practical range when phi is 1.
#[extendr]
fn rust_geo_gamma(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let mut values = fields.matrix("ratios")?.transpose().to_owned();
        let (family, kappas) = (read::family(fields)?, fields.optional("kappa", Fields::numbers)?);
        Ok(Box::new(move |_| {
            let (shared, mut ranges) = (Correlation::new(family), Vec::new());
            let shared_range = shared.practical_range();
            for row in 0..values.ncols() {
                let own =
                    kappas.as_ref().map(|kappas| Correlation::new(family.with_kappa(kappas[row])));
                let correlation = own.as_ref().unwrap_or(&shared);
                correlation.apply(1.0, values.col_as_slice_mut(row), None);
                ranges.push(own.as_ref().map_or(shared_range, Correlation::practical_range));
            }
            Ok(record!(gamma: values.transpose().to_owned(), reach: ranges))
        }))
    })
}

/// A group for each of the distinct sites.
#[extendr]
fn rust_geo_groups(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (sites, counts, frame) =
            (fields.sites("sites")?, fields.numbers("counts")?, read::frame(fields)?);
        let covariance = Covariance { eta: fields.number("eta")?, ..read::covariance(fields)? };
        Ok(Box::new(move |_| {
            Ok(groups(&sites, counts, &covariance, &frame)
                .into_iter()
                .map(f64::from)
                .collect::<Vec<_>>()
                .into())
        }))
    })
}

#[extendr]
fn rust_geo_shape_prior(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (name, values) = (fields.text("name")?.to_owned(), fields.numbers("values")?);
        let logs = move || {
            values.iter().map(|&value| shape::log_marginal(&name, value)).collect::<Vec<_>>()
        };
        Ok(Box::new(move |_| Ok(logs().into())))
    })
}

/// The model's transformation at one `lambda`, or its inverse, of each of `values`.
#[extendr]
fn rust_geo_transform(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let model = fields.list("model")?;
        let power = read::transform(&model)?.ok_or(Malformed)?;
        let power = BoxCox { lambda: fields.number("lambda")?, ..power };
        let (values, is_inverse) = (fields.numbers("values")?, fields.flag("is_inverse")?);
        let map =
            move |value: f64| if is_inverse { power.invert(value) } else { power.apply(value) };
        Ok(Box::new(move |_| Ok(values.into_iter().map(map).collect::<Vec<_>>().into())))
    })
}

#[extendr]
fn rust_geo_bayes(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (model, spec) = (read::model(fields)?, read::spec(fields, "spec")?);
        let (draws, seed) = (fields.count("draws")?, fields.seed()?);
        Ok(Box::new(move |monitor| Ok(bayes::fit(&model, &spec, draws, seed, monitor)?.into())))
    })
}

/// Each query has a phi, an eta and a nu, with NA to integrate one out.
#[extendr]
fn rust_geo_log_density(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (model, spec) = (read::model(fields)?, read::spec(fields, "spec")?);
        let (phi, eta, nu) =
            (fields.numbers("phi")?, fields.numbers("eta")?, fields.numbers("nu")?);
        let density =
            if fields.flag("is_posterior")? { Density::Posterior } else { Density::Prior };
        Ok(Box::new(move |monitor| {
            let given = |value: f64| Some(value).filter(|value| !value.is_nan());
            let queries: Vec<Query> = (0..phi.len())
                .map(|i| Query { phi: given(phi[i]), eta: given(eta[i]), nu: given(nu[i]) })
                .collect();
            Ok(log_densities(&model, &spec, density, &queries, monitor)?.into())
        }))
    })
}

#[extendr]
fn rust_geo_evidence(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (model, spec, log_mass) =
            (read::model(fields)?, read::spec(fields, "spec")?, fields.number("log_mass")?);
        Ok(Box::new(move |monitor| Ok(log_evidence(&model, &spec, log_mass, monitor)?.into())))
    })
}

#[extendr]
fn rust_geo_ml(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (model, is_restricted, df) =
            (read::model(fields)?, fields.flag("is_restricted")?, fields.number("df")?);
        Ok(Box::new(move |monitor| Ok(ml::fit(&model, is_restricted, df, monitor)?.into())))
    })
}

#[extendr]
fn rust_geo_predict(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let fits = fields
            .lists("fits")?
            .iter()
            .map(read::weighted_fit)
            .collect::<crate::input::Read<Vec<_>>>()?;
        let request = Request {
            with_nugget: fields.flag("with_nugget")?,
            is_link: read::is_link(fields)?,
            quantiles: read::quantiles(fields)?,
            thresholds: fields.optional("thresholds", read::columns)?.unwrap_or_default(),
            observed: fields.optional("observed", Fields::numbers)?,
            shortest: fields.optional("shortest", Fields::number)?,
        };
        Ok(Box::new(move |monitor| Ok(predict(&fits, &request, monitor)?.into())))
    })
}

#[extendr]
fn rust_geo_leave_out(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let model = read::model(fields)?;
        let rule = read::rule(fields, &model)?;
        let (spec, quantiles) = (fields.optional("spec", read::spec)?, read::quantiles(fields)?);
        Ok(Box::new(move |monitor| {
            Ok(leave_each_out(&model, &rule, spec.as_ref(), &quantiles, monitor)?.into())
        }))
    })
}

#[extendr]
fn rust_geo_leave_folds_out(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let model = read::model(fields)?;
        let rule = read::rule(fields, &model)?;
        let (folds, quantiles) = (fields.indices("folds")?, read::quantiles(fields)?);
        Ok(Box::new(move |monitor| {
            Ok(leave_folds_out(&model, &rule, &folds, &quantiles, monitor)?.into())
        }))
    })
}

#[extendr]
fn rust_geo_effects(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let model = read::model(fields)?;
        let rule = read::rule(fields, &model)?;
        Ok(Box::new(move |monitor| Ok(terms_of_rows(&model, &rule, monitor)?.into())))
    })
}

#[extendr]
fn rust_geo_conditional(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let simulation = Simulation {
            fit: read::weighted_fit(&fields.list("fit")?)?,
            with_nugget: fields.flag("with_nugget")?,
            averages_noise: fields.optional("averages_noise", Fields::flag)?.unwrap_or(false),
            is_link: read::is_link(fields)?,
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
            covariance: read::covariance(fields)?,
            frame: read::frame(fields)?,
            sigma2: fields.number("sigma2")?,
            tau2: fields.number("tau2")?,
            df: fields.number("df")?,
        };
        let (sites, tags, approx) =
            (fields.sites("sites")?, read::tags(fields)?, read::approx(fields)?);
        let (seed, replicates) = (fields.seed()?, read::replicates(fields)?);
        Ok(Box::new(move |monitor| {
            Ok(field.simulate(&sites, &tags, approx, seed, replicates, monitor)?.into())
        }))
    })
}

/// New readings of the model's own rows, from one replicate of their `signal`.
#[extendr]
fn rust_geo_observe(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (model, mut signal) = (fields.list("model")?, fields.numbers("signal")?);
        let value = fields.optional("value", Fields::number)?;
        let law = read::law(&model)?.with_named(|_| value);
        let (law, readings) = (RowLaw::new(law, fields.number("tau2")?), read::readings(&model)?);
        let (seed, replicate) = (fields.seed()?, fields.count("replicate")?);
        let with_nugget = fields.flag("with_nugget")?;
        Ok(Box::new(move |_| {
            law.observe(with_nugget, &readings, &mut signal, &mut Stream::new(seed, replicate));
            Ok(signal.into())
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
            times: fields.optional("times", Fields::numbers)?.unwrap_or_default(),
            lags: fields.optional("lag_ends", Fields::numbers)?.unwrap_or_default(),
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
    fn rust_geo_groups;
    fn rust_geo_shape_prior;
    fn rust_geo_transform;
    fn rust_geo_bayes;
    fn rust_geo_log_density;
    fn rust_geo_evidence;
    fn rust_geo_ml;
    fn rust_geo_predict;
    fn rust_geo_leave_out;
    fn rust_geo_leave_folds_out;
    fn rust_geo_effects;
    fn rust_geo_conditional;
    fn rust_geo_field;
    fn rust_geo_observe;
    fn rust_geo_variogram;
}
