//! Working space for one evaluation of the density.

use crate::linalg::simd::{Lanes, LANES};
use pulp::bytemuck::{pod_align_to, pod_align_to_mut};
use std::ops::{Deref, DerefMut};

/// Vectors cut from a plain allocation. Aligned ones took a third of the time on a small map.
#[derive(Default)]
pub struct Buffer(Vec<f64>);

impl Buffer {
    /// Wherever they start, this many numbers hold exactly `length` aligned vectors.
    #[inline(always)]
    pub fn zeros(length: usize) -> Self {
        Self(if length > 0 { vec![0.0; (length + 1) * LANES - 1] } else { Vec::new() })
    }

    #[inline(always)]
    pub fn copy(values: &[Lanes]) -> Self {
        let mut buffer = Self::zeros(values.len());
        buffer.copy_from_slice(values);
        buffer
    }
}

impl Deref for Buffer {
    type Target = [Lanes];

    #[inline(always)]
    fn deref(&self) -> &[Lanes] {
        pod_align_to(&self.0).1
    }
}

impl DerefMut for Buffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Lanes] {
        pod_align_to_mut(&mut self.0).1
    }
}
