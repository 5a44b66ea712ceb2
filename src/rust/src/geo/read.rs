//! The core's types for point data, read from the lists that a fit stores.

use crate::input::{try_collect, Fields, Malformed, Read};
use objspatial_core::geo::covariance::{
    Anisotropy, Covariance, Family, Frame, Nugget, Parts, Support, Tag, PART_NAMES, PLANE,
};
use objspatial_core::geo::law::{Law, Link, Readings};
use objspatial_core::geo::predict::WeightedFit;
use objspatial_core::geo::prior::{Errors, FieldPrior, Prior, Proper, Spec};
use objspatial_core::geo::transform::{transformation, Power};
use objspatial_core::geo::{
    Approx, CoefficientPrior, Data, Latent, Learned, Model, Node, Predictors, Pseudo, Rule,
};
use objspatial_core::geometry::distance::Extent;
use objspatial_core::laws::box_cox::BoxCox;
use objspatial_core::power::Base;
use std::sync::Arc;

pub fn family(fields: &Fields) -> Read<Family> {
    let correlation = fields.list("correlation")?;
    Ok(match correlation.text("family")? {
        "exponential" => Family::Exponential,
        "gaussian" => Family::Gaussian,
        "spherical" => Family::Spherical,
        "circular" => Family::Circular,
        // A learned kappa has no value of its own, and each node gives one.
        "matern" => Family::Matern(correlation.optional("kappa", Fields::number)?.unwrap_or(1.5)),
        "powexp" => Family::PowerExponential(correlation.number("kappa")?),
        "cauchy" => Family::Cauchy(correlation.number("kappa")?),
        _ => return Err(Malformed),
    })
}

pub fn approx(fields: &Fields) -> Read<Approx> {
    let predictors = match fields.text("predictors") {
        Ok("cells") => Predictors::Cells,
        Ok("wide_cells") => Predictors::WideCells,
        Ok("mates") => Predictors::Mates,
        _ => Predictors::Sites,
    };
    Ok(fields
        .optional("neighbours", Fields::count)?
        .map_or(Approx::Exact, |neighbours| Approx::Vecchia { neighbours, predictors }))
}

pub fn anisotropy(fields: &Fields) -> Read<Anisotropy> {
    let Some(given) = fields.optional("anisotropy", Fields::list)? else {
        return Ok(Anisotropy::default());
    };
    let vertical = given.optional("ratio_vertical", Fields::number)?.unwrap_or(1.0);
    Ok(Anisotropy::new(given.number("angle")?, given.number("ratio")?, vertical))
}

pub fn frame(fields: &Fields) -> Read<Frame> {
    fields
        .optional("frame", Fields::sites)?
        .map_or(Ok(PLANE), |axes| axes.try_into().map_err(|_| Malformed))
}

/// For a field whose noise is given apart.
pub fn covariance(fields: &Fields) -> Read<Covariance> {
    Ok(Covariance {
        phi: fields.number("phi")?,
        eta: 0.0,
        family: family(fields)?,
        anisotropy: anisotropy(fields)?,
        parts: Parts::default().with_named(|name| fields.number(name).ok()),
    })
}

/// The matrix `tags`, if there is one, has the time and then each level, counted from 1.
pub fn tags(fields: &Fields) -> Read<Vec<Tag>> {
    let Some(table) = fields.optional("tags", Fields::matrix)? else { return Ok(Vec::new()) };
    let level =
        |i: usize, j: usize| if j < table.ncols() { (table[(i, j)] - 1.0) as u32 } else { 0 };
    let tag =
        |i: usize| Tag { time: table[(i, 0)], groups: std::array::from_fn(|k| level(i, k + 1)) };
    try_collect((0..table.nrows()).map(tag))
}

pub fn readings(fields: &Fields) -> Read<Readings> {
    let Some(given) = fields.optional("readings", Fields::list)? else {
        return Ok(Readings::default());
    };
    let column = |name: &str| given.optional(name, Fields::numbers);
    let pair = |(lower, upper): (Vec<f64>, Vec<f64>)| {
        lower.into_iter().zip(upper).map(<[f64; 2]>::from).collect()
    };
    Ok(Readings {
        weights: column("weights")?,
        errors: column("errors")?,
        trials: column("trials")?,
        bounds: column("lower")?.zip(column("upper")?).map(pair),
    })
}

/// A parameter that is learned has no value of its own, and each node gives one.
pub fn law(model: &Fields) -> Read<Law> {
    let Some(law) = model.optional("law", Fields::list)? else {
        return Ok(Law::Normal);
    };
    let value = law.optional("value", Fields::number)?.unwrap_or(f64::NAN);
    let base = if law.text("link").is_ok_and(|link| link == "probit") {
        Base::Normal
    } else {
        Base::Logistic
    };
    Ok(match law.text("name")? {
        "robust" => Law::Student(value),
        "poisson" => Law::Poisson,
        "binomial" if law.text("link")? == "cloglog" => Law::Binomial(Link::Cloglog),
        "binomial" => Law::Binomial(Link::Symmetric(base)),
        "binomial_power" => {
            Law::Binomial(Link::Power { base, is_reversed: law.flag("reversed")?, alpha: value })
        }
        _ => return Err(Malformed),
    })
}

