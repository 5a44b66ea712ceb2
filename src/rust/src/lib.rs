//! The bindings between R and the core: conversion of arguments and results, and nothing else.

mod areal;
mod geo;
mod input;
mod job;
mod power;
mod value;

use extendr_api::prelude::*;

extendr_module! {
    mod objspatial;
    use areal;
    use geo;
    use job;
    use power;
}
