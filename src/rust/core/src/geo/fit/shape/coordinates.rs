//! Free coordinates in which the posterior is close to normal.
//!
//! The practical range replaces phi, which is tied to kappa. The nugget is measured against the
//! semivariance between neighbours, which straightens the ridge. Both have an exponential tail in
//! their logs, and a cube root makes that nearly normal, as it does for a gamma law.

use crate::geo::covariance::{Anisotropy, Covariance, Kernel, Nugget, Parts, DRIFT, TIME_REACH};
use crate::geo::law::Cavity;
use crate::geo::model::{Parameters, Problem};
use crate::geo::prior::law::LawPrior;
use crate::geo::prior::shape::{
    KAPPA_BOUNDS, LAMBDA_BOUNDS, LARGEST_RATIO, LONGEST_RANGE, MIDDLE_KAPPA,
};
use crate::geo::propagation::{first_cavities, fit_once, outline, pseudo_once, Setting};
use crate::geo::rule::Pseudo;
use crate::geo::solver::{Gls, Solver};
use crate::geo::transform::MIDDLE_LAMBDA;
use crate::geometry::distance::Extent;
use crate::laws::special::softplus;
use crate::numerics::bounds::SoftBounds;

/// About a third of a typical posterior's width in each coordinate.
const SOFTNESS: f64 = 0.15;
/// In units of the closest pair's distance. Even the largest ratio then correlates no sites.
const SHORTEST_RANGE: f64 = 0.01;
/// A vertical ratio's prior has no bound, but no units differ by more than this.
const LARGEST_VERTICAL: f64 = 1e8;
/// The unit of the variance between neighbours, as a share of the outline's. That of readings lies
/// far above it, on a log scale. Counts often allow a variance of 0, and then need the cube root.
const SCALE_UNITS: [f64; 2] = [1e-6, 0.05];
/// Where that variance starts, as the same share.
const FIRST_SCALE: f64 = 0.4;

/// A part never quite vanishes, since the solvers divide by its variance.
const LEAST_RATIO: f64 = 1e-10;
/// As a share of the largest distance. A hundred levels in a square lie about this far apart.
const LEVEL_SPACING: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Range,
    Noise,
    Kappa,
    /// The two numbers a of the anisotropy.
    Cosine,
    Sine,
    Vertical,
    Lambda,
    /// The variance between neighbours, noise included, which the data decide whatever the rest is.
    Scale,
    /// The parameter of the rows' own law.
    Law,
    /// The range in time, and the variance of one of the `Parts`.
    Duration,
    Part(usize),
}

pub struct Coordinates<'a> {
    pub problem: &'a Problem<'a>,
    pub axes: Vec<Axis>,
    phi_bounds: [f64; 2],
    /// The distance between neighbours, were the sites evenly spread.
    spacing: f64,
    /// Present when sigma2 is a coordinate.
    pub outline: Option<Cavity>,
    /// The mean of the rows' known variances.
    pub mean_error: f64,
    law: Option<LawPrior>,
}

/// What a point of the coordinates stands for.
#[derive(Clone)]
pub struct Location {
    pub parameters: Parameters,
    pub practical_range: f64,
    /// Present when it is a coordinate.
    pub sigma2: Option<f64>,
    /// The variance between neighbours, noise included, in units of sigma2.
    pub local: f64,
    /// Of the parameter of the rows' law, in its coordinate.
    pub log_prior_of_law: f64,
    /// From the measure of the priors to that of the coordinates. It is NaN past a noise of 0.
    pub log_jacobian: f64,
    /// The coordinates that the covariance depends on, after their bounds, scaled for a surrogate.
    pub bounded: Vec<f64>,
    /// A rough likeness of the log reference prior, which has its tails.
    pub rough_log_prior: f64,
    /// The axes that lie on a bound, and on which: 0 for the lower and 1 for the upper.
    pub edges: Vec<(Axis, usize)>,
}

impl Location {
    pub fn setting<'a>(&self, kernel: &'a Kernel) -> Option<Setting<'a>> {
        Some(Setting { parameters: self.parameters, sigma2: self.sigma2?, kernel })
    }
}

/// About `log v` when v is large, and proportional to its cube root when it is small.
fn compress(v: f64) -> f64 {
    3.0 * v.cbrt().ln_1p()
}

/// v, and the log of `dlog v / dx`.
fn expand(x: f64) -> (f64, f64) {
    let root = (x.abs() / 3.0).exp_m1();
    (root.powi(3), if x > 0.0 { root.recip().ln_1p() } else { f64::NAN })
}

