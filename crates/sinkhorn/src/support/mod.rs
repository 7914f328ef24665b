//! What every layer uses: pairs, parallel blocks, errors, limits and progress.

pub(crate) mod blocks;
pub(crate) mod check;
mod error;
pub(crate) mod memory;
mod pair;
mod product;
mod progress;

use ndarray::{ArrayBase, ViewRepr};
pub use ot_core::Floats;

pub use self::error::{BatchError, Error};
pub(crate) use self::pair::Pair;
pub use self::pair::Side;
pub use self::product::{Method, Product};
pub use self::progress::{Observer, Progress, Stage, StopReason};

/// An `ArrayView` with its element type spelt out. The usual alias derives that type, which would
/// make a struct that holds it invariant in `'a`.
pub(crate) type View<'a, D> = ArrayBase<ViewRepr<&'a f64>, D, f64>;
