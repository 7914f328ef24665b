//! The entry points: Sinkhorn's solver, the bracket, barycentres and distance matrices.

mod barycenter;
mod batch;
mod bracket;
mod footprint;
mod occupied;
mod pairwise;
mod sinkhorn;
mod solve;
mod stages;

pub use self::barycenter::Barycenter;
pub use self::bracket::{Bracket, Wasserstein};
pub use self::pairwise::Pairwise;
pub use self::sinkhorn::Sinkhorn;