impl<'a> Coordinates<'a> {
    pub fn new(problem: &'a Problem, phi_bounds: [f64; 2]) -> Self {
        let (model, learned) = (problem.model, problem.model.learned);
        let present = [
            (Axis::Range, true),
            (Axis::Noise, model.nugget == Nugget::Free),
            (Axis::Kappa, learned.kappa),
            (Axis::Cosine, learned.anisotropy),
            (Axis::Sine, learned.anisotropy),
            (Axis::Vertical, learned.vertical),
            (Axis::Duration, learned.time),
            (Axis::Lambda, learned.lambda),
            (Axis::Scale, learned.scale),
            (Axis::Law, learned.law),
        ];
        let axes = present.iter().filter_map(|&(axis, is_present)| is_present.then_some(axis));
        let axes = axes.chain(learned.parts().map(Axis::Part)).collect();
        let spacing = model.extent.farthest / (problem.solver.size() as f64).sqrt();
        let outline = learned.scale.then(|| outline(problem));
        let law = learned.law.then(|| LawPrior::new(model.law));
        let mean_error = model.data.readings.mean_error();
        Self { problem, axes, phi_bounds, spacing, outline, mean_error, law }
    }

    fn scale_unit(&self) -> f64 {
        SCALE_UNITS[usize::from(self.problem.model.law.is_of_counts())]
    }

    /// The middle of the shape's prior, with this practical range as a share of the largest
    /// distance, and this nugget as a multiple of the semivariance between neighbours.
    pub fn start(&self, range: f64, noise: f64) -> Vec<f64> {
        let value = |axis: &Axis| match axis {
            Axis::Range | Axis::Duration => -compress(range.recip()),
            Axis::Part(_) => compress(1.0),
            Axis::Noise => compress(noise),
            Axis::Kappa => MIDDLE_KAPPA.ln(),
            Axis::Lambda => MIDDLE_LAMBDA,
            Axis::Scale => compress(FIRST_SCALE / self.scale_unit()),
            Axis::Law => self.law.map_or(0.0, LawPrior::start),
            Axis::Cosine | Axis::Sine | Axis::Vertical => 0.0,
        };
        self.axes.iter().map(value).collect()
    }

