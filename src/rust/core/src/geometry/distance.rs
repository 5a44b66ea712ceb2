//! Sites in up to three dimensions, and the distances between them.

use crate::linalg::simd::vectorised;
use faer::Mat;

pub type Point = [f64; 3];

#[inline(always)]
pub fn squared_distance(a: Point, b: Point) -> f64 {
    let (x, y, z) = (a[0] - b[0], a[1] - b[1], a[2] - b[2]);
    x * x + y * y + z * z
}

pub fn distance(a: Point, b: Point) -> f64 {
    squared_distance(a, b).sqrt()
}

/// Writes the distance from `origin` to each of `sites`.
pub fn fill_distances(origin: Point, sites: &[Point], distances: &mut [f64]) {
    vectorised(
        #[inline(always)]
        || {
            for (out, &site) in distances.iter_mut().zip(sites) {
                *out = squared_distance(origin, site).sqrt();
            }
        },
    );
}

/// The distance from each of `rows` to each of `columns`.
pub fn distances(rows: &[Point], columns: &[Point]) -> Mat<f64> {
    let mut result = Mat::zeros(rows.len(), columns.len());
    for (j, &site) in columns.iter().enumerate() {
        fill_distances(site, rows, result.col_as_slice_mut(j));
    }
    result
}

/// The smallest positive distance between sites, and the largest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    pub nearest: f64,
    pub farthest: f64,
}

impl Extent {
    pub fn of(sites: &[Point]) -> Self {
        let mut distinct = sites.to_vec();
        distinct.sort_by(compare);
        distinct.dedup();
        Self { nearest: nearest_pair(&distinct), farthest: farthest_pair(&distinct) }
    }
}

/// Orders points by their first coordinate, then their second and third.
pub fn compare(a: &Point, b: &Point) -> std::cmp::Ordering {
    a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal)
}

/// The axis along which the sites spread most.
pub fn widest_axis(sites: &[Point]) -> usize {
    let [low, high] = bounding_box(sites);
    (0..3).fold(0, |best, k| if high[k] - low[k] > high[best] - low[best] { k } else { best })
}

pub fn bounding_box(sites: &[Point]) -> [Point; 2] {
    let corner = |start: f64, pick: fn(f64, f64) -> f64| {
        std::array::from_fn(|k| sites.iter().map(|site| site[k]).fold(start, pick))
    };
    [corner(f64::INFINITY, f64::min), corner(f64::NEG_INFINITY, f64::max)]
}

/// Sweeps along the widest axis, passing over pairs that are too far apart on it.
fn nearest_pair(distinct: &[Point]) -> f64 {
    let axis = widest_axis(distinct);
    let mut sorted = distinct.to_vec();
    sorted.sort_by(|a, b| a[axis].total_cmp(&b[axis]));
    let mut best = f64::INFINITY;
    for (i, &a) in sorted.iter().enumerate() {
        for &b in &sorted[i + 1..] {
            if (b[axis] - a[axis]).powi(2) >= best {
                break;
            }
            best = best.min(squared_distance(a, b));
        }
    }
    best.sqrt()
}

/// Tries sites from the outside in, until no pair can beat the best by the triangle inequality.
fn farthest_pair(distinct: &[Point]) -> f64 {
    // Sites all round a circle or globe defeat the bound, and then the best of these is as good.
    const OUTERMOST: usize = 10_000;
    let [low, high] = bounding_box(distinct);
    let centre = std::array::from_fn(|k| 0.5 * (low[k] + high[k]));
    let mut by_radius: Vec<(f64, Point)> =
        distinct.iter().map(|&p| (distance(p, centre), p)).collect();
    by_radius.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut best = 0.0;
    let mut budget = OUTERMOST * OUTERMOST;
    for (i, &(radius, a)) in by_radius.iter().enumerate() {
        for &(other, b) in &by_radius[i + 1..] {
            if radius + other < best || budget == 0 {
                break;
            }
            budget -= 1;
            best = distance(a, b).max(best);
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::laws::random::Stream;

    #[test]
    fn extent_equals_a_search_of_all_pairs() {
        let mut stream = Stream::new(1, 0);
        let mut sites: Vec<Point> =
            (0..200).map(|_| [stream.normal(), 3.0 * stream.uniform(), 0.0]).collect();
        sites.push(sites[5]);
        let all: Vec<f64> = sites
            .iter()
            .flat_map(|&a| sites.iter().map(move |&b| distance(a, b)))
            .filter(|&d| d > 0.0)
            .collect();
        let expected = Extent {
            nearest: all.iter().copied().fold(f64::INFINITY, f64::min),
            farthest: all.iter().copied().fold(0.0, f64::max),
        };
        assert_eq!(Extent::of(&sites), expected);
    }
}
