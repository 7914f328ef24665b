//! The only way in which the solver sees points: passes whose results merge.

mod extent;
mod moments;
mod partition;
mod points;
mod words;

use std::ops::Range;

use rayon::prelude::*;

pub(crate) use self::extent::Extent;
pub(crate) use self::moments::Moments;
pub(crate) use self::partition::Partition;
pub(crate) use self::points::Points;
use crate::floats::{hash, unrolled};
use crate::shard::{Block, Buffers};
use crate::space::Space;
use crate::{Observer, Shard, ShardError};

/// Numbers that are read at a time: they stay in the first-level cache between steps.
const BLOCK_NUMBERS: usize = 2048;

/// The fewest numbers that repay a thread a summary of its own.
const PART_NUMBERS: usize = 1 << 20;

/// A measure that can be read several times, wherever it is kept.
///
/// A [`Shard`] is one. For points in files or on other machines, implement [`run`](Self::run):
///
/// ```
/// use ndarray::Array2;
/// use ot_bracket::{Observer, Pass, Shard, ShardError, Shards, Summary};
///
/// /// What a worker does: only bytes come and go.
/// fn work(pass: &[u8], chunk: &Array2<f32>) -> Result<Vec<u8>, ShardError> {
///     Ok(Shard::new(chunk.view()).run(&Pass::from_bytes(pass)?, &())?.to_bytes())
/// }
///
/// struct Cluster(Vec<Array2<f32>>);
///
/// impl Shards for Cluster {
///     fn run(&self, pass: &Pass, _: &dyn Observer) -> Result<Summary, ShardError> {
///         let (request, mut summary) = (pass.to_bytes(), pass.start());
///         for chunk in &self.0 {
///             summary.merge(Summary::from_bytes(&work(&request, chunk)?)?)?;
///         }
///         Ok(summary)
///     }
/// }
///
/// let cluster = Cluster(vec![Array2::zeros((5, 2)), Array2::ones((5, 2))]);
/// let origin = Array2::<f64>::zeros((1, 2));
/// let origin = Shard::new(origin.view());
/// let problem = ot_bracket::Problem::new(&cluster, &origin);
/// let bracket = ot_bracket::Wasserstein::new(0.01).solve(&problem)?;
/// assert!(bracket.lower() <= 1.0 && 1.0 <= bracket.upper());
/// # Ok::<(), ot_bracket::Error>(())
/// ```
pub trait Shards: Sync {
    /// Runs a pass over every point once, and merges the results in any order. Each pass must
    /// meet the same points with the same weights, in any order and in any parts: a checksum tells
    /// if it did not, and the solve then fails with [`ShardError::Changed`].
    ///
    /// The solver calls this on the thread that called it, for one measure at a time. A long pass
    /// should poll the observer, and give up with [`ShardError::Cancelled`].
    fn run(&self, pass: &Pass, observer: &dyn Observer) -> Result<Summary, ShardError>;

    /// Whether the points are in this process's memory, so that gathering them costs little.
    fn is_in_memory(&self) -> bool {
        false
    }
}

/// A question about the points of one measure, which each shard can answer for itself.
#[derive(Clone, Debug, PartialEq)]
pub struct Pass {
    pub(crate) space: Space,
    pub(crate) question: Question,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Question {
    Extent,
    /// The moments in each slot, with the weights in units of the heaviest.
    Moments {
        partition: Partition,
        heaviest: f64,
    },
    Points,
}

/// The answer of some shards to a [`Pass`].
#[derive(Clone, Debug, PartialEq)]
pub struct Summary(pub(crate) Answer);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Answer {
    Extent(Extent),
    Moments(Moments),
    Points(Points),
}

impl Pass {
    /// The summary of no points.
    pub fn start(&self) -> Summary {
        Summary(match &self.question {
            Question::Extent => Answer::Extent(Extent::default()),
            Question::Moments { partition, .. } => {
                Answer::Moments(Moments::new(partition.dimension(), partition.slots()))
            }
            Question::Points => Answer::Points(Points::default()),
        })
    }

    /// Adds the points of a shard to a summary of this pass, on the calling thread.
    /// After an error the summary is of no use.
    pub fn add(&self, summary: &mut Summary, shard: &Shard) -> Result<(), ShardError> {
        self.add_rows(summary, shard, 0..shard.rows(), &())
    }