    /// `None` where the bounds leave no range.
    pub fn locate(&self, point: &[f64]) -> Option<(Location, Kernel)> {
        let (model, far) = (self.problem.model, self.problem.model.extent.farthest);
        let value =
            |wanted: Axis| self.axes.iter().position(|&axis| axis == wanted).map(|k| point[k]);
        let (mut log_jacobian, mut edges) = (0.0, Vec::new());
        let mut bound = |axis: Axis, z: f64, ends: [f64; 2]| {
            let bounds = SoftBounds { ends, softness: SOFTNESS };
            let (value, log_slope) = bounds.apply(z);
            log_jacobian += log_slope;
            edges.extend(bounds.edge(z).map(|side| (axis, side)));
            value
        };
        let own = model.parameters(1.0, 0.0);
        let lambda =
            value(Axis::Lambda).map_or(own.lambda, |z| bound(Axis::Lambda, z, LAMBDA_BOUNDS));
        let of_law = self.law.zip(value(Axis::Law));
        let of_law = of_law.map(|(prior, z)| prior.at(bound(Axis::Law, z, prior.bounds())));
        let log_kappa =
            value(Axis::Kappa).map(|z| bound(Axis::Kappa, z, KAPPA_BOUNDS.map(f64::ln)));
        let family = log_kappa.map_or(model.family, |log| model.family.with_kappa(log.exp()));
        let (mut anisotropy, mut log_shrink) = (model.anisotropy, 0.0);
        if let Some((cosine, sine)) = value(Axis::Cosine).zip(value(Axis::Sine)) {
            let both = |limit: f64| [-limit.ln(), limit.ln()];
            let radius = cosine.hypot(sine);
            let kept = bound(Axis::Cosine, radius, both(LARGEST_RATIO));
            // Far inside the bound the map is the identity to rounding.
            let shrink = if radius > 1e-3 { kept / radius } else { 1.0 };
            let log_vertical = value(Axis::Vertical)
                .map_or(0.0, |z| bound(Axis::Vertical, z, both(LARGEST_VERTICAL)));
            (anisotropy, log_shrink) =
                (Anisotropy { a: [cosine * shrink, sine * shrink], log_vertical }, shrink.ln());
        }

        let correlation = self.problem.correlation(family);
        let per_phi = correlation.practical_range();
        let ends = [
            (self.phi_bounds[0] * per_phi).max(SHORTEST_RANGE * model.extent.nearest),
            (self.phi_bounds[1] * per_phi).min(LONGEST_RANGE * far),
        ];
        let ends = (ends[0] < ends[1]).then(|| ends.map(|range| -compress(far / range)))?;
        let of_range = bound(Axis::Range, point[0], ends);
        let (shortness, range_slope) = expand(-of_range);
        let practical_range = far / shortness;
        let mut parts = Parts::default();
        if let Some(z) = value(Axis::Duration) {
            let Extent { nearest, farthest } = model.time_extent;
            let ends = [SHORTEST_RANGE * nearest / farthest, LONGEST_RANGE];
            let (shortness, slope) =
                expand(-bound(Axis::Duration, z, ends.map(|share| -compress(share.recip()))));
            (parts.phi_time, log_jacobian) =
                (farthest / (shortness * TIME_REACH), log_jacobian + slope);
        }
        let mut covariance =
            Covariance { phi: practical_range / per_phi, eta: 0.0, family, anisotropy, parts };
        let mut kernel = self.problem.kernel_of(correlation, &covariance);
        for part in model.learned.parts() {
            // Independent levels are measured as the nugget is, but at a distance that parts levels.
            let unit = if part < DRIFT { 1.0 } else { kernel.gamma_at(LEVEL_SPACING * far) };
            let (ratio, slope) = expand(value(Axis::Part(part))?);
            (parts.ratios[part], log_jacobian) =
                ((ratio + LEAST_RATIO) * unit, log_jacobian + slope);
        }
        (covariance.parts, kernel.parts) = (parts, parts);

        let (noise, noise_slope) = value(Axis::Noise).map_or((f64::INFINITY, 0.0), expand);
        let (gamma, typical) =
            (kernel.gamma_at(self.spacing), self.problem.solver.design().typical_noise());
        covariance.eta = match model.nugget {
            Nugget::Free => noise * gamma / typical,
            Nugget::Fixed(eta) => eta,
        };
        let (scale, scale_slope) = value(Axis::Scale).map_or((f64::NAN, 0.0), expand);
        let variance = self.outline.map(|outline| scale * self.scale_unit() * outline.variance);
        // Counts show only the sum of the variances well, where readings also show the noise.
        let of_parts = if model.law.is_of_counts() { parts.total() - 1.0 } else { 0.0 };
        let local = gamma + of_parts + covariance.eta * typical;
        let law = of_law.map_or(own.law, |(value, _)| own.law.with(value));
        // The prior changes about as much over each of these widths.
        let scaled = [(Some(of_range), 1.0), (value(Axis::Noise), 2.0), (log_kappa, 1.0)]
            .into_iter()
            .chain(anisotropy.a.map(|a| (Some(a), 1.5)))
            .chain([(Some(anisotropy.log_vertical), 2.0)]);
        let location = Location {
            parameters: Parameters { covariance, lambda, law },
            practical_range,
            sigma2: variance.map(|variance| variance / local),
            local,
            log_prior_of_law: of_law.map_or(0.0, |pair| pair.1),
            log_jacobian: log_jacobian + log_shrink + range_slope + noise_slope + scale_slope,
            bounded: scaled.filter_map(|(value, width)| Some(value? / width)).collect(),
            rough_log_prior: -noise.recip().ln_1p()
                - 2.0 * (0.3 * covariance.eta * typical).ln_1p()
                - shortness.recip().ln_1p()
                - softplus(2.0 * (self.spacing / practical_range).ln()),
            edges,
        };
        Some((location, kernel))
    }

    /// The normal rows that `fit` reads at a point.
    pub fn pseudo(&self, point: &[f64]) -> Option<Pseudo> {
        let ((location, kernel), problem) = (self.locate(point)?, self.problem);
        pseudo_once(problem, &location.setting(&kernel)?, &first_cavities(problem, self.outline?))
    }

    /// Fits the response at a location, with the problem's solver or a coarse one. Rows with a law
    /// of their own get no sweep, which is exact only if that law is normal.
    pub fn fit(&self, solver: &dyn Solver, (location, kernel): &(Location, Kernel)) -> Option<Gls> {
        let Parameters { covariance, lambda, .. } = location.parameters;
        self.problem.monitor.step().ok()?;
        if let Some((setting, outline)) = location.setting(kernel).zip(self.outline) {
            let cavities = first_cavities(self.problem, outline);
            return fit_once(self.problem, solver, &setting, &cavities);
        }
        solver.system(&self.problem.response(lambda)).gls(kernel, covariance.eta)
    }
}
