//! Sites, the distances between them, and their neighbours.

pub mod distance;
pub(crate) mod neighbours;
