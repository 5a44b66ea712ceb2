//! The covariance of the field ("The model" in the methods vignette). It knows no data.

mod anisotropy;
mod correlation;
mod matern;
mod parameters;
mod parts;
mod piecewise;
mod support;

pub use anisotropy::{Anisotropy, Frame, Stretch, PLANE};
pub use correlation::{Correlation, Family};
pub use parameters::{Covariance, Guide, Kernel, Nugget};
pub use parts::{
    Parts, Tag, DRIFT, GROUP, MOST_GROUPS, PARTS, PART_NAMES, SITE, SPACE, TIME, TIME_REACH,
};
pub use support::Support;
