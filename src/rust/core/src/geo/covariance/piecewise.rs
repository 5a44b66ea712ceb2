//! A piecewise polynomial that stands in for a dear correlation function, accurate to rounding.
//!
//! Each octave of u is cut in eight pieces, found from the bits of u, and is built on first use.

use std::f64::consts::PI;
use std::sync::OnceLock;

const TERMS: usize = 10;
const PIECE_BITS: u32 = 3;
const PIECES: usize = 1 << PIECE_BITS;
const FRACTION_BITS: u32 = 52 - PIECE_BITS;

/// Coefficients of gamma and of its slope, in powers of x in [-1, 1].
type Piece = [[f64; 2]; TERMS];

pub struct Piecewise {
    function: Box<dyn Fn(f64) -> (f64, f64) + Send + Sync>,
    octaves: Vec<OnceLock<Box<[Piece; PIECES]>>>,
}

impl Piecewise {
    pub fn new(function: impl Fn(f64) -> (f64, f64) + Send + Sync + 'static) -> Self {
        Self { function: Box::new(function), octaves: (0..2048).map(|_| OnceLock::new()).collect() }
    }

    pub fn exact(&self, u: f64) -> (f64, f64) {
        (self.function)(u)
    }

    #[inline(always)]
    pub fn at(&self, u: f64) -> (f64, f64) {
        if u < f64::MIN_POSITIVE {
            return (0.0, 0.0);
        }
        let bits = u.min(1e150).to_bits();
        let exponent = bits >> 52;
        let octave = self.octaves[exponent as usize].get_or_init(|| self.build(exponent));
        let piece = &octave[(bits >> FRACTION_BITS) as usize % PIECES];
        let fraction = (bits & ((1 << FRACTION_BITS) - 1)) as i64 as f64;
        let x = fraction.mul_add(2.0 / (1u64 << FRACTION_BITS) as f64, -1.0);
        let mut sum = piece[TERMS - 1];
        for term in piece[..TERMS - 1].iter().rev() {
            sum = [sum[0].mul_add(x, term[0]), sum[1].mul_add(x, term[1])];
        }
        (sum[0], sum[1])
    }

    #[cold]
    fn build(&self, exponent: u64) -> Box<[Piece; PIECES]> {
        let base = f64::from_bits(exponent << 52);
        let nodes: [f64; TERMS] =
            std::array::from_fn(|k| (PI * (k as f64 + 0.5) / TERMS as f64).cos());
        Box::new(std::array::from_fn(|piece| {
            let values = nodes.map(|x| {
                self.exact(base * (1.0 + (piece as f64 + 0.5 * (x + 1.0)) / PIECES as f64))
            });
            let gamma = monomials(&nodes, values.map(|v| v.0));
            let slope = monomials(&nodes, values.map(|v| v.1));
            std::array::from_fn(|k| [gamma[k], slope[k]])
        }))
    }
}

/// The coefficients of the interpolating polynomial (Bjorck and Pereyra 1970).
fn monomials(nodes: &[f64; TERMS], mut values: [f64; TERMS]) -> [f64; TERMS] {
    for order in 1..TERMS {
        for k in (order..TERMS).rev() {
            values[k] = (values[k] - values[k - 1]) / (nodes[k] - nodes[k - order]);
        }
    }
    for order in (0..TERMS - 1).rev() {
        for k in order..TERMS - 1 {
            values[k] -= nodes[order] * values[k + 1];
        }
    }
    values
}
