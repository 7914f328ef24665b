//! Passes and summaries as bytes: little-endian words of 64 bits, after one that names the format.

use ot_exact::Metric;

use super::partition::Axis;
use super::{Answer, Extent, Moments, Partition, Pass, Points, Question, Summary};
use crate::ShardError;
use crate::pixels::PixelRounding;
use crate::space::Space;

/// The last byte is the version. Both ends must run the same one.
const PASS: u64 = u64::from_le_bytes(*b"otpass\0\x02");
const SUMMARY: u64 = u64::from_le_bytes(*b"otsumm\0\x02");

/// The kinds of question and of answer.
const EXTENT: u64 = 0;
const MOMENTS: u64 = 1;
const POINTS: u64 = 2;

impl Pass {
    /// The pass in a form that can be sent to another machine.
    pub fn to_bytes(&self) -> Vec<u8> {
        let metric = Metric::ALL.iter().position(|&metric| metric == self.space.metric);
        let mut writer = Writer::default();
        writer.words([PASS, metric.expect("all metrics are listed") as u64]);
        writer.list(&self.space.periods);
        match &self.question {
            Question::Extent => writer.words([EXTENT]),
            Question::Points => writer.words([POINTS]),
            Question::Moments { partition, heaviest } => {
                let (dimension, grids) = (partition.dimension(), &partition.grids);
                writer.words([MOMENTS, heaviest.to_bits(), dimension as u64, grids.len() as u64]);
                for (grid, axes) in grids.iter().zip(partition.axes.chunks(dimension)) {
                    writer.words([grid.parent.into()]);
                    for Axis { origin, density, slots } in axes {
                        writer.words([origin.to_bits(), density.to_bits(), u64::from(*slots)]);
                    }
                }
            }
        }
        writer.0
    }

    /// The inverse of [`to_bytes`](Self::to_bytes).
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ShardError> {
        Reader::whole(bytes, PASS, |reader| {
            let metric = Metric::ALL[reader.below(Metric::ALL.len())?];
            let space = Space { metric, periods: reader.list()? };
            let question = match reader.word()? {
                EXTENT => Question::Extent,
                POINTS => Question::Points,
                MOMENTS => {
                    Question::Moments { heaviest: reader.float()?, partition: reader.partition()? }
                }
                _ => return None,
            };
            Some(Self { space, question })
        })
    }
}

impl Summary {
    /// The summary in a form that can be sent to another machine. Empty cells take no room.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut writer = Writer::default();
        match &self.0 {
            Answer::Extent(Extent {
                count,
                lightest,
                heaviest,
                total,
                checksum,
                rounding,
                low,
                high,
            }) => {
                writer.words([SUMMARY, EXTENT, *count, *checksum, rounding.grid]);
                writer.floats(&[*lightest, *heaviest, *total, rounding.shift, rounding.stretch]);
                writer.list(low);
                writer.floats(high);
            }
            Answer::Moments(moments) => {
                writer.words([SUMMARY, MOMENTS, moments.dimension as u64, moments.slots() as u64]);
                writer.words([moments.checksum, moments.occupied().count() as u64]);
                for (slot, record) in moments.occupied() {
                    writer.words([slot as u64]);
                    writer.floats(record);
                }
            }
            Answer::Points(Points { columns, coordinates, weights }) => {
                writer.words([SUMMARY, POINTS, *columns as u64]);
                writer.list(weights);
                writer.floats(coordinates);
            }
        }
        writer.0
    }

    /// The inverse of [`to_bytes`](Self::to_bytes).
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ShardError> {
        Reader::whole(bytes, SUMMARY, |reader| match reader.word()? {
            EXTENT => {
                let (count, checksum, grid) = (reader.word()?, reader.word()?, reader.word()?);
                let (lightest, heaviest) = (reader.float()?, reader.float()?);
                let (total, shift, stretch) = (reader.float()?, reader.float()?, reader.float()?);
                let (rounding, low) = (PixelRounding { shift, stretch, grid }, reader.list()?);
                let high = reader.floats(low.len())?.collect();
                Some(Answer::Extent(Extent {
                    count,
                    lightest,
                    heaviest,
                    total,
                    checksum,
                    rounding,
                    low,
                    high,
                }))
            }
            MOMENTS => reader.moments().map(Answer::Moments),
            POINTS => {
                let (columns, weights) = (reader.below(usize::MAX)?, reader.list()?);
                let coordinates = reader.floats(columns.checked_mul(weights.len())?)?.collect();
                Some(Answer::Points(Points { columns, coordinates, weights }))
            }
            _ => None,
        })
        .map(Self)
    }
}

