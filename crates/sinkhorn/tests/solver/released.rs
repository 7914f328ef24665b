//! Properties of the public types that programs may rely on, and that no signature shows.

use sinkhorn::*;

const fn is_shareable<T: Send + Sync>() {}

const _: () = {
    is_shareable::<(Measure, Problem, MatrixProblem, Cost, Lambda, Side, Floats)>();
    is_shareable::<(Sinkhorn, Wasserstein, Method, Product, Progress, Stage, StopReason)>();
    is_shareable::<(Solution, Plan, Gradient, Bracket, Barycenter, Pairwise, WarmStart, Error)>();
};

type Borrowing<'a> =
    (Measure<'a>, Problem<'a>, MatrixProblem<'a>, Solution<'a>, Plan<'a>, Sinkhorn<'a>);

/// Each type that borrows is covariant in its lifetime.
const _: for<'short> fn(Borrowing<'static>, &'short ()) -> Borrowing<'short> = |long, _| long;
