//! Reads the fields of an R list into owned values.

use extendr_api::prelude::*;
use objspatial_core::geometry::distance::Point;
use objspatial_core::Mat;

pub enum Unread {
    /// A field is missing or of the wrong type. R checks its arguments first, so only a fit that
    /// was edited by hand leads here.
    Malformed,
    NoMemory,
}
pub use Unread::{Malformed, NoMemory};

pub type Read<T> = std::result::Result<T, Unread>;

/// For anything as long as the data, since a plain `collect` on R's thread may abort.
pub fn try_collect<T>(items: impl ExactSizeIterator<Item = T>) -> Read<Vec<T>> {
    let mut all = Vec::new();
    all.try_reserve_exact(items.len()).map_err(|_| NoMemory)?;
    all.extend(items);
    Ok(all)
}

pub struct Fields(Vec<(&'static str, Robj)>);

impl Fields {
    pub fn new(list: &Robj) -> Read<Self> {
        Ok(Self(list.as_list().ok_or(Malformed)?.iter().collect()))
    }

    fn get(&self, name: &str) -> Read<&Robj> {
        self.0
            .iter()
            .find(|field| field.0 == name && !field.1.is_null())
            .map(|field| &field.1)
            .ok_or(Malformed)
    }

    /// Reads a field that may be `NULL`.
    pub fn optional<T>(
        &self,
        name: &str,
        read: impl Fn(&Self, &str) -> Read<T>,
    ) -> Read<Option<T>> {
        self.get(name).ok().map(|_| read(self, name)).transpose()
    }

    pub fn list(&self, name: &str) -> Read<Self> {
        Self::new(self.get(name)?)
    }

    pub fn lists(&self, name: &str) -> Read<Vec<Self>> {
        self.get(name)?.as_list().ok_or(Malformed)?.values().map(|list| Self::new(&list)).collect()
    }

    pub fn text(&self, name: &str) -> Read<&str> {
        self.get(name)?.as_str().ok_or(Malformed)
    }

    pub fn flag(&self, name: &str) -> Read<bool> {
        self.get(name)?.as_bool().ok_or(Malformed)
    }

    pub fn numbers(&self, name: &str) -> Read<Vec<f64>> {
        let value = self.get(name)?;
        match value.as_real_slice() {
            Some(reals) => try_collect(reals.iter().copied()),
            None => {
                try_collect(value.as_integer_slice().ok_or(Malformed)?.iter().map(|&k| k.into()))
            }
        }
    }

    pub fn indices(&self, name: &str) -> Read<Vec<usize>> {
        try_collect(self.numbers(name)?.into_iter().map(|index| index as usize))
    }

    pub fn pair(&self, name: &str) -> Read<[f64; 2]> {
        self.numbers(name)?.try_into().map_err(|_| Malformed)
    }

    pub fn number(&self, name: &str) -> Read<f64> {
        self.numbers(name)?.first().copied().ok_or(Malformed)
    }

    pub fn count(&self, name: &str) -> Read<usize> {
        Ok(self.number(name)? as usize)
    }

    pub fn seed(&self) -> Read<u64> {
        Ok(self.number("seed")? as u64)
    }

    pub fn matrix(&self, name: &str) -> Read<Mat<f64>> {
        let matrix: RMatrix<f64> = self.get(name)?.as_matrix().ok_or(Malformed)?;
        let (rows, data) = (matrix.nrows(), matrix.data());
        let mut copy = Mat::new();
        copy.try_reserve(rows, matrix.ncols()).map_err(|_| NoMemory)?;
        copy.resize_with(rows, matrix.ncols(), |i, j| data[j * rows + i]);
        Ok(copy)
    }

    /// The names of all the fields.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|field| field.0)
    }

    /// The rows of a matrix with one to three columns, padded with zeros.
    pub fn sites(&self, name: &str) -> Read<Vec<Point>> {
        let matrix: RMatrix<f64> = self.get(name)?.as_matrix().ok_or(Malformed)?;
        let (rows, data) = (matrix.nrows(), matrix.data());
        let site = |i| std::array::from_fn(|k| data.get(k * rows + i).copied().unwrap_or(0.0));
        try_collect((0..rows).map(site))
    }
}
