//! What one solve leaves to the next.

mod parents;

pub use self::parents::Start;
