//! Weighted points that stand for the area of a polygon.

use std::collections::BTreeMap;

/// Bands in a row of cells. They decide only how a slanted edge is shared among the cells.
const BANDS: usize = 4;
/// A sliver would otherwise get cells without limit along its length.
const MOST_CELLS_ALONG: f64 = 64.0;

/// The edges of all its rings. A point is inside if a ray from it crosses an odd number of them.
pub struct Polygon {
    pub edges: Vec<[[f64; 2]; 2]>,
}

/// The part of a polygon in one cell of a grid.
pub struct Piece {
    pub centre: [f64; 2],
    pub area: f64,
}

/// The inside of a polygon along the middle of a horizontal band.
struct Span {
    y: f64,
    height: f64,
    ends: [f64; 2],
}

impl Polygon {
    /// The bands end at `levels` and at every vertex, so their areas add up to the polygon's.
    fn spans(&self, levels: impl Iterator<Item = f64>) -> Vec<Span> {
        let mut cuts: Vec<f64> = self.edges.iter().map(|edge| edge[0][1]).chain(levels).collect();
        cuts.sort_by(f64::total_cmp);
        cuts.dedup();
        let middle = |band: usize| 0.5 * (cuts[band] + cuts[band + 1]);
        let mut crossings: Vec<(usize, f64)> = Vec::new();
        for &[a, b] in &self.edges {
            let [first, last] =
                [a[1].min(b[1]), a[1].max(b[1])].map(|y| cuts.partition_point(|&cut| cut < y));
            let x = |y: f64| a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1]);
            crossings.extend((first..last).map(|band| (band, x(middle(band)))));
        }
        crossings.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let span = |&[(band, from), (_, to)]: &[(usize, f64); 2]| Span {
            y: middle(band),
            height: cuts[band + 1] - cuts[band],
            ends: [from, to],
        };
        crossings.as_chunks().0.iter().map(span).collect()
    }

    /// About `count` pieces, on a grid that fits the bounding box. There are none without an area.
    pub fn pieces(&self, count: f64) -> Vec<Piece> {
        let area: f64 = self
            .spans(std::iter::empty())
            .iter()
            .map(|span| span.height * (span.ends[1] - span.ends[0]))
            .sum();
        if area <= 0.0 {
            return Vec::new();
        }
        let along = |k: usize| self.edges.iter().map(move |edge| edge[0][k]);
        let low = [0, 1].map(|k| along(k).fold(f64::INFINITY, f64::min));
        let size = [0, 1].map(|k| along(k).fold(f64::NEG_INFINITY, f64::max) - low[k]);
        let side = (area / count).sqrt().max(size[0].max(size[1]) / (MOST_CELLS_ALONG * count));
        // The odd offset keeps a square from lying on the boundary between two numbers of cells.
        let cells = size.map(|length| (length / side + 0.618).floor().max(1.0));
        let step = [0, 1].map(|k| size[k] / cells[k]);
        let index = |k: usize, at: f64| ((at - low[k]) / step[k]).min(cells[k] - 1.0) as usize;
        let levels =
            (1..BANDS * cells[1] as usize).map(|k| low[1] + step[1] * k as f64 / BANDS as f64);
        let mut sums: BTreeMap<[usize; 2], [f64; 3]> = BTreeMap::new();
        for Span { y, height, ends } in self.spans(levels) {
            for column in index(0, ends[0])..=index(0, ends[1]) {
                let left = low[0] + step[0] * column as f64;
                let (from, to) = (ends[0].max(left), ends[1].min(left + step[0]));
                let part = height * (to - from);
                if part > 0.0 {
                    let sum = sums.entry([index(1, y), column]).or_default();
                    *sum = [sum[0] + part * 0.5 * (from + to), sum[1] + part * y, sum[2] + part];
                }
            }
        }
        sums.into_values()
            .map(|[x, y, area]| Piece { centre: [x / area, y / area], area })
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn polygon(rings: &[&[[f64; 2]]]) -> Polygon {
        let edges = |ring: &&[[f64; 2]]| -> Vec<_> {
            (0..ring.len()).map(|k| [ring[k], ring[(k + 1) % ring.len()]]).collect()
        };
        Polygon { edges: rings.iter().flat_map(edges).collect() }
    }

    #[test]
    fn the_pieces_have_the_area_and_centroid_of_a_triangle_with_a_hole() {
        let hole = [[1.0, 1.0], [2.0, 1.0], [2.0, 2.0], [1.0, 2.0]];
        let pieces = polygon(&[&[[0.0, 0.0], [9.0, 0.0], [0.0, 6.0]], &hole]).pieces(50.0);
        let moment = |k: usize| pieces.iter().map(|at| at.area * at.centre[k]).sum::<f64>();
        assert!((pieces.iter().map(|piece| piece.area).sum::<f64>() - 26.0).abs() < 1e-12);
        assert!((moment(0) - (27.0 * 3.0 - 1.5)).abs() < 0.03);
        assert!((moment(1) - (27.0 * 2.0 - 1.5)).abs() < 0.03);
        assert!((40..80).contains(&pieces.len()));
    }

    #[test]
    fn a_square_gets_a_square_grid_and_a_line_gets_nothing() {
        let pieces = polygon(&[&[[0.0, 0.0], [4.0, 0.0], [4.0, 4.0], [0.0, 4.0]]]).pieces(16.0);
        assert_eq!(pieces.len(), 16);
        assert_eq!((pieces[6].centre, pieces[6].area), ([2.5, 1.5], 1.0));
        assert!(polygon(&[&[[0.0, 0.0], [1.0, 1.0]]]).pieces(16.0).is_empty());
    }
}
