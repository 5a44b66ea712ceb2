//! The bindings between R and the core: conversion of arguments and results, and nothing else.

mod areal;
mod disease;
mod geo;
mod geometry;
mod gw;
mod input;
mod job;
mod mcmc;
mod memory;
mod padded;
mod power;
mod value;

use extendr_api::prelude::*;

extendr_module! {
    mod objspatial;
    use areal;
    use disease;
    use geo;
    use geometry;
    use gw;
    use job;
    use power;
}
