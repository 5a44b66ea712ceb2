//! What to read off a predictive law.

use super::observed::{Linked, Part};
use crate::geo::law::{Law, Link, Reading};
use crate::laws::box_cox::BoxCox;
use crate::laws::mixture::{Component, Level, Mixture, Predictive, Standard};
use crate::laws::special::log_sum_exp;
use crate::laws::transformed::{Transformed, TAIL};
use crate::linalg::Table;
use faer::Mat;

/// What is wanted beyond the mean and the standard deviation.
#[derive(Default)]
pub struct Request {
    /// Whether to predict a new observation, nugget included, rather than the signal.
    pub with_nugget: bool,
    /// For counts, whether to predict the linear predictor, rather than the probability or rate.
    pub is_link: bool,
    /// Probabilities, each with the name of its column.
    pub quantiles: Vec<(String, f64)>,
    /// Named columns, with a value for each site whose probability of being exceeded is wanted.
    pub thresholds: Vec<(String, Vec<f64>)>,
    /// For each site, a value to score: this gives its PIT, log density and CRPS. For a count it
    /// gives its log probability, and the probability of none.
    pub observed: Option<Vec<f64>>,
    /// The level of a highest-density interval, which gives its two ends. It needs no
    /// transformation.
    pub shortest: Option<f64>,
}

/// Turns laws into rows of numbers.
pub struct Reader<'a> {
    pub request: &'a Request,
    shapes: Vec<&'a Standard>,
    levels: Vec<Level>,
    /// Those that a transformed law needs.
    trimming: [Level; 3],
    is_of_counts: bool,
}

impl<'a> Reader<'a> {
    pub fn new(request: &'a Request, shapes: Vec<&'a Standard>, law: Law) -> Self {
        let levels = request.quantiles.iter().map(|wanted| Level::new(&shapes, wanted.1)).collect();
        let trimming = [TAIL, 0.5, 1.0 - TAIL].map(|probability| Level::new(&shapes, probability));
        Self { request, shapes, levels, trimming, is_of_counts: law.is_of_counts() }
    }

    fn names(&self) -> Vec<&str> {
        let Request { quantiles, thresholds, observed, shortest, .. } = self.request;
        let scores: &[&str] = if self.is_of_counts {
            &["log_density", "none"]
        } else {
            &["pit", "log_density", "crps"]
        };
        ["estimate", "sd"]
            .into_iter()
            .chain(quantiles.iter().map(|wanted| wanted.0.as_str()))
            .chain(thresholds.iter().map(|wanted| wanted.0.as_str()))
            .chain(observed.iter().flat_map(|_| scores.iter().copied()))
            .chain(shortest.iter().flat_map(|_| ["lower", "upper"]))
            .collect()
    }

    pub fn width(&self) -> usize {
        self.names().len()
    }

    /// Names the columns of rows that `read` has filled.
    pub fn table(&self, rows: &[f64]) -> Table {
        let (names, width) = (self.names().into_iter().map(String::from).collect(), self.width());
        Table { names, values: Mat::from_fn(rows.len() / width, width, |i, j| rows[i * width + j]) }
    }

    /// Takes a transformation for each component, or none at all.
    pub fn read(
        &self,
        components: &[Component],
        transforms: &[Option<BoxCox>],
        site: usize,
        row: &mut [f64],
    ) {
        if !transforms.is_empty() {
            return self.read_law(
                &Transformed::new(components, transforms, self.trimming),
                site,
                row,
            );
        }
        let law = Mixture(components);
        self.read_law(&law, site, row);
        if let Some((level, ends)) = self.request.shortest.zip(row.last_chunk_mut()) {
            *ends = law.shortest_interval(&self.shapes, level);
        }
    }

    /// For nodes of which some have pseudo-observations.
    pub fn read_parts(&self, parts: &[Part], reading: &Reading, site: usize, row: &mut [f64]) {
        let Request { with_nugget, is_link, observed, thresholds, .. } = self.request;
        let (mut components, mut transforms, mut links) =
            (Vec::new(), Vec::new(), Vec::<Link>::new());
        for part in parts {
            if *with_nugget {
                components.extend(part.with_noise(*reading));
            } else {
                components.push(part.signal);
            }
            match part.law() {
                Law::Binomial(link) if !is_link => links.push(link),
                Law::Poisson if !is_link => transforms.push(Some(BoxCox::LOG)),
                _ => transforms.resize(components.len(), part.transform),
            }
        }
        let transforms = super::if_any(transforms);
        if links.is_empty() {
            self.read(&components, &transforms, site, row);
        } else {
            let law = Linked { components: &components, links: &links };
            let quantiles = self.levels.iter().map(|&level| law.quantile(level));
            let above = thresholds
                .iter()
                .map(|(_, values)| (1.0 - law.below(values[site])).clamp(0.0, 1.0));
            let values = law.moments().into_iter().chain(quantiles).chain(above);
            row.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
        }
        if *with_nugget && transforms.is_empty() && !self.is_of_counts {
            let square =
                |part: &Part| part.variance(reading) + (part.signal.location - row[0]).powi(2);
            row[1] = parts.iter().map(|part| part.signal.weight * square(part)).sum::<f64>().sqrt();
        }
        if observed.is_some() {
            let log_density = |reading: &Reading| {
                let term = |part: &Part| part.signal.weight.ln() + part.log_density(reading);
                log_sum_exp(&parts.iter().map(term).collect::<Vec<_>>())
            };
            let first = 2 + self.levels.len() + thresholds.len();
            row[first + usize::from(!self.is_of_counts)] = log_density(reading);
            if self.is_of_counts {
                row[first + 1] = log_density(&Reading { lower: 0.0, upper: 0.0, ..*reading }).exp();
            }
        }
    }

    fn read_law(&self, law: &impl Predictive, site: usize, row: &mut [f64]) {
        let quantiles = self.levels.iter().map(|&level| law.quantile(level));
        let exceedance = self
            .request
            .thresholds
            .iter()
            .map(|(_, values)| (1.0 - law.below(values[site])).clamp(0.0, 1.0));
        let scores =
            self.request.observed.iter().filter(|_| !self.is_of_counts).flat_map(|values| {
                [law.below(values[site]), law.log_density(values[site]), law.crps(values[site])]
            });
        let values = law.moments().into_iter().chain(quantiles).chain(exceedance).chain(scores);
        row.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
    }
}
