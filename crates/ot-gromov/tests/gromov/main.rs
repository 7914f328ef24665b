//! The solver against direct sums, against all permutations, and against its own invariances.

mod input;
mod minima;
mod oracle;
mod uses;
mod values;
