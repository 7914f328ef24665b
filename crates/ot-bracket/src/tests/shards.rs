//! Passes over shards, and the ways in which a run ends early or fails.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::{Array2, Axis, array};

use super::closed_forms::square;
use crate::pass::Answer;
use crate::{
    Bracket, Error, Metric, Observer, Pass, Problem, Progress, Shard, ShardError, Shards, Side,
    Stage, StopReason, Summary, Wasserstein,
};

/// Chunks that are reached only through bytes, and merged from the last to the first.
struct Remote<'a> {
    points: &'a Array2<f32>,
    /// Every message, and whether it is a pass.
    messages: Mutex<Vec<(bool, Vec<u8>)>>,
}

impl Shards for Remote<'_> {
    fn run(&self, pass: &Pass, _: &dyn Observer) -> Result<Summary, ShardError> {
        let (request, mut whole) = (pass.to_bytes(), pass.start());
        for chunk in self.points.axis_chunks_iter(Axis(0), 7001).rev() {
            let reply = Shard::new(chunk).run(&Pass::from_bytes(&request)?, &())?.to_bytes();
            whole.merge(Summary::from_bytes(&reply)?)?;
            self.messages.lock().unwrap().push((false, reply));
        }
        whole.merge(Summary::from_bytes(&pass.start().to_bytes())?)?;
        self.messages.lock().unwrap().push((true, request));
        Ok(whole)
    }
}

#[test]
fn shards_behind_bytes_give_the_bracket_of_the_whole() {
    for rows in [300, 30_000] {
        let mut x = square(rows, 1).mapv(|x| x as f32);
        // The outlier needs a second grid.
        x[[0, 0]] = 300.0;
        let y = square(rows, 2) + 2.0;
        let y = Shard::new(y.view());
        let remote = Remote { points: &x, messages: Mutex::default() };
        let solve = |x: &dyn Shards| Wasserstein::new(1e-3).solve(&Problem::new(x, &y)).unwrap();
        let (parts, whole) = (solve(&remote), solve(&Shard::new(x.view())));
        assert!((parts.lower() / whole.lower() - 1.0).abs() < 1e-9, "{parts:?}, {whole:?}");
        assert!((parts.upper() / whole.upper() - 1.0).abs() < 1e-9, "{parts:?}, {whole:?}");

        for (is_pass, bytes) in remote.messages.into_inner().unwrap() {
            let reads_as =
                |bytes| (Pass::from_bytes(bytes).is_ok(), Summary::from_bytes(bytes).is_ok());
            assert_eq!(reads_as(&bytes), (is_pass, !is_pass));
            assert_eq!(reads_as(&bytes[..bytes.len() - 8]), (false, false));
            assert_eq!(reads_as(&bytes[..bytes.len() - 1]), (false, false));
        }
    }
}

/// The rows of a table, in another order in each pass. With `is_faulty`, two of the weights also
/// change places after the first pass, which no count, box or total shows.
struct Shuffled {
    passes: AtomicUsize,
    is_faulty: bool,
}

impl Shards for Shuffled {
    fn run(&self, pass: &Pass, observer: &dyn Observer) -> Result<Summary, ShardError> {
        let number = self.passes.fetch_add(1, Ordering::Relaxed);
        let mut rows: Vec<usize> = (0..1000).collect();
        fastrand::Rng::with_seed(number as u64).shuffle(&mut rows);
        let points =
            Array2::from_shape_fn((1000, 2), |(k, axis)| [rows[k] % 40, rows[k] / 40][axis] as f64);
        let swapped =
            |row: usize| row ^ usize::from(self.is_faulty && number > 0 && row / 2 == 300);
        let weights: Vec<f64> = rows.iter().map(|&row| (1 + swapped(row) % 2) as f64).collect();
        Shard::new(points.view()).with_weights(weights.as_slice().into())?.run(pass, observer)
    }
}

#[test]
fn rows_may_change_their_order_between_passes_and_nothing_else() {
    let y = square(1000, 2);
    for (cells_only, is_faulty) in [(false, false), (false, true), (true, false), (true, true)] {
        let (x, y) = (Shuffled { passes: 0.into(), is_faulty }, Shard::new(y.view()));
        let result = Wasserstein::new(0.01).cells_only(cells_only).solve(&Problem::new(&x, &y));
        let changed = Error::Measure { side: Side::Source, cause: ShardError::Changed };
        assert_eq!(result.err(), is_faulty.then_some(changed));
    }
}

/// Hides its true box from the first pass, by damaging the summary.
struct Understated<'a>(Shard<'a>);

impl Shards for Understated<'_> {
    fn run(&self, pass: &Pass, observer: &dyn Observer) -> Result<Summary, ShardError> {
        let mut summary = self.0.run(pass, observer)?;
        if let Answer::Extent(extent) = &mut summary.0 {
            extent.high[0] = 1.0;
        }
        Ok(summary)
    }
}