pub fn transform(model: &Fields) -> Read<Option<BoxCox>> {
    let Some(transform) = model.optional("transform", Fields::list)? else {
        return Ok(None);
    };
    let power = match (transform.text("name")?, transform.optional("lambda", Fields::number)?) {
        ("sqrt", _) => Power::Sqrt,
        (_, lambda) => lambda.map_or(Power::Learned, Power::Fixed),
    };
    let y = readings(model)?.uncensored(&model.numbers("y")?);
    Ok(Some(transformation(power, transform.number("shift")?, transform.number("least")?, &y)))
}

/// The choice of the versions whose fits do not record it.
fn was_lumped(model: &Model) -> bool {
    let is_noisy = model.law.is_of_counts() || model.data.readings.bounds.is_some();
    is_noisy && !model.learned.kappa && model.family.exponent() <= 1.0 && model.data.tags.is_empty()
}

pub fn model(fields: &Fields) -> Read<Model> {
    let model = fields.list("model")?;
    let ([nearest, farthest], y) = (model.pair("extent")?, model.numbers("y")?);
    let learned = model.optional("learned", Fields::list)?;
    let is_learned =
        |name: &str| learned.as_ref().is_some_and(|flags| flags.flag(name).unwrap_or(false));
    let [shortest, longest] = model.optional("time_extent", Fields::pair)?.unwrap_or([1.0; 2]);
    let carried = model.optional("carried", Fields::list)?;
    let mut read = Model {
        transform: transform(&model)?,
        law: law(&model)?,
        data: Data {
            sites: model.sites("sites")?,
            tags: tags(&model)?,
            offset: model
                .optional("offset", Fields::numbers)?
                .unwrap_or_else(|| vec![0.0; y.len()]),
            groups: model.optional("groups", Fields::indices)?,
            y,
            x: model.matrix("x")?,
            readings: readings(&model)?,
        },
        extent: Extent { nearest, farthest },
        time_extent: Extent { nearest: shortest, farthest: longest },
        guide: None,
        carried: PART_NAMES
            .map(|[_, name]| carried.as_ref().is_some_and(|of| of.flag(name).unwrap_or(false))),
        family: family(&model)?,
        nugget: model.optional("nugget_ratio", Fields::number)?.map_or(Nugget::Free, Nugget::Fixed),
        approx: approx(&model)?,
        latent: None,
        anisotropy: anisotropy(&model)?,
        frame: frame(&model)?,
        learned: Learned {
            kappa: is_learned("kappa"),
            anisotropy: is_learned("anisotropy"),
            vertical: is_learned("vertical"),
            time: is_learned("time"),
            site: is_learned("site"),
            groups: learned.as_ref().and_then(|flags| flags.count("groups").ok()).unwrap_or(0),
            lambda: is_learned("lambda"),
            scale: is_learned("scale"),
            law: is_learned("law"),
        },
    };
    read.latent = match model.text("latent") {
        Ok(form) => (form == "smoothed").then_some(Latent::Smoothed),
        Err(_) => was_lumped(&read).then_some(Latent::Lumped),
    };
    let own = read.parameters(1.0, 0.0).covariance;
    let guide = model.optional("guide", Fields::list)?;
    read.guide = guide.map(|guide| own.with_named(|name| guide.number(name).ok()));
    Ok(read)
}

pub fn spec(fields: &Fields, name: &str) -> Read<Spec> {
    let spec = fields.list(name)?;
    let prior = match spec.text("name")? {
        "reference" => Prior::Reference,
        "jeffreys" => Prior::JeffreysRule,
        "jeffreys_independent" => Prior::JeffreysIndependent,
        "shares" => Prior::Shares,
        "ordonez" => Prior::Ordonez,
        "vague" => Prior::Vague { power: spec.number("a")? },
        "proper" => Prior::Proper(Proper {
            beta_sd: spec.numbers("beta_sd")?,
            sigma2: spec.pair("sigma2")?,
            tau2: spec.optional("tau2", Fields::pair)?.unwrap_or([f64::NAN; 2]),
        }),
        "field" => Prior::Field(FieldPrior {
            rates: spec.pair("rates")?,
            range: spec.number("range_rate")?,
            beta_sd: spec.optional("beta_sd", Fields::numbers)?,
        }),
        _ => return Err(Malformed),
    };
    let errors = match spec.optional("nu", Fields::pair)? {
        Some([lower, upper]) => Errors::Student { lower, upper },
        None if spec.optional("by_row", Fields::flag)? == Some(true) => Errors::ByRow,
        None => Errors::Gaussian,
    };
    Ok(Spec { prior, errors, phi: spec.pair("phi")?, tolerance: spec.number("tolerance")? })
}

