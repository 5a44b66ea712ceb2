//! The bindings between R and the core: conversion of arguments and results, and nothing else.

mod geo;
mod input;
mod job;
mod power;
mod value;

use extendr_api::prelude::*;

extendr_module! {
    mod objspatial;
    use geo;
    use job;
    use power;
}
