//! Whether a JPEG is whole. Its decoder makes up what is missing, and there is no checksum, so the
//! blocks of each scan are counted (ITU-T T.81, annexes A and B).

mod blocks;

use self::blocks::{Bits, Huffman, LONGEST};
use super::{ensure_fits, unsupported};
use crate::failure::{Failure, Result};
use crate::memory;
use crate::read::notes::Notes;

/// The coefficients of a block of 8 x 8 samples.
const COEFFICIENTS: usize = 64;
/// Encoders leave up to this many stray bytes after the last block.
const MOST_STRAY_BYTES: usize = 4;
/// The least that a pixel takes later: two copies of a byte, and its mass.
const PIXEL_BYTES: f64 = 10.0;

struct Component {
    id: u8,
    /// Blocks across and down in a minimum coded unit.
    blocks: [usize; 2],
    /// For each coefficient, the lowest bit that a scan has given.
    lowest_bits: [Option<u8>; COEFFICIENTS],
    /// For each block, a bit for each coefficient that is not zero so far.
    nonzero: Vec<u64>,
}

#[derive(Default)]
struct Frame {
    /// The width and the height.
    size: [usize; 2],
    components: Vec<Component>,
    is_progressive: bool,
    /// Coded units between restart markers, or 0.
    interval: usize,
    /// Four for the means, and four for the other coefficients.
    tables: [[Option<Huffman>; 4]; 2],
    has_surplus: bool,
}

pub(super) fn ensure_whole(file: &[u8], notes: &mut Notes) -> Result<()> {
    let (mut frame, mut rest) = (Frame::default(), file);
    loop {
        // Decoders step over stray bytes between segments.
        match split_at_marker(&mut rest)?.1 {
            0xd9 => break,
            0x01 | 0xd0..=0xd8 => {}
            0xc3 | 0xc5..=0xc7 | 0xc9..=0xcb | 0xcd..=0xcf => {
                return Err(unsupported("lossless or arithmetic JPEG coding"));
            }
            marker => match (marker, segment(&mut rest).ok_or_else(cut_short)?) {
                (0xc0..=0xc2, segment) => frame.start(segment, marker == 0xc2)?,
                (0xc4, segment) => frame.define_tables(segment).ok_or_else(incomplete)?,
                (0xdd, &[high, low]) => frame.interval = word(high, low),
                (0xda, header) => frame.scan(header, &mut rest)?,
                _ => {}
            },
        }
    }
    // A file that ends between two scans is a coarser picture, or lacks a colour.
    let is_whole = |component: &Component| component.lowest_bits == [Some(0); COEFFICIENTS];
    if !frame.components.iter().all(is_whole) {
        return Err(incomplete());
    }
    if frame.has_surplus {
        notes.doubt("the JPEG has data beyond its last block, so it may be damaged; look at it");
    }
    Ok(())
}

fn incomplete() -> Failure {
    Failure::bad_input("the JPEG is damaged: a part of it is missing")
}

fn cut_short() -> Failure {
    Failure::bad_input("the file is cut short")
}

fn word(high: u8, low: u8) -> usize {
    u16::from_be_bytes([high, low]).into()
}

/// Moves `rest` past its first marker. Returns what stood before that, and its code.
fn split_at_marker<'a>(rest: &mut &'a [u8]) -> Result<(&'a [u8], u8)> {
    let is_marker = |&place: &usize| !matches!(rest.get(place + 1), None | Some(0x00 | 0xff));
    let place = memchr::memchr_iter(0xff, rest).find(is_marker).ok_or_else(cut_short)?;
    let found = (&rest[..place], rest[place + 1]);
    *rest = &rest[place + 2..];
    Ok(found)
}

/// Moves `rest` past the segment that it starts with, and returns that without its length.
fn segment<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let &[high, low] = rest.first_chunk()?;
    rest.split_off(..word(high, low))?.get(2..)
}

impl Frame {
    fn start(&mut self, segment: &[u8], is_progressive: bool) -> Result<()> {
        let &[bits, y1, y0, x1, x0, _, ref components @ ..] = segment else {
            return Err(incomplete());
        };
        if bits != 8 {
            return Err(unsupported(format_args!("{bits}-bit JPEG samples")));
        }
        let component = |&[id, blocks, _]: &[u8; 3]| Component {
            id,
            blocks: [blocks >> 4, blocks & 15].map(|count| usize::from(count.max(1))),
            lowest_bits: [None; COEFFICIENTS],
            nonzero: Vec::new(),
        };
        self.components = components.as_chunks().0.iter().take(4).map(component).collect();
        (self.size, self.is_progressive) = ([word(x1, x0), word(y1, y0)], is_progressive);
        ensure_fits(&[self.size[1], self.size[0]], PIXEL_BYTES)
    }

