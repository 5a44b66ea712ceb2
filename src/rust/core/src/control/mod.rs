//! How work fails, reports its progress and is stopped.

mod error;
mod monitor;

pub use error::{Error, Result};
pub use monitor::Monitor;
