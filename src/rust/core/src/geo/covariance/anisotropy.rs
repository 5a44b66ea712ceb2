//! Geometric anisotropy: distances are taken after a linear map of the sites.

use crate::geometry::distance::Point;
use crate::linalg::dot;

/// The unit vectors east, north and up. On the globe they are those at the sites' centre.
pub type Frame = [Point; 3];

pub const PLANE: Frame = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Anisotropy {
    /// `log(ratio) (cos 2t, sin 2t)`, with t the direction of the long axis from east. Unlike the
    /// angle, it is smooth at isotropy.
    pub a: [f64; 2],
    /// The log of phi over the vertical range parameter.
    pub log_vertical: f64,
}

/// A linear map, by rows.
#[derive(Clone, Copy, Debug)]
pub struct Stretch(pub [Point; 3]);

impl Stretch {
    pub fn apply(&self, site: Point) -> Point {
        self.0.map(|row| dot(&row, &site))
    }

    pub fn after(&self, first: &Self) -> Self {
        Self(self.0.map(|row| [0, 1, 2].map(|j| dot(&row, &first.0.map(|other| other[j])))))
    }
}

impl Anisotropy {
    /// The angle is that of the long axis, in degrees clockwise from north.
    pub fn new(angle: f64, ratio: f64, ratio_vertical: f64) -> Self {
        let (sin, cos) = (180.0 - 2.0 * angle).to_radians().sin_cos();
        Self { a: [ratio.ln() * cos, ratio.ln() * sin], log_vertical: ratio_vertical.ln() }
    }

    /// From 0 to 180.
    pub fn angle(&self) -> f64 {
        90.0 - 0.5 * self.a[1].atan2(self.a[0]).to_degrees()
    }

    pub fn log_ratio(&self) -> f64 {
        self.a[0].hypot(self.a[1])
    }

    pub fn inverse(&self) -> Self {
        Self { a: self.a.map(|a| -a), log_vertical: -self.log_vertical }
    }

    /// `exp(-A / 2)` in the plane, where `A = [a1 a2; a2 -a1]`. Its determinant is 1, so phi is the
    /// geometric mean of the two ranges.
    pub fn stretch(&self, frame: &Frame) -> Stretch {
        let size = self.log_ratio();
        let (even, odd) =
            ((0.5 * size).cosh(), if size > 0.0 { (0.5 * size).sinh() / size } else { 0.0 });
        let [a1, a2] = self.a.map(|a| odd * a);
        let local = Stretch([
            [even - a1, -a2, 0.0],
            [-a2, even + a1, 0.0],
            [0.0, 0.0, self.log_vertical.exp()],
        ]);
        Stretch([0, 1, 2].map(|k| frame.map(|axis| axis[k]))).after(&local.after(&Stretch(*frame)))
    }

    pub fn place(&self, frame: &Frame, sites: &[Point]) -> Vec<Point> {
        let stretch = (*self != Self::default()).then(|| self.stretch(frame));
        sites.iter().map(|&site| stretch.map_or(site, |stretch| stretch.apply(site))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_long_axis_lies_clockwise_from_north() {
        let anisotropy = Anisotropy::new(30.0, 4.0, 10.0);
        let (sin, cos) = 30.0_f64.to_radians().sin_cos();
        let placed =
            anisotropy.place(&PLANE, &[[sin, cos, 0.0], [cos, -sin, 0.0], [0.0, 0.0, 1.0]]);
        for (site, length) in placed.iter().zip([0.5, 2.0, 10.0]) {
            assert!((dot(site, site).sqrt() - length).abs() < 1e-13);
        }
        assert!((anisotropy.angle() - 30.0).abs() < 1e-12);
    }
}