    fn define_tables(&mut self, mut segment: &[u8]) -> Option<()> {
        while let Some(&slot) = segment.split_off_first() {
            let counts: [u8; LONGEST] = segment.split_off(..LONGEST)?.try_into().ok()?;
            let symbols = segment
                .split_off(..counts.iter().map(|&n| usize::from(n)).sum::<usize>())?
                .to_vec();
            let table =
                self.tables.get_mut(usize::from(slot >> 4))?.get_mut(usize::from(slot & 15))?;
            *table = Some(Huffman { counts, symbols });
        }
        Some(())
    }

    /// Follows the scan with this `header` through `rest`, up to the marker that ends it.
    fn scan(&mut self, header: &[u8], rest: &mut &[u8]) -> Result<()> {
        let scan = self.describe(header).ok_or_else(incomplete)?;
        let blocks = if let [only] = &scan.parts[..] {
            self.components[only.component].blocks
        } else {
            [1, 1]
        };
        let units = |axis: usize| {
            let most = self.components.iter().map(|own| own.blocks[axis]).max().unwrap_or(1);
            (self.size[axis] * blocks[axis]).div_ceil(8 * most)
        };
        let units = units(0) * units(1);
        let nonzero = &mut self.components[scan.parts[0].component].nonzero;
        if scan.first > 0 && nonzero.len() < units {
            *nonzero = memory::zeroed(&[units], "the picture")?;
        }
        let interval = if self.interval == 0 { units.max(1) } else { self.interval };
        for (number, start) in (0..units).step_by(interval).enumerate() {
            let (end, mut after) = (units.min(start + interval), *rest);
            let (data, marker) = split_at_marker(&mut after)?;
            if end < units && usize::from(marker) != 0xd0 + number % 8 {
                return Err(incomplete());
            }
            *rest = if end < units { after } else { &rest[data.len()..] };
            // Frames of a video leave out their tables, and cannot be followed here.
            if self.tables.iter().flatten().any(Option::is_some) {
                let mut bits = Bits::new(data);
                (start..end)
                    .try_for_each(|unit| self.step(&scan, unit, &mut bits))
                    .ok_or_else(incomplete)?;
                // Stray bytes come from cameras, which do not write progressive scans.
                let has_surplus = bits.unread() > MOST_STRAY_BYTES;
                if bits.is_within_a_run() || (self.is_progressive && has_surplus) {
                    return Err(incomplete());
                }
                self.has_surplus |= has_surplus || (self.is_progressive && !bits.ends_cleanly());
            }
        }
        Ok(())
    }

    /// The scan with this `header`, if it carries on where the scans before it stopped.
    fn describe(&mut self, header: &[u8]) -> Option<Scan> {
        let &[_, ref selectors @ .., first, last, bits] = header else { return None };
        let (first, last, above) = (usize::from(first), usize::from(last), bits >> 4);
        let mut parts: Vec<Part> = Vec::new();
        for &[id, tables] in selectors.as_chunks().0 {
            // Some writers give all components one name.
            let is_unused =
                |component: &usize| parts.iter().all(|part| part.component != *component);
            let mut unused = (0..self.components.len()).filter(is_unused);
            let component =
                unused.clone().find(|&c| self.components[c].id == id).or(unused.next())?;
            parts.push(Part { component, tables: [tables >> 4, tables & 15].map(usize::from) });
            if self.is_progressive {
                for known in self.components[component].lowest_bits.get_mut(first..=last)? {
                    (known.replace(bits & 15) == (above > 0).then_some(above)).then_some(())?;
                }
            } else {
                self.components[component].lowest_bits.fill(Some(0));
            }
        }
        parts.first()?;
        Some(match self.is_progressive {
            true => Scan { parts, first, last, is_refinement: above > 0 },
            false => Scan { parts, first: 0, last: COEFFICIENTS - 1, is_refinement: false },
        })
    }

    /// Steps over one minimum coded `unit`.
    fn step(&mut self, scan: &Scan, unit: usize, bits: &mut Bits) -> Option<()> {
        for part in &scan.parts {
            let table = |kind: usize| self.tables[kind].get(part.tables[kind])?.as_ref();
            let Component { blocks, nonzero, .. } = &mut self.components[part.component];
            let band = scan.first..=scan.last;
            for _ in 0..if scan.parts.len() == 1 { 1 } else { blocks[0] * blocks[1] } {
                match (scan.first, scan.is_refinement) {
                    (0, true) => bits.skip(1)?,
                    (0, false) if scan.last == 0 => bits.mean(table(0)?)?,
                    (0, false) => {
                        bits.mean(table(0)?)?;
                        bits.band(table(1)?, 1..=scan.last, &mut 0)?;
                    }
                    (_, true) => {
                        bits.refinement(table(1)?, band.clone(), nonzero.get_mut(unit)?)?
                    }
                    (_, false) => bits.band(table(1)?, band.clone(), nonzero.get_mut(unit)?)?,
                }
            }
        }
        Some(())
    }
}

struct Scan {
    parts: Vec<Part>,
    /// The band of coefficients, where 0 is the mean.
    first: usize,
    last: usize,
    is_refinement: bool,
}

/// A component in a scan.
struct Part {
    component: usize,
    /// For its means, and for its other coefficients.
    tables: [usize; 2],
}
