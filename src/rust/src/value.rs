//! Results in a form that a worker thread can build, and that R's thread turns into R objects.

use extendr_api::prelude::*;
use objspatial_core::laws::marginal::Marginal;
use objspatial_core::linalg::Table;
use objspatial_core::Mat;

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
    pub fn into_r(self) -> Robj {
        match self {
            Self::Null => ().into(),
            Self::Text(text) => text.into(),
            Self::Numbers(numbers) => numbers.into(),
            Self::Matrix(matrix) => {
                RMatrix::new_matrix(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)]).into()
            }
            Self::Table(Table { names, values }) => {
                let mut matrix = Self::Matrix(values).into_r();
                let dimnames = List::from_values([Robj::from(()), names.into()]);
                // R refuses only names of the wrong length, and a table has one for each column.
                drop(matrix.set_attrib(dimnames_symbol(), dimnames));
                matrix
            }
            Self::List(values) => {
                List::from_values(values.into_iter().map(Self::into_r).collect::<Vec<_>>()).into()
            }
            Self::Record(fields) => List::from_pairs(
                fields.into_iter().map(|(name, value)| (name, value.into_r())).collect::<Vec<_>>(),
            )
            .into(),
        }
    }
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
