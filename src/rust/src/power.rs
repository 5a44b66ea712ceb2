//! The tasks for power links.

use crate::input::{try_collect, Fields, Malformed, Read};
use crate::job::start;
use crate::mcmc::{report, schedule};
use crate::value::record;
use extendr_api::prelude::*;
use objspatial_core::mcmc::{sample, summary::summarise};
use objspatial_core::power::rows::{Draws, Outcome, Quantity, Rows};
use objspatial_core::power::{Base, Complexity, Distance, Link, Posterior, Skewness};

fn link(fields: &Fields) -> Read<Link> {
    let link = fields.list("link")?;
    let base = match link.text("name")? {
        "logit" => Base::Logistic,
        "probit" => Base::Normal,
        "student" => Base::student(link.number("df")?),
        _ => return Err(Malformed),
    };
    Ok(Link { base, is_reversed: link.flag("reversed")? })
}

/// `y` holds successes when there are `trials`, and otherwise proportions.
fn rows(fields: &Fields) -> Read<Rows> {
    let model = fields.list("model")?;
    let y = model.optional("y", Fields::numbers)?.unwrap_or_default();
    let outcomes = match model.optional("trials", Fields::numbers)? {
        Some(trials) => {
            try_collect(y.iter().zip(trials).map(|(&yes, all)| Outcome::Counts([yes, all - yes])))?
        }
        None => try_collect(y.iter().map(|&share| Outcome::Share([share.ln(), (-share).ln_1p()])))?,
    };
    Ok(Rows {
        link: link(fields)?,
        x: model.matrix("x")?,
        offset: model.numbers("offset")?,
        outcomes,
    })
}

/// The prior is a `name` and the one number, `value`, that completes it.
#[extendr]
fn rust_power_sample(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (rows, schedule, beta_sd, prior) =
            (rows(fields)?, schedule(fields)?, fields.number("beta_sd")?, fields.list("prior")?);
        let value = prior.number("value")?;
        let simple = match prior.text("name")? {
            "fixed" => Some(Skewness::Fixed(value)),
            "half_normal" => Some(Skewness::HalfNormal { scale: value }),
            "log_uniform" => Some(Skewness::LogUniform { bound: value }),
            "pc" => None,
            _ => return Err(Malformed),
        };
        Ok(Box::new(move |monitor| {
            let distance = std::cell::OnceCell::new();
            let skewness = simple.unwrap_or_else(|| {
                Skewness::Complexity(Complexity {
                    distance: distance.get_or_init(|| Distance::new(rows.link.base)),
                    rate: value,
                })
            });
            let trace =
                sample(&Posterior::new(&rows, skewness, beta_sd, monitor)?, schedule, monitor)?;
            Ok(record!(diagnostics: report(&trace), draws: trace.draws))
        }))
    })
}

/// With `levels` it gives a summary of each row, and otherwise its value at each draw.
#[extendr]
fn rust_power_rows(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let draws = Draws {
            coefficients: fields.matrix("coefficients")?,
            log_alpha: fields.numbers("log_alpha")?,
            log_precision: fields.numbers("log_precision")?,
        };
        let quantity = match fields.text("quantity")? {
            "link" => Quantity::Link,
            "response" => Quantity::Mean,
            "log_likelihood" => Quantity::LogLikelihood,
            _ => return Err(Malformed),
        };
        let (rows, levels, thresholds) = (
            rows(fields)?,
            fields.optional("levels", Fields::pair)?,
            fields.optional("thresholds", Fields::numbers)?,
        );
        Ok(Box::new(move |monitor| {
            let read = |row: usize, values: Vec<f64>| match levels {
                Some(levels) => {
                    summarise(values, levels, thresholds.as_ref().map_or(0.0, |all| all[row]))
                }
                None => values,
            };
            Ok(rows.read(&draws, quantity, monitor, read)?.into())
        }))
    })
}

/// The rate for a `tail` statement, or else the default. `reach` says what a tail could be.
#[extendr]
fn rust_pc_rate(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (base, tail) = (link(fields)?.base, fields.optional("tail", Fields::pair)?);
        Ok(Box::new(move |_| {
            let distance = Distance::new(base);
            Ok(
                match tail.map_or(Ok(distance.default_rate()), |[upper, probability]| {
                    distance.rate_for_tail(upper, probability)
                }) {
                    Ok(rate) => record!(rate: rate),
                    Err(reach) => record!(reach: reach.to_vec()),
                },
            )
        }))
    })
}

#[extendr]
fn rust_pc_law(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (base, rate, values) = (
            link(fields)?.base,
            fields.optional("rate", Fields::number)?,
            fields.numbers("values")?,
        );
        let function: fn(Complexity, f64) -> f64 = match fields.text("wanted")? {
            "distance" => |prior, alpha| prior.distance.at(prior.distance.x_of(alpha))[0].abs(),
            "log_density" => |prior, alpha| prior.log_density_of_alpha(alpha),
            "below" => |prior, alpha| prior.tails(alpha)[0],
            "above" => |prior, alpha| prior.tails(alpha)[1],
            "lower_quantile" => |prior, p| prior.quantile([p, 1.0 - p]),
            "upper_quantile" => |prior, p| prior.quantile([1.0 - p, p]),
            _ => return Err(Malformed),
        };
        Ok(Box::new(move |monitor| {
            let distance = Distance::new(base);
            let prior = Complexity {
                distance: &distance,
                rate: rate.unwrap_or_else(|| distance.default_rate()),
            };
            Ok(prior.map(&values, function, monitor)?.into())
        }))
    })
}

extendr_module! {
    mod power;
    fn rust_power_sample;
    fn rust_power_rows;
    fn rust_pc_rate;
    fn rust_pc_law;
}
