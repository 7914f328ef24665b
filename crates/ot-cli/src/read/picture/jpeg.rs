//! Whether a JPEG is whole. Its decoder makes up what is missing, and there is no checksum.
//!
//! The markers (ITU-T T.81, annex B) show a lost end, lost restart intervals and lost scans. A scan
//! that has lost some bytes looks sound, but makes the decoder read past its end: so the file is
//! decoded a second time with filler after each scan, which changes nothing in a whole one.

use super::unsupported;
use crate::failure::{Result, refuse};

/// More than a block needs, and without the 0xff that starts a marker.
const FILLER: &[u8] = &[0x5a; 256];
/// The coefficients of a block of 8 x 8 samples.
const COEFFICIENTS: usize = 64;

pub(super) fn incomplete<T>() -> Result<T> {
    refuse!("the JPEG is damaged: a part of it is missing")
}

struct Component {
    id: u8,
    /// Blocks across and down in a minimum coded unit.
    blocks: [usize; 2],
    /// For each coefficient, the lowest bit that a scan has given.
    lowest_bits: [Option<u8>; COEFFICIENTS],
}

#[derive(Default)]
struct Frame {
    /// The width and the height.
    size: [usize; 2],
    components: Vec<Component>,
    is_progressive: bool,
    /// Coded units between restart markers, or 0.
    interval: usize,
}

/// Checks the markers of `file`, and returns it with filler after each scan.
pub(super) fn padded(file: &[u8]) -> Result<Vec<u8>> {
    let (mut frame, mut padded, mut copied) = (Frame::default(), Vec::new(), 0);
    let mut place = 2;
    loop {
        // Decoders step over stray bytes between segments.
        let Some((start, marker)) = next_marker(file, place) else {
            refuse!("the file is cut short")
        };
        if marker == 0xd9 {
            return Ok([&padded, &file[copied..start + 2]].concat());
        }
        place = start + 2;
        if matches!(marker, 0x01 | 0xd0..=0xd8) {
            continue;
        }
        let length = file.get(place..place + 2).map(|bytes| word(bytes[0], bytes[1]));
        let Some(segment) = length.and_then(|length| file.get(place + 2..place + length)) else {
            refuse!("the file is cut short")
        };
        place += 2 + segment.len();
        match (marker, segment) {
            (0xc0..=0xc2, _) => frame.start(segment, marker == 0xc2)?,
            (0xc3 | 0xc5..=0xc7 | 0xc9..=0xcb | 0xcd..=0xcf, _) => {
                return Err(unsupported("lossless or arithmetic JPEG coding"));
            }
            (0xdd, &[high, low]) => frame.interval = word(high, low),
            (0xda, _) => {
                place = end_of_scan(file, place, frame.restarts(segment)?)?;
                padded.extend_from_slice(&file[copied..place]);
                padded.extend_from_slice(FILLER);
                copied = place;
            }
            _ => {}
        }
    }
}

fn word(high: u8, low: u8) -> usize {
    u16::from_be_bytes([high, low]).into()
}

/// The place and the code of the first marker from `place` on.
fn next_marker(file: &[u8], place: usize) -> Option<(usize, u8)> {
    memchr::memchr_iter(0xff, &file[place..])
        .filter_map(|offset| Some((place + offset, *file.get(place + offset + 1)?)))
        .find(|(_, code)| !matches!(code, 0x00 | 0xff))
}

/// Where the data that start at `place` end. They must hold at least so many `restarts`, in turn.
fn end_of_scan(file: &[u8], mut place: usize, restarts: usize) -> Result<usize> {
    let mut found = 0;
    loop {
        match next_marker(file, place) {
            None => refuse!("the file is cut short"),
            Some((start, code @ 0xd0..=0xd7)) if usize::from(code - 0xd0) == found % 8 => {
                (place, found) = (start + 2, found + 1);
            }
            Some((_, 0xd0..=0xd7)) => return incomplete(),
            Some(_) if found < restarts => return incomplete(),
            // Any number of 0xff may stand before a marker.
            Some((start, _)) => {
                return Ok(
                    start - file[place..start].iter().rev().take_while(|&&b| b == 0xff).count()
                );
            }
        }
    }
}

impl Frame {
    fn start(&mut self, segment: &[u8], is_progressive: bool) -> Result<()> {
        let &[bits, y1, y0, x1, x0, _, ref components @ ..] = segment else { return incomplete() };
        if bits != 8 {
            return Err(unsupported(format_args!("{bits}-bit JPEG samples")));
        }
        let component = |&[id, blocks, _]: &[u8; 3]| Component {
            id,
            blocks: [blocks >> 4, blocks & 15].map(|count| usize::from(count.max(1))),
            lowest_bits: [None; COEFFICIENTS],
        };
        self.components = components.as_chunks().0.iter().take(4).map(component).collect();
        (self.size, self.is_progressive) = ([word(x1, x0), word(y1, y0)], is_progressive);
        Ok(())
    }

    /// The number of restart markers in the scan with this header, if it follows from those before.
    fn restarts(&mut self, header: &[u8]) -> Result<usize> {
        let &[_, ref selectors @ .., first, last, bits] = header else { return incomplete() };
        let (above, lowest) = (bits >> 4, bits & 15);
        let mut blocks = [1, 1];
        for &[id, _] in selectors.as_chunks().0 {
            let Some(component) = self.components.iter_mut().find(|own| own.id == id) else {
                continue;
            };
            if selectors.len() == 2 {
                blocks = component.blocks;
            }
            let band = component.lowest_bits.get_mut(usize::from(first)..=usize::from(last));
            for known in band.filter(|_| self.is_progressive).into_iter().flatten() {
                if known.replace(lowest) != (above > 0).then_some(above) {
                    return incomplete();
                }
            }
        }
        let units = |axis: usize| {
            let most = self.components.iter().map(|own| own.blocks[axis]).max().unwrap_or(1);
            (self.size[axis] * blocks[axis]).div_ceil(8 * most)
        };
        Ok((units(0) * units(1)).saturating_sub(1).checked_div(self.interval).unwrap_or(0))
    }
}
