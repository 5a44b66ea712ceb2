//! A piecewise polynomial that stands in for a dear correlation function, accurate to rounding.
//!
//! Each octave of u is cut in eight pieces, found from the bits of u, and is built on first use.
//! The pieces are built in step, one in each lane.

use crate::linalg::simd::{vectorised, Lanes, LANES};
use std::f64::consts::PI;
use std::sync::{LazyLock, OnceLock};

/// On an eighth of an octave, this many terms reach rounding.
const TERMS: usize = 10;
const PIECE_BITS: u32 = LANES.ilog2();
const FRACTION_BITS: u32 = 52 - PIECE_BITS;
/// Every correlation is 0 beyond this u, and its square does not overflow.
const LARGEST: f64 = 1e150;

static NODES: LazyLock<[f64; TERMS]> =
    LazyLock::new(|| std::array::from_fn(|k| (PI * (k as f64 + 0.5) / TERMS as f64).cos()));

/// Coefficients of gamma and of its slope, in powers of x in [-1, 1], with a piece in each lane.
type Octave = [[Lanes; TERMS]; 2];

/// Gamma and its derivative in log u, at eight rising values of u.
type Function = dyn Fn(Lanes) -> [Lanes; 2] + Send + Sync;

pub struct Piecewise {
    function: Box<Function>,
    octaves: Vec<OnceLock<Box<Octave>>>,
}

impl Piecewise {
    pub fn new(function: impl Fn(Lanes) -> [Lanes; 2] + Send + Sync + 'static) -> Self {
        let count = (LARGEST.to_bits() >> 52) + 1;
        Self {
            function: Box::new(function),
            octaves: (0..count).map(|_| OnceLock::new()).collect(),
        }
    }

    /// From a function of one u.
    pub fn of_scalar(function: impl Fn(f64) -> (f64, f64) + Send + Sync + 'static) -> Self {
        Self::new(move |u| {
            let values = u.0.map(&function);
            [Lanes(values.map(|pair| pair.0)), Lanes(values.map(|pair| pair.1))]
        })
    }

    pub fn exact(&self, u: Lanes) -> Lanes {
        (self.function)(u)[0]
    }

    /// Gamma and its slope.
    #[inline(always)]
    pub fn at(&self, u: f64) -> (f64, f64) {
        if u < f64::MIN_POSITIVE {
            return (0.0, 0.0);
        }
        let bits = u.to_bits().min(LARGEST.to_bits());
        let exponent = bits >> 52;
        let octave = self.octaves[exponent as usize].get_or_init(|| self.build(exponent));
        let piece = (bits >> FRACTION_BITS) as usize % LANES;
        // The remaining bits, as the fraction of a number from 2 to 4.
        let x = f64::from_bits(bits << (12 + PIECE_BITS) >> 12 | 2.0_f64.to_bits()) - 3.0;
        (polynomial(&octave[0], piece, x), polynomial(&octave[1], piece, x))
    }

    #[cold]
    fn build(&self, exponent: u64) -> Box<Octave> {
        let (base, nodes) = (f64::from_bits(exponent << 52), &*NODES);
        let at = |x: f64| {
            Lanes::from_fn(|piece| base * (1.0 + (piece as f64 + 0.5 * (x + 1.0)) / LANES as f64))
        };
        let values = nodes.map(|x| (self.function)(at(x)));
        Box::new([0, 1].map(|part| monomials(nodes, values.map(|pair| pair[part]))))
    }
}

/// The even and the odd terms are summed apart, which halves the chain of dependent steps.
#[inline(always)]
fn polynomial(terms: &[Lanes; TERMS], piece: usize, x: f64) -> f64 {
    let (mut even, mut odd, square) = (terms[TERMS - 2].0[piece], terms[TERMS - 1].0[piece], x * x);
    for k in (0..TERMS / 2 - 1).rev() {
        even = even.mul_add(square, terms[2 * k].0[piece]);
        odd = odd.mul_add(square, terms[2 * k + 1].0[piece]);
    }
    odd.mul_add(x, even)
}

/// The coefficients of the interpolating polynomial (Bjorck and Pereyra 1970).
fn monomials(nodes: &[f64; TERMS], mut values: [Lanes; TERMS]) -> [Lanes; TERMS] {
    vectorised(
        #[inline(always)]
        || {
            for order in 1..TERMS {
                for k in (order..TERMS).rev() {
                    values[k] =
                        (values[k] - values[k - 1]) / Lanes::splat(nodes[k] - nodes[k - order]);
                }
            }
            for order in (0..TERMS - 1).rev() {
                for k in order..TERMS - 1 {
                    values[k] = values[k].less(Lanes::splat(nodes[order]), values[k + 1]);
                }
            }
        },
    );
    values
}
