//! Random numbers that depend on a seed and a stream number, never on the thread.

use rand::{RngExt, SeedableRng};
use rand_distr::{Binomial, Distribution, Gamma, Open01, Poisson, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

pub struct Stream(Xoshiro256PlusPlus);

impl Stream {
    pub fn new(seed: u64, stream: usize) -> Self {
        let base: u64 = Xoshiro256PlusPlus::seed_from_u64(seed).random();
        Self(Xoshiro256PlusPlus::seed_from_u64(base.wrapping_add(stream as u64)))
    }

    pub fn generator(&mut self) -> &mut impl rand::Rng {
        &mut self.0
    }

    pub fn uniform(&mut self) -> f64 {
        self.0.sample(Open01)
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub fn normals(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.normal()).collect()
    }

    /// A gamma variate of rate 1.
    pub fn gamma(&mut self, shape: f64) -> f64 {
        Gamma::new(shape, 1.0).map_or(f64::NAN, |law| law.sample(&mut self.0))
    }

    pub fn poisson(&mut self, mean: f64) -> f64 {
        Poisson::new(mean.max(f64::MIN_POSITIVE)).map_or(f64::NAN, |law| law.sample(&mut self.0))
    }

    pub fn binomial(&mut self, trials: f64, probability: f64) -> f64 {
        let law = Binomial::new(trials as u64, probability);
        law.map_or(f64::NAN, |law| law.sample(&mut self.0) as f64)
    }

    /// The factor on a normal's variance that makes it a Student-t. It is 1 for infinite `df`.
    pub fn student_variance(&mut self, df: f64) -> f64 {
        if df.is_finite() {
            0.5 * df / self.gamma(0.5 * df)
        } else {
            1.0
        }
    }

    pub fn shuffle<T>(&mut self, values: &mut [T]) {
        rand::seq::SliceRandom::shuffle(values, &mut self.0);
    }
}