    fn add_rows(
        &self,
        summary: &mut Summary,
        shard: &Shard,
        rows: Range<usize>,
        observer: &dyn Observer,
    ) -> Result<(), ShardError> {
        /// About a millisecond's work.
        const BLOCKS_BETWEEN_POLLS: usize = 128;
        let dimension = self.space.dimension(shard.columns())?;
        let rounding = shard.rounding(&self.space);
        let step = BLOCK_NUMBERS.div_ceil(dimension);
        let (mut buffers, mut places) = (Buffers::default(), Vec::new());
        for (count, start) in rows.clone().step_by(step).enumerate() {
            if count % BLOCKS_BETWEEN_POLLS == 0 && observer.is_cancelled() {
                return Err(ShardError::Cancelled);
            }
            let block = shard.block(start..rows.end.min(start + step), &mut buffers);
            block.check()?;
            match (&self.question, &mut summary.0) {
                (Question::Extent, Answer::Extent(extent)) => {
                    extent.checksum = extent.checksum.wrapping_add(checksum(block));
                    extent.add_rounding(rounding);
                    extent.add(placed(&self.space, block, &mut places)?)
                }
                (Question::Moments { partition, heaviest }, Answer::Moments(moments)) => {
                    moments.checksum = moments.checksum.wrapping_add(checksum(block));
                    moments.add(partition, *heaviest, placed(&self.space, block, &mut places)?)
                }
                (Question::Points, Answer::Points(points)) => points.add(block),
                _ => Err(ShardError::Mismatch),
            }?;
        }
        Ok(())
    }
}

/// The sum of the hashes of the weighted points that have mass. It does not depend on their order.
fn checksum(block: Block) -> u64 {
    let columns = block.columns;
    unrolled!(columns => {
        let points = block.coordinates.chunks_exact(columns).zip(block.weights);
        // A second product keeps the sum from being nearly linear in the coordinates.
        let hashes = points
            .map(|(point, &weight)| if weight > 0.0 { hash(hash(0, point), &[weight]) } else { 0 });
        hashes.fold(0, u64::wrapping_add)
    })
}

/// The block with its points replaced by their places.
pub(crate) fn placed<'a>(
    space: &Space,
    block: Block<'a>,
    places: &'a mut Vec<f64>,
) -> Result<Block<'a>, ShardError> {
    let columns = space.dimension(block.columns)?;
    if space.is_flat() {
        return Ok(block);
    }
    places.clear();
    space.place(block.coordinates, block.columns, block.first_row, places)?;
    Ok(Block { columns, coordinates: places, ..block })
}

/// Gives a summary the dimension of the points that join it, unless it has another.
fn agree(own: &mut usize, found: usize) -> Result<(), ShardError> {
    if ![0, *own].contains(&found) && *own != 0 {
        return Err(ShardError::Dimension { found, needed: *own });
    }
    *own = found.max(*own);
    Ok(())
}

impl Summary {
    /// Takes in the summary of other shards, from the same pass.
    pub fn merge(&mut self, other: Self) -> Result<(), ShardError> {
        match (&mut self.0, other.0) {
            (Answer::Extent(own), Answer::Extent(other)) => own.merge(&other),
            (Answer::Moments(own), Answer::Moments(other)) => own.merge(&other),
            (Answer::Points(own), Answer::Points(other)) => own.merge(other),
            _ => Err(ShardError::Mismatch),
        }
    }
}

/// Runs in the caller's rayon pool.
impl Shards for Shard<'_> {
    fn run(&self, pass: &Pass, observer: &dyn Observer) -> Result<Summary, ShardError> {
        let rows = self.rows();
        let parts = (rows * self.columns() / PART_NUMBERS).clamp(1, rayon::current_num_threads());
        let summarise = |part: usize| {
            let (mut summary, step) = (pass.start(), rows.div_ceil(parts));
            pass.add_rows(&mut summary, self, part * step..rows.min((part + 1) * step), observer)?;
            Ok(summary)
        };
        // Merged in order, so that a run repeats exactly and the first fault is the one reported.
        let summaries: Vec<Result<Summary, ShardError>> =
            (0..parts).into_par_iter().map(summarise).collect();
        let mut summaries = summaries.into_iter();
        let mut whole = summaries.next().expect("there is a part")?;
        summaries.try_for_each(|summary| whole.merge(summary?))?;
        Ok(whole)
    }

    fn is_in_memory(&self) -> bool {
        true
    }
}