/// A parameter that the nodes lack has the model's own value.
pub fn rule(fields: &Fields, model: &Model) -> Read<Rule> {
    let rule = fields.list("rule")?;
    let columns = rule.list("nodes")?;
    let weights = columns.numbers("weight")?;
    let column = |columns: &Fields, name: &str| {
        Some(columns.numbers(name)?).filter(|values| values.len() == weights.len()).ok_or(Malformed)
    };
    let present = columns.names().filter(|name| columns.numbers(name).is_ok());
    let table: Vec<(&str, Vec<f64>)> =
        present.map(|name| Ok((name, column(&columns, name)?))).collect::<Read<_>>()?;
    let (phi, eta) = (column(&columns, "phi")?, column(&columns, "eta")?);
    let read_pseudo = |fields: &Fields| {
        let (values, noise) = (fields.numbers("values")?, fields.numbers("noise")?);
        let skews = fields.optional("skews", Fields::numbers)?;
        let is_whole = [&values, &noise]
            .into_iter()
            .chain(&skews)
            .all(|column| column.len() == model.data.y.len());
        is_whole
            .then_some(Arc::new(Pseudo { values, noise, eta: fields.number("eta")?, skews }))
            .ok_or(Malformed)
    };
    let pseudo = rule.optional("pseudo", Fields::lists)?.unwrap_or_default();
    let pseudo: Vec<Arc<Pseudo>> = pseudo.iter().map(read_pseudo).collect::<Read<_>>()?;
    if pseudo.len() != if model.learned.scale { weights.len() } else { 0 } {
        return Err(Malformed);
    }
    let node = |i: usize| {
        let value =
            |name: &str| table.iter().find(|column| column.0 == name).map(|column| column.1[i]);
        Node {
            parameters: model.parameters(phi[i], eta[i]).with_named(value),
            sigma2: value("sigma2"),
            weight: weights[i],
            pseudo: pseudo.get(i).cloned(),
        }
    };
    let beta_sd = rule.optional("beta_sd", Fields::numbers)?;
    Ok(Rule {
        nodes: (0..weights.len()).map(node).collect(),
        df: rule.number("df")?,
        coefficient_prior: beta_sd.map_or(CoefficientPrior::Flat, CoefficientPrior::Normal),
    })
}

pub fn is_link(fields: &Fields) -> Read<bool> {
    Ok(fields.optional("is_link", Fields::flag)? == Some(true))
}

/// A list of probabilities, named by their columns.
pub fn quantiles(fields: &Fields) -> Read<Vec<(String, f64)>> {
    let wanted = fields.list("quantiles")?;
    wanted.names().map(|name| Ok((name.to_owned(), wanted.number(name)?))).collect()
}

/// A list of columns, each with its name.
pub fn columns(fields: &Fields, name: &str) -> Read<Vec<(String, Vec<f64>)>> {
    let table = fields.list(name)?;
    table.names().map(|name| Ok((name.to_owned(), table.numbers(name)?))).collect()
}

/// The `points` and `weights` of all the regions, and the `sizes` that part them.
fn supports(fields: &Fields, name: &str) -> Read<Vec<Support>> {
    let all = fields.list(name)?;
    let (mut points, mut weights) =
        (all.sites("points")?.into_iter(), all.numbers("weights")?.into_iter());
    let next = |size: usize| Support {
        points: points.by_ref().take(size).collect(),
        weights: weights.by_ref().take(size).collect(),
    };
    Ok(all.indices("sizes")?.into_iter().map(next).collect())
}

pub fn weighted_fit(fields: &Fields) -> Read<WeightedFit> {
    let (model, sites, tags) = (model(fields)?, fields.sites("sites")?, tags(fields)?);
    // Rows without their times and groups would be predicted from the wrong covariance.
    if !model.data.tags.is_empty() && tags.len() != sites.len() {
        return Err(Malformed);
    }
    Ok(WeightedFit {
        rule: rule(fields, &model)?,
        model,
        weight: fields.number("weight")?,
        sites,
        supports: fields.optional("supports", supports)?.unwrap_or_default(),
        tags,
        x: fields.matrix("x")?,
        offset: fields.numbers("offset")?,
        readings: readings(fields)?,
    })
}

/// R gives the first replicate and the last, counted from 1.
pub fn replicates(fields: &Fields) -> Read<std::ops::Range<usize>> {
    let [first, last] = fields.pair("replicates")?;
    Ok((first as usize).saturating_sub(1)..last as usize)
}