#[derive(Default)]
struct Writer(Vec<u8>);

impl Writer {
    fn words(&mut self, words: impl IntoIterator<Item = u64>) {
        self.0.extend(words.into_iter().flat_map(u64::to_le_bytes));
    }

    fn floats(&mut self, floats: &[f64]) {
        self.words(floats.iter().map(|float| float.to_bits()));
    }

    /// Floats, after their number.
    fn list(&mut self, floats: &[f64]) {
        self.words([floats.len() as u64]);
        self.floats(floats);
    }
}

/// Each method gives `None` for bytes that the writer cannot have written.
struct Reader<'a>(&'a [[u8; 8]]);

impl<'a> Reader<'a> {
    fn whole<T>(
        bytes: &'a [u8],
        format: u64,
        read: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Result<T, ShardError> {
        let (words, rest) = bytes.as_chunks();
        let mut reader = Self(words);
        let value = reader.word().filter(|&word| word == format).and_then(|_| read(&mut reader));
        value.filter(|_| reader.0.is_empty() && rest.is_empty()).ok_or(ShardError::Mismatch)
    }

    fn word(&mut self) -> Option<u64> {
        self.0.split_off_first().map(|&word| u64::from_le_bytes(word))
    }

    fn below(&mut self, limit: usize) -> Option<usize> {
        usize::try_from(self.word()?).ok().filter(|&number| number < limit)
    }

    fn float(&mut self) -> Option<f64> {
        self.word().map(f64::from_bits)
    }

    fn floats(&mut self, count: usize) -> Option<impl Iterator<Item = f64> + use<'a>> {
        Some(self.0.split_off(..count)?.iter().map(|&word| f64::from_le_bytes(word)))
    }

    fn list(&mut self) -> Option<Vec<f64>> {
        let count = self.below(usize::MAX)?;
        Some(self.floats(count)?.collect())
    }

    fn dimension(&mut self) -> Option<usize> {
        self.below(Partition::MOST_SLOTS).filter(|&dimension| dimension > 0)
    }

    fn partition(&mut self) -> Option<Partition> {
        let mut partition = Partition::new(self.dimension()?);
        for _ in 0..self.word().filter(|&grids| grids > 0)? {
            let parent = self.below(partition.slots().max(1))?;
            let (mut axes, mut room) = (Vec::new(), Partition::MOST_SLOTS - partition.slots());
            for _ in 0..partition.dimension() {
                let (origin, density, slots) =
                    (self.float()?, self.float()?, self.below(room + 1)?);
                room = room.checked_div(slots)?;
                axes.push(Axis { origin, density, slots: slots as u32 });
            }
            partition.push(parent, &axes);
        }
        Some(partition)
    }

    fn moments(&mut self) -> Option<Moments> {
        let (dimension, slots) = (self.dimension()?, self.below(Partition::MOST_SLOTS + 1)?);
        let width = Moments::width(dimension);
        // A damaged size must not abort the process. The trial touches no page.
        Vec::<f64>::new().try_reserve_exact(slots.checked_mul(width)?).ok()?;
        let mut moments = Moments::new(dimension, slots);
        moments.checksum = self.word()?;
        for _ in 0..self.word()? {
            let record = &mut moments.records[self.below(slots)? * width..][..width];
            record.iter_mut().zip(self.floats(width)?).for_each(|(own, read)| *own = read);
        }
        Some(moments)
    }
}
