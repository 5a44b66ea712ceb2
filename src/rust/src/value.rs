//! Results in a form that a worker thread can build, and that R's thread turns into R objects.

use extendr_api::prelude::*;
use extendr_api::SEXP;
use objspatial_core::laws::marginal::Marginal;
use objspatial_core::linalg::Table;
use objspatial_core::Mat;
use std::ffi::{c_uint, c_void};

pub enum Value {
    Null,
    Text(&'static str),
    Numbers(Vec<f64>),
    Matrix(Mat<f64>),
    Table(Table),
    List(Vec<Value>),
    Record(Vec<(&'static str, Value)>),
}

/// A named list, from values that convert.
macro_rules! record {
    ($($name:ident: $value:expr),* $(,)?) => {
        $crate::value::Value::Record(vec![$((stringify!($name), $value.into())),*])
    };
}
pub(crate) use record;

impl Value {
    /// `None` if R has no memory for it.
    pub fn into_r(self) -> Option<Robj> {
        Some(match self {
            Self::Null => ().into(),
            Self::Text(text) => text.into(),
            Self::Numbers(numbers) => {
                let mut vector = allocate(numbers.len())?;
                vector.as_real_slice_mut()?.copy_from_slice(&numbers);
                vector
            }
            Self::Matrix(matrix) => {
                let (rows, columns) = matrix.shape();
                let mut vector = allocate(rows * columns)?;
                for (j, column) in vector.as_real_slice_mut()?.chunks_mut(rows.max(1)).enumerate() {
                    column.copy_from_slice(matrix.col_as_slice(j));
                }
                vector.set_attrib(dim_symbol(), [rows as i32, columns as i32]).ok()?;
                vector
            }
            Self::Table(Table { names, values }) => {
                let mut matrix = Self::Matrix(values).into_r()?;
                let dimnames = List::from_values([Robj::from(()), names.into()]);
                // R refuses only names of the wrong length, and a table has one for each column.
                drop(matrix.set_attrib(dimnames_symbol(), dimnames));
                matrix
            }
            Self::List(values) => {
                List::from_values(values.into_iter().map(Self::into_r).collect::<Option<Vec<_>>>()?)
                    .into()
            }
            Self::Record(fields) => {
                let pairs = fields.into_iter().map(|(name, value)| Some((name, value.into_r()?)));
                List::from_pairs(pairs.collect::<Option<Vec<_>>>()?).into()
            }
        })
    }
}

// A `SEXP` is only ever passed on as a pointer.
#[allow(improper_ctypes)]
extern "C" {
    fn Rf_allocVector(kind: c_uint, length: isize) -> SEXP;
    fn R_tryCatchError(
        body: unsafe extern "C" fn(*mut c_void) -> SEXP,
        data: *mut c_void,
        handler: extern "C" fn(SEXP, *mut c_void) -> SEXP,
        handler_data: *mut c_void,
    ) -> SEXP;
}

/// Catching an error takes as long as copying about this many numbers.
const GUARDED: usize = 1 << 14;

/// A vector of doubles, not yet filled. R's error for a long one is caught, since it would jump
/// over the frames that own the result.
fn allocate(mut length: usize) -> Option<Robj> {
    unsafe extern "C" fn doubles(length: *mut c_void) -> SEXP {
        const REALSXP: c_uint = 14;
        Rf_allocVector(REALSXP, *length.cast::<usize>() as isize)
    }
    extern "C" fn keep_condition(condition: SEXP, _: *mut c_void) -> SEXP {
        condition
    }
    let is_long = length >= GUARDED;
    let data = (&raw mut length).cast();
    // SAFETY: this is R's thread, `data` outlives the call, and `doubles` has nothing to drop.
    let result = unsafe {
        Robj::from_sexp(if is_long {
            R_tryCatchError(doubles, data, keep_condition, std::ptr::null_mut())
        } else {
            doubles(data)
        })
    };
    result.is_real().then_some(result)
}

impl From<&'static str> for Value {
    fn from(text: &'static str) -> Self {
        Self::Text(text)
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Numbers(vec![number])
    }
}

impl From<bool> for Value {
    fn from(flag: bool) -> Self {
        f64::from(u8::from(flag)).into()
    }
}

impl From<Vec<f64>> for Value {
    fn from(numbers: Vec<f64>) -> Self {
        Self::Numbers(numbers)
    }
}

impl From<Mat<f64>> for Value {
    fn from(matrix: Mat<f64>) -> Self {
        Self::Matrix(matrix)
    }
}

impl From<Table> for Value {
    fn from(table: Table) -> Self {
        Self::Table(table)
    }
}

impl From<Marginal> for Value {
    fn from(marginal: Marginal) -> Self {
        record!(value: marginal.value, probability: marginal.probability, density: marginal.density)
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}
