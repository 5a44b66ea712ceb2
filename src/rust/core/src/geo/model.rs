//! The data and the covariance structure that every fit of point data starts from.

use super::covariance::{
    Anisotropy, Correlation, Covariance, Family, Frame, Guide, Kernel, Nugget, Parts, Tag, DRIFT,
    GROUP, PARTS, PLANE, SITE, SPACE, TIME, TIME_REACH,
};
use super::grouping::at_centres;
use super::law::{Law, Reading, Readings};
use super::solver::{Approx, CoarseLikelihood, Design, Gls, Latent, Predictors, Solver};
use super::transform::Observations;
use crate::geometry::distance::{Extent, Point};
use crate::laws::box_cox::BoxCox;
use crate::linalg::dot;
use crate::linalg::trend::Trend;
use crate::{Monitor, Result};
use faer::Mat;
use std::borrow::Cow;
use std::sync::Arc;

/// Enough neighbours to place the posterior to a fraction of its width, and few enough to be cheap.
const COARSE_NEIGHBOURS: usize = 12;

/// Until a first fit guides them, neighbours are chosen as if each range were this share of the
/// data's extent, and each variance this share of sigma2.
const FIRST_GUESS: f64 = 0.2;

pub struct Data {
    pub sites: Vec<Point>,
    /// Empty without times or groups.
    pub tags: Vec<Tag>,
    pub y: Vec<f64>,
    /// On the scale of the transformed response.
    pub offset: Vec<f64>,
    /// Rows that share a number are taken to lie at their centre.
    pub groups: Option<Vec<usize>>,
    /// Of full column rank.
    pub x: Mat<f64>,
    pub readings: Readings,
}

/// Which parts of the shape are integrated over, or maximised.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Learned {
    pub kappa: bool,
    pub anisotropy: bool,
    pub vertical: bool,
    /// Whether the field changes, whether sites drift and have offsets, and the number of groupings.
    pub time: bool,
    pub site: bool,
    pub groups: usize,
    pub lambda: bool,
    /// Whether sigma2 is one more coordinate, as it is when the rows have a law of their own.
    pub scale: bool,
    /// Whether that law's own parameter is one too.
    pub law: bool,
}

impl Learned {
    pub fn any(self) -> bool {
        self != Self::default()
    }

    /// The positions of the parts whose variances are learned.
    pub fn parts(self) -> impl Iterator<Item = usize> {
        let of_time =
            [(self.time, SPACE), (self.time, TIME), (self.site, DRIFT), (self.site, SITE)];
        of_time
            .into_iter()
            .filter(|part| part.0)
            .map(|part| part.1)
            .chain(GROUP..GROUP + self.groups)
    }

    pub fn has_parts(self) -> bool {
        self.parts().next().is_some()
    }
}

/// All that a likelihood depends on, once the coefficients and sigma2 are integrated out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters {
    pub covariance: Covariance,
    /// The power of the transformation, which is 1 without one.
    pub lambda: f64,
    pub law: Law,
}

impl Parameters {
    pub fn named(&self) -> Vec<(&'static str, f64)> {
        let rest = [("lambda", self.lambda)].into_iter().chain(self.law.named());
        self.covariance.named().into_iter().chain(rest).collect()
    }

    pub fn with_named(self, value: impl Fn(&str) -> Option<f64>) -> Self {
        Self {
            lambda: value("lambda").unwrap_or(self.lambda),
            law: self.law.with_named(&value),
            covariance: self.covariance.with_named(value),
        }
    }
}

pub struct Model {
    pub data: Data,
    pub extent: Extent,
    /// The shortest lag and the longest.
    pub time_extent: Extent,
    /// The covariance under which a fit chose the neighbours of rows with tags.
    pub guide: Option<Covariance>,
    /// As `Design::carried`.
    pub carried: [bool; PARTS],
    pub family: Family,
    pub nugget: Nugget,
    pub approx: Approx,
    /// As `Design::latent`.
    pub latent: Option<Latent>,
    /// If it is learned, this is the one in which Vecchia's neighbours are chosen.
    pub anisotropy: Anisotropy,
    pub frame: Frame,
    pub transform: Option<BoxCox>,
    pub learned: Learned,
    pub law: Law,
}

