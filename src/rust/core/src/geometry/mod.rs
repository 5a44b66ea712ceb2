//! Sites, the distances between them, and their neighbours.

pub(crate) mod cells;
pub mod distance;
pub(crate) mod neighbours;
pub mod polygon;
pub(crate) mod space_time;

pub use neighbours::nearest_distances;
