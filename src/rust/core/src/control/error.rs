//! Failures that cannot be seen from the input alone.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// The answer lies where the correlation matrix is numerically singular.
    Singular,
    /// A density does not fall as the range grows, so it has no finite integral.
    Improper,
    /// A sampler found no point at which the density can be computed.
    Stuck,
    /// A sparse factor would fill in beyond the limit on memory.
    TooLarge,
    /// The caller cancelled the work.
    Cancelled,
}

pub type Result<T> = std::result::Result<T, Error>;
