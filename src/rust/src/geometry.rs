//! Tasks on places alone.

use crate::input::Malformed;
use crate::job::start;
use crate::value::record;
use extendr_api::prelude::*;
use objspatial_core::geometry::nearest_distances;
use objspatial_core::geometry::polygon::Polygon;
use rayon::prelude::*;

/// From each of `places` to the nearest of the distinct `sites`.
#[extendr]
fn rust_nearest(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (sites, places) = (fields.sites("sites")?, fields.sites("places")?);
        Ok(Box::new(move |_| Ok(nearest_distances(&sites, &places)?.into())))
    })
}

/// Cuts each polygon into about its `counts` of pieces. The edges run `from` one vertex `to` the
/// next, and `sizes` part them among the polygons.
#[extendr]
fn rust_pieces(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (from, to) = (fields.sites("from")?, fields.sites("to")?);
        let (sizes, counts) = (fields.indices("sizes")?, fields.numbers("counts")?);
        if sizes.len() != counts.len() {
            return Err(Malformed);
        }
        Ok(Box::new(move |_| {
            let mut edges = from.iter().zip(&to).map(|(a, b)| [[a[0], a[1]], [b[0], b[1]]]);
            let next = |&size: &usize| Polygon { edges: edges.by_ref().take(size).collect() };
            let polygons: Vec<Polygon> = sizes.iter().map(next).collect();
            let pieces: Vec<_> =
                polygons.par_iter().zip(counts).map(|(one, count)| one.pieces(count)).collect();
            let all = || pieces.iter().flatten();
            Ok(record!(
                x: all().map(|piece| piece.centre[0]).collect::<Vec<_>>(),
                y: all().map(|piece| piece.centre[1]).collect::<Vec<_>>(),
                area: all().map(|piece| piece.area).collect::<Vec<_>>(),
                sizes: pieces.iter().map(|pieces| pieces.len() as f64).collect::<Vec<_>>(),
            ))
        }))
    })
}

extendr_module! {
    mod geometry;
    fn rust_nearest;
    fn rust_pieces;
}
