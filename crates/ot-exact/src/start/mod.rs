//! What one solve leaves to the next.

mod parents;
mod warm;

pub use self::parents::Start;
pub(crate) use self::warm::RESERVOIR;
pub use self::warm::WarmStart;
