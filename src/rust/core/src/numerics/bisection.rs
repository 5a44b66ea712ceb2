//! Bisection with a fixed number of steps.

/// Narrows `ends` around the point at which `is_below` turns false.
pub fn bisect(ends: [f64; 2], halvings: usize, is_below: impl Fn(f64) -> bool) -> [f64; 2] {
    (0..halvings).fold(ends, |[low, high], _| {
        let middle = 0.5 * (low + high);
        if is_below(middle) {
            [middle, high]
        } else {
            [low, middle]
        }
    })
}

/// That point, within `limit` of 0.
pub fn turning_point(limit: f64, halvings: usize, is_below: impl Fn(f64) -> bool) -> f64 {
    let [low, high] = bisect([-limit, limit], halvings, is_below);
    0.5 * (low + high)
}
