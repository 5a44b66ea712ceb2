//! A cubic spline through evenly spaced values.

pub struct Spline {
    start: f64,
    step: f64,
    values: Vec<f64>,
    /// Second derivatives, in units of the step.
    bends: Vec<f64>,
}

impl Spline {
    /// Takes four or more values. The bend at each end is that of the cubic through the last four.
    pub fn new(start: f64, step: f64, values: Vec<f64>) -> Self {
        let last = values.len() - 1;
        let difference = |k: usize| values[k - 1] - 2.0 * values[k] + values[k + 1];
        let mut bends = vec![0.0; last + 1];
        (bends[0], bends[last]) = (
            2.0 * difference(1) - difference(2),
            2.0 * difference(last - 1) - difference(last - 2),
        );
        // The equations are so dominated by their diagonal that these sweeps reach rounding.
        for k in (0..40).flat_map(|_| 1..last) {
            bends[k] = 1.5 * difference(k) - 0.25 * (bends[k - 1] + bends[k + 1]);
        }
        Self { start, step, values, bends }
    }

    pub fn ends(&self) -> [f64; 2] {
        [self.start, self.start + self.step * (self.values.len() - 1) as f64]
    }

    /// The value and the slope, continued by straight lines beyond the ends.
    pub fn continued(&self, x: f64) -> [f64; 2] {
        let [low, high] = self.ends();
        let [value, slope, _] = self.at(x.clamp(low, high));
        [value + slope * (x - x.clamp(low, high)), slope]
    }

    /// The value and its first two derivatives.
    pub fn at(&self, x: f64) -> [f64; 3] {
        let position = (x - self.start) / self.step;
        let k = (position as usize).min(self.values.len() - 2);
        let (t, bend, change) =
            (position - k as f64, self.bends[k], self.bends[k + 1] - self.bends[k]);
        let slope = self.values[k + 1] - self.values[k] - 0.5 * bend - change / 6.0;
        [
            self.values[k] + t * (slope + t * (0.5 * bend + t * change / 6.0)),
            (slope + t * (bend + 0.5 * t * change)) / self.step,
            (bend + t * change) / (self.step * self.step),
        ]
    }
}