#[test]
fn bounds_that_cross_are_an_error() {
    let (x, y) = (array![[0.0], [9.0]], array![[0.0]]);
    let (x, y) = (Understated(Shard::new(x.view())), Shard::new(y.view()));
    let result = Wasserstein::new(0.01).solve(&Problem::new(&x, &y));
    assert!(matches!(result, Err(Error::Crossed { .. })), "{result:?}");
}

/// Records the run, and cancels it when the second round begins.
#[derive(Default)]
struct Impatient(Mutex<Vec<Progress>>);

impl Observer for Impatient {
    fn observe(&self, progress: &Progress) {
        self.0.lock().unwrap().push(*progress);
    }

    fn is_cancelled(&self) -> bool {
        let history = self.0.lock().unwrap();
        history.iter().filter(|progress| matches!(progress.stage, Stage::Cells(_))).count() > 1
    }
}

#[test]
fn a_run_that_stops_early_says_why_and_keeps_its_bounds() {
    let x = square(100_000, 3);
    let y = &x + 0.5;
    let (x, y) = (Shard::new(x.view()), Shard::new(y.view()));
    let check = |solver: Wasserstein, reason| -> Bracket {
        let bracket = solver.solve(&Problem::new(&x, &y)).unwrap();
        assert_eq!((bracket.stop_reason(), bracket.converged()), (reason, false));
        assert!((0.4..=0.5).contains(&bracket.lower()) && (0.5..0.6).contains(&bracket.upper()));
        bracket
    };
    let solver = Wasserstein::new(1e-4);
    assert_eq!(check(solver.max_rounds(1), StopReason::MaxRounds).rounds(), 1);
    check(solver.memory_limit(3_000_000), StopReason::Memory);
    let observer = Impatient::default();
    let bracket = check(solver.observer(&observer), StopReason::Cancelled);
    let history = observer.0.into_inner().unwrap();
    assert!(history.is_sorted_by(|a, b| a.lower <= b.lower && a.upper >= b.upper));
    assert_eq!(history.last().unwrap().lower, bracket.lower());
}

#[test]
fn bad_input_is_named() {
    let good = array![[1.0, 2.0]];
    let good = Shard::new(good.view());
    let refusal = |bad: Shard, metric, periods: &[f64]| {
        let problem = Problem::new(&good, &bad).with_metric(metric)?.with_periods(periods)?;
        Wasserstein::new(0.01).solve(&problem).map(drop)
    };
    let message = |bad: Shard, metric| refusal(bad, metric, &[]).unwrap_err().to_string();
    let (two, hole) = (array![[0.0, 0.0], [91.0, 0.0]], array![[0.0, 0.0], [0.0, f64::NAN]]);
    let two = Shard::new(two.view());
    let (negative, zero) = (array![1.0, -1.0], array![0.0, 0.0]);
    let in_target = [
        (
            Shard::new(hole.view()).starting_at(10),
            Metric::Euclidean,
            "point 11 has the coordinate NaN",
        ),
        (
            two.clone().with_weights(negative.view()).unwrap(),
            Metric::Euclidean,
            "point 1 has the weight -1",
        ),
        (two.clone().with_weights(zero.view()).unwrap(), Metric::Euclidean, "there is no mass"),
        (two.clone(), Metric::Cosine, "point 0 is the zero vector"),
        (two.clone(), Metric::GreatCircle, "point 1 has the latitude 91"),
    ];
    for (bad, metric, cause) in in_target {
        assert!(
            message(bad, metric).starts_with(&format!("in the target measure, {cause}")),
            "{cause}"
        );
    }
    let (line, far) = (array![[0.0]], array![[1e200, 0.0]]);
    let euclidean = |bad, periods| refusal(bad, Metric::Euclidean, periods).unwrap_err();
    assert_eq!(
        euclidean(Shard::new(line.view()), &[]),
        Error::Dimension { sources: 2, targets: 1 }
    );
    assert_eq!(euclidean(Shard::new(far.view()), &[]), Error::Range);
    assert!(matches!(euclidean(two.clone(), &[0.0]), Error::Parameter { name: "a period", .. }));
    assert!(euclidean(two.clone(), &[1.0; 3]).to_string().ends_with("2 coordinates, but need 3"));
    assert_eq!(refusal(two.clone(), Metric::Cosine, &[1.0]), Err(Error::PeriodicMetric));
    assert!(two.with_weights(array![1.0].view()).is_err());
    assert!(Shard::grid(zero.view().into_dyn(), &[1.0, 1.0]).is_err());
    assert!(Problem::new(&good, &good).with_order(0.5).is_err());
    assert!(Wasserstein::new(f64::NAN).solve(&Problem::new(&good, &good)).is_err());
}