impl Model {
    /// Isotropic, untransformed, and with a fixed kappa.
    pub fn new(data: Data, extent: Extent, family: Family, nugget: Nugget, approx: Approx) -> Self {
        let (anisotropy, learned, law, latent) = Default::default();
        Self {
            data,
            extent,
            time_extent: extent,
            guide: None,
            carried: [false; PARTS],
            family,
            nugget,
            approx,
            latent,
            anisotropy,
            frame: PLANE,
            transform: None,
            learned,
            law,
        }
    }

    /// The model's own values of all else, with these for phi and eta.
    pub fn parameters(&self, phi: f64, eta: f64) -> Parameters {
        let covariance = Covariance {
            phi,
            eta,
            family: self.family,
            anisotropy: self.anisotropy,
            parts: Parts::default(),
        };
        Parameters { covariance, lambda: self.lambda(), law: self.law }
    }

    pub fn lambda(&self) -> f64 {
        self.transform.map_or(1.0, |power| power.lambda)
    }

    pub(super) fn reading(&self, row: usize) -> Reading {
        self.data.readings.row(row, self.data.y[row])
    }

    /// A guide for its own parts, whatever those of the given one are.
    fn guide_from(&self, given: Option<Covariance>) -> Option<Guide> {
        let mut parts = Parts::default();
        self.learned.parts().next()?;
        let known = given.map_or(parts, |given| given.parts);
        for part in self.learned.parts() {
            parts.ratios[part] =
                if known.ratios[part] > 0.0 { known.ratios[part] } else { FIRST_GUESS };
        }
        if self.learned.time {
            let first = FIRST_GUESS * self.time_extent.farthest / TIME_REACH;
            parts.phi_time = if known.has_time() { known.phi_time } else { first };
        }
        let correlation =
            Arc::new(Correlation::new(given.map_or(self.family, |given| given.family)));
        let first =
            || [FIRST_GUESS * self.extent.farthest / correlation.practical_range(), FIRST_GUESS];
        let [phi, eta] = given.map_or_else(first, |given| [given.phi, given.eta]);
        Some(Guide { kernel: Kernel { correlation, phi, stretch: None, parts }, eta })
    }

    pub fn transform_at(&self, lambda: f64) -> Option<BoxCox> {
        self.transform.map(|power| BoxCox { lambda, ..power })
    }

    pub(super) fn without_row(&self, row: usize) -> Self {
        let kept = |i: usize| i + usize::from(i >= row);
        let Data { sites, tags, y, offset, groups, x, readings } = &self.data;
        let rows = 0..y.len() - 1;
        let data = Data {
            sites: rows.clone().map(|i| sites[kept(i)]).collect(),
            tags: rows.clone().filter_map(|i| tags.get(kept(i)).copied()).collect(),
            y: rows.clone().map(|i| y[kept(i)]).collect(),
            offset: rows.clone().map(|i| offset[kept(i)]).collect(),
            groups: groups.as_ref().map(|groups| rows.clone().map(|i| groups[kept(i)]).collect()),
            x: Mat::from_fn(rows.len(), x.ncols(), |i, j| x[(kept(i), j)]),
            readings: readings.take(&rows.map(kept).collect::<Vec<_>>()),
        };
        Self { data, ..*self }
    }
}

/// A model with its solver, ready to compute.
pub(super) struct Problem<'a> {
    pub model: &'a Model,
    pub solver: Box<dyn Solver + 'a>,
    pub correlation: Arc<Correlation>,
    pub observations: Observations<'a>,
    /// The response at the model's own lambda.
    pub y: Vec<f64>,
    /// The anisotropy that the solver's sites already have.
    pub alignment: Anisotropy,
    /// As `Model::guide`, for the solver that it has.
    pub guide: Option<Covariance>,
    pub monitor: &'a Monitor,
}

