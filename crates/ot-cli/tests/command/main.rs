//! Tests of the built `ot`, as a script would run it.

mod arrays;
mod brackets;
mod costs;
mod exports;
mod formats;
mod gromov;
mod guesses;
mod labels;
mod limits;
mod malformed;
mod maps;
mod outputs;
mod pictures;
mod release;
mod statistics;
mod streams;
mod support;
mod tables;
mod text;
mod values;
