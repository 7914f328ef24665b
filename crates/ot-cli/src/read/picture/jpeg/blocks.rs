//! Steps over the Huffman codes of JPEG blocks without computing them (ITU-T T.81, F.2.2 and G.2).
//!
//! Each function gives `None` where the data end or make no sense.

use std::ops::RangeInclusive;

/// The longest code, in bits.
pub(super) const LONGEST: usize = 16;

#[derive(Clone)]
pub(super) struct Huffman {
    /// How many codes have each length.
    pub(super) counts: [u8; LONGEST],
    pub(super) symbols: Vec<u8>,
}

/// The data between two markers.
pub(super) struct Bits {
    bytes: Vec<u8>,
    place: usize,
    /// Blocks to come that have no new coefficient in the band.
    empty_run: usize,
}

impl Bits {
    pub(super) fn new(data: &[u8]) -> Self {
        // A zero follows each 0xff, so that it is no marker.
        let mut previous = 0;
        let bytes =
            data.iter().copied().filter(|&byte| std::mem::replace(&mut previous, byte) != 0xff);
        Self { bytes: bytes.collect(), place: 0, empty_run: 0 }
    }

    /// The bytes that have not been touched, not counting the zeros that some cameras pad with.
    pub(super) fn unread(&self) -> usize {
        self.bytes[self.place.div_ceil(8)..].iter().filter(|byte| !matches!(byte, 0 | 0xff)).count()
    }

    /// Whether a run of empty blocks has been announced and not used up.
    pub(super) fn is_within_a_run(&self) -> bool {
        self.empty_run > 0
    }

    /// Whether nothing is left but the ones that fill the last byte.
    pub(super) fn ends_cleanly(&self) -> bool {
        let padding = self.place.next_multiple_of(8) - self.place;
        self.unread() == 0 && (self.peek() >> (LONGEST - padding)).count_ones() as usize == padding
    }

    fn peek(&self) -> usize {
        let byte =
            |offset| usize::from(self.bytes.get(self.place / 8 + offset).copied().unwrap_or(0));
        (byte(0) << 16 | byte(1) << 8 | byte(2)) >> (8 - self.place % 8) & 0xffff
    }

    pub(super) fn skip(&mut self, count: usize) -> Option<()> {
        self.place += count;
        (self.place <= 8 * self.bytes.len()).then_some(())
    }

    /// The halves of the next symbol: a run of zeros, and the bits of the value after it.
    fn symbol(&mut self, table: &Huffman) -> Option<(usize, usize)> {
        let (window, mut first_code, mut first_symbol) = (self.peek(), 0, 0);
        for (length, count) in (1..).zip(table.counts.map(usize::from)) {
            let rank = (window >> (LONGEST - length)) - first_code;
            if rank < count {
                self.skip(length)?;
                let symbol = usize::from(table.symbols[first_symbol + rank]);
                return Some((symbol >> 4, symbol & 15));
            }
            (first_code, first_symbol) = (2 * (first_code + count), first_symbol + count);
        }
        None
    }

    fn start_empty_run(&mut self, exponent: usize) -> Option<()> {
        self.empty_run = (1 << exponent) + (self.peek() >> (LONGEST - exponent));
        self.skip(exponent)
    }

    /// The first bits of a block's mean.
    pub(super) fn mean(&mut self, table: &Huffman) -> Option<()> {
        let (_, bits) = self.symbol(table)?;
        self.skip(bits)
    }

    /// The first bits of a `band` of coefficients. Sets the bits of those that are `nonzero`.
    pub(super) fn band(
        &mut self,
        table: &Huffman,
        band: RangeInclusive<usize>,
        nonzero: &mut u64,
    ) -> Option<()> {
        let (mut next, last) = band.into_inner();
        while self.empty_run == 0 && next <= last {
            match self.symbol(table)? {
                (15, 0) => next += 16,
                (exponent, 0) => self.start_empty_run(exponent)?,
                (zeros, _) if next + zeros > last => return None,
                (zeros, bits) => {
                    *nonzero |= 1 << (next + zeros);
                    next += zeros + 1;
                    self.skip(bits)?;
                }
            }
        }
        self.empty_run = self.empty_run.saturating_sub(1);
        Some(())
    }

    /// One more bit of each coefficient in a `band`: of those that are `nonzero` it stands plain.
    pub(super) fn refinement(
        &mut self,
        table: &Huffman,
        mut band: RangeInclusive<usize>,
        nonzero: &mut u64,
    ) -> Option<()> {
        while self.empty_run == 0 && !band.is_empty() {
            match self.symbol(table)? {
                (exponent @ ..15, 0) => self.start_empty_run(exponent)?,
                (zeros, sign_bits) => {
                    let start = *band.start();
                    let next =
                        band.by_ref().filter(|place| *nonzero >> place & 1 == 0).nth(zeros)?;
                    self.skip(sign_bits + (next - start - zeros))?;
                    *nonzero |= u64::from(sign_bits > 0) << next;
                }
            }
        }
        self.empty_run = self.empty_run.saturating_sub(1);
        self.skip(band.filter(|place| *nonzero >> place & 1 == 1).count())
    }
}