impl<'a> Problem<'a> {
    pub fn new(model: &'a Model, monitor: &'a Monitor) -> Result<Self> {
        Self::aligned(model, model.anisotropy, model.guide, monitor)
    }

    pub fn aligned(
        model: &'a Model,
        alignment: Anisotropy,
        guide: Option<Covariance>,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let Data { sites, tags, y, offset, groups, x, readings } = &model.data;
        let centres = groups.as_ref().map(|groups| at_centres(sites, groups));
        let sites = centres.as_ref().unwrap_or(sites);
        let noise: Vec<f64> = (0..y.len()).map(|row| model.reading(row).weight.recip()).collect();
        let design = Design::new(alignment.place(&model.frame, sites), x.as_ref(), &noise);
        let design = Design {
            tags: tags.as_slice().into(),
            guide: model.guide_from(guide),
            carried: model.carried,
            latent: model.latent,
            ..design
        };
        let observations = Observations::new(y, offset, readings, model.transform);
        Ok(Self {
            model,
            solver: model.approx.solver(design, monitor)?,
            correlation: Correlation::new(model.family).into(),
            y: observations.response(model.lambda()),
            observations,
            alignment,
            guide,
            monitor,
        })
    }

    /// New sites, as the solver must have them.
    pub fn place(&self, sites: &[Point]) -> Vec<Point> {
        self.alignment.place(&self.model.frame, sites)
    }

    pub fn response(&self, lambda: f64) -> Cow<'_, [f64]> {
        if self.model.learned.lambda {
            self.observations.response(lambda).into()
        } else {
            self.y.as_slice().into()
        }
    }

    pub fn correlation(&self, family: Family) -> Arc<Correlation> {
        if family == self.model.family {
            self.correlation.clone()
        } else {
            Correlation::new(family).into()
        }
    }

    pub fn trend(&self) -> &Trend {
        &self.solver.design().trend
    }

    pub fn kernel(&self, covariance: &Covariance) -> Kernel {
        self.kernel_of(self.correlation(covariance.family), covariance)
    }

    /// For a caller that has built the correlation function already.
    pub fn kernel_of(&self, correlation: Arc<Correlation>, covariance: &Covariance) -> Kernel {
        let (frame, undo) = (&self.model.frame, self.alignment.inverse());
        let stretch = self
            .model
            .learned
            .anisotropy
            .then(|| covariance.anisotropy.stretch(frame).after(&undo.stretch(frame)));
        Kernel { correlation, phi: covariance.phi, stretch, parts: covariance.parts }
    }

    /// The kernel at t = log phi, with the model's own shape.
    pub fn at_range(&self, t: f64) -> Kernel {
        Kernel::isotropic(self.correlation.clone(), t.exp())
    }

    /// A cheap stand-in for the solver, if one would save time.
    pub fn coarse(&self) -> Option<CoarseLikelihood<'_>> {
        if self.model.approx != Approx::Exact {
            return self.solver.thinned();
        }
        // From these sizes on, one exact node costs more than a whole coarse fit. The modes of a
        // compact family are too fine for one.
        let least = if self.model.nugget == Nugget::Free { 600 } else { 400 };
        if self.solver.size() < least || self.model.family.is_compact() {
            return None;
        }
        Some(CoarseLikelihood { solver: self.with_few_neighbours().ok()?, thinning: None })
    }

    pub fn with_few_neighbours(&self) -> Result<Box<dyn Solver + 'a>> {
        let approx =
            Approx::Vecchia { neighbours: COARSE_NEIGHBOURS, predictors: Predictors::Cells };
        approx.solver(self.solver.design().clone(), self.monitor)
    }

    /// The restricted log-likelihood less that of independent errors, each at its best variance.
    pub fn gain_over_noise(&self, y: &[f64], gls: &Gls) -> f64 {
        let (design, residuals) = (self.solver.design(), self.trend().regress(y).residuals);
        let log_ratio = (gls.rss / dot(&residuals, &residuals)).ln();
        -0.5 * (gls.log_det - design.log_det_of_noise + design.trend.contrasts() as f64 * log_ratio)
    }
}
