//! Sites, the distances between them, and their neighbours.

pub(crate) mod cells;
pub mod distance;
pub(crate) mod neighbours;
pub mod polygon;

pub use neighbours::nearest_distances;
