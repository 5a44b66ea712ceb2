use super::*;
use crate::laws::random::Stream;
use crate::linalg::sparse::sparse;
use crate::mcmc::Density;
use crate::{Monitor, Result};

/// Three responses, on a path of three areas, a pair and an island, with strata and gaps.
fn model(field: Field, family: Family, persists: bool, has_intercepts: bool) -> Model {
    let mut stream = Stream::new(1, 0);
    let exponential = ScalePrior::Exponential { rate: 2.0 };
    let mean = |row: usize| if row == 7 && family != Family::Gaussian { 90.0 } else { 4.0 };
    Model {
        family,
        y: Mat::from_fn(
            30,
            3,
            |row, k| if row == 4 * k { f64::NAN } else { stream.poisson(mean(row)) },
        ),
        trials: (0..30)
            .map(|row| if family == Family::Binomial { 4.0 * mean(row) } else { 1.0 })
            .collect(),
        offset: Mat::from_fn(30, 3, |_, _| stream.uniform()),
        x: Mat::from_fn(30, 3, |_, _| stream.normal() + 1.0),
        has_intercepts,
        dynamic: vec![0, 2],
        area_of_row: (0..30).map(|row| row % 6).collect(),
        time_of_row: (0..30).map(|row| row / 10).collect(),
        groups: vec![(0..30).map(|row| row % 4).collect(), (0..30).map(|row| row / 3).collect()],
        gaps: vec![1.0, 2.5],
        field,
        priors: Priors {
            means: Mat::from_fn(4, 3, |_, _| stream.normal()),
            sds: Mat::from_fn(4, 3, |_, _| 0.5 + stream.uniform()),
            centre: if has_intercepts { vec![0.3, 0.0, -1.0] } else { vec![0.0; 3] },
            field: ScalePrior::Exponential { rate: 1.0 },
            walks: vec![ScalePrior::Gamma { shape: 2.0, rate: 0.3 }, exponential],
            drift: exponential,
            noise: ScalePrior::Exponential { rate: 0.5 },
            group: exponential,
            persistence: persists.then_some([0.5, 0.8]),
            lkj: 2.0,
            level_sd: Some(1.5),
        },
    }
}

fn check_gradient(model: &Model) -> Result<()> {
    let posterior = Posterior::new(model, &Monitor::default())?;
    let position: Vec<f64> =
        Stream::new(2, 0).normals(posterior.dimension()).iter().map(|z| 0.5 * z).collect();
    let (mut gradient, mut spare) = (position.clone(), position.clone());
    posterior.at(&position, &mut gradient);
    for (k, slope) in gradient.iter().enumerate() {
        let [below, above] = [-1e-5, 1e-5].map(|step| {
            let mut moved = position.clone();
            moved[k] += step;
            posterior.at(&moved, &mut spare)
        });
        assert!(
            ((above - below) / 2e-5 - slope).abs() < 1e-6 * (1.0 + slope.abs()),
            "{:?}, variable {k}: {} and {slope}",
            model.family,
            (above - below) / 2e-5
        );
    }
    Ok(())
}

#[test]
fn the_gradient_matches_differences() -> Result<()> {
    let weights = || {
        sparse(
            vec![0, 1, 3, 4, 5, 6, 6],
            vec![1, 0, 2, 1, 4, 3],
            vec![1.0, 1.0, 2.0, 2.0, 1.0, 1.0],
        )
    };
    for family in [Family::Poisson, Family::Binomial, Family::NegativeBinomial, Family::Gaussian] {
        for (persists, has_intercepts) in [(false, true), (true, true), (true, false)] {
            let bym2 = Field::Bym2 { weights: weights(), upper: 0.5, probability: 0.3 };
            for field in [Field::Independent { areas: 6 }, Field::Intrinsic(weights()), bym2] {
                check_gradient(&model(field, family, persists, has_intercepts))?;
            }
        }
    }
    Ok(())
}
