//! The strips or tiles of a TIFF page, as rows of samples.
//!
//! The `tiff` crate unpacks nearly every compression, but refuses some colour models and misplaces
//! tiles of separate bands. So each chunk is handed to it as a grey TIFF of its own.

use std::io::{Cursor, Read, Seek, SeekFrom};

use tiff::decoder::{ChunkType, DecodingResult, Limits};
use tiff::tags::{ByteOrder, Tag};

use super::Decoder;
use super::page::{Model, Page, number};
use crate::failure::Result;
use crate::memory;
use crate::read::picture::{damaged, unsupported};

const UNCOMPRESSED: u16 = 1;
const JPEG: u16 = 7;
const ZSTD: u16 = 50_000;
/// CCITT group 4, LZW, deflate under both its codes, and PackBits.
const OTHER_COMPRESSIONS: [u16; 5] = [4, 5, 8, 32_946, 32_773];

pub(super) struct Chunks<'a> {
    page: &'a Page,
    /// The height and the width of a chunk.
    size: [usize; 2],
    /// Tiles are padded to their full size, and strips are not.
    is_tiled: bool,
    /// The samples of a pixel that lie in one chunk: all, or one if the bands are separate.
    samples: usize,
    offsets: Vec<u64>,
    lengths: Vec<u64>,
    compression: u16,
    predictor: u16,
    is_bit_reversed: bool,
    /// What the JPEG chunks share.
    tables: Option<Vec<u8>>,
}

impl<'a> Chunks<'a> {
    pub(super) fn new(decoder: &mut Decoder, page: &'a Page) -> Result<Self> {
        let compression = number(decoder, Tag::Compression, UNCOMPRESSED)?;
        if ![UNCOMPRESSED, JPEG, ZSTD].contains(&compression)
            && !OTHER_COMPRESSIONS.contains(&compression)
        {
            return Err(unsupported(match compression {
                2 | 3 => "CCITT group 3 compression",
                6 => "old-style JPEG compression",
                33_003 | 33_005 | 34_712 => "JPEG 2000 compression",
                34_887 => "LERC compression",
                34_925 => "LZMA compression",
                50_001 => "WebP compression",
                _ => "a rare compression",
            }));
        }
        if page.model == Model::YCbCr
            && compression != JPEG
            && number(decoder, Tag::ChromaSubsampling, 2)? > 1
        {
            return Err(unsupported("subsampled colours"));
        }
        let is_tiled = decoder.get_chunk_type() == ChunkType::Tile;
        let (offsets, lengths) = if is_tiled {
            (Tag::TileOffsets, Tag::TileByteCounts)
        } else {
            (Tag::StripOffsets, Tag::StripByteCounts)
        };
        let (width, height) = decoder.chunk_dimensions();
        let height = if is_tiled { height as usize } else { page.size[0].min(height as usize) };
        let is_planar = number(decoder, Tag::PlanarConfiguration, 1)? == 2;
        Ok(Self {
            page,
            size: [height, width as usize],
            is_tiled,
            samples: if is_planar { 1 } else { page.samples },
            offsets: decoder.get_tag_u64_vec(offsets)?,
            lengths: decoder.get_tag_u64_vec(lengths)?,
            compression,
            predictor: number(decoder, Tag::Predictor, 1)?,
            is_bit_reversed: number(decoder, Tag::FillOrder, 1)? == 2,
            tables: decoder.find_tag(Tag::JPEGTables)?.map(|tag| tag.into_u8_vec()).transpose()?,
        })
    }

    /// Moves on by so many `pages` that follow this one in the file without tags of their own.
    pub(super) fn skip(&mut self, pages: usize) -> Result<()> {
        if pages > 0 && (self.compression != UNCOMPRESSED || self.is_tiled) {
            return Err(damaged());
        }
        let rows = self.page.size[0] * (self.page.samples / self.samples);
        let shift =
            (pages as u64).saturating_mul(rows as u64).saturating_mul(self.row_bytes() as u64);
        self.offsets.iter_mut().for_each(|offset| *offset = offset.saturating_add(shift));
        Ok(())
    }

    fn row_bytes(&self) -> usize {
        (self.size[1] * self.samples * usize::from(self.page.bits)).div_ceil(8)
    }

    /// Shows `visit` the row, the column and all samples of each pixel.
    pub(super) fn for_each_pixel(
        &self,
        decoder: &mut Decoder,
        mut visit: impl FnMut(usize, usize, &[f64]),
    ) -> Result<()> {
        let (&Page { size: [height, width], samples, .. }, [rows, columns]) =
            (self.page, self.size);
        // The bytes, their copy for the decoder, its samples; and one row of them as doubles.
        let bytes = 3.0 * f64::from(self.page.bits) / 8.0 * rows as f64 + 8.0;
        memory::ensure(bytes * columns as f64 * samples as f64, "a strip or tile")?;
        let across = width.div_ceil(columns);
        let in_a_band = across * height.div_ceil(rows);
        let mut line = vec![0.0; columns.min(width) * samples];
        for chunk in 0..in_a_band {
            let (top, left) = (chunk / across * rows, chunk % across * columns);
            let stored_rows = if self.is_tiled { rows } else { rows.min(height - top) };
            let bands = (0..samples / self.samples)
                .map(|band| self.decode(decoder, band * in_a_band + chunk, stored_rows))
                .collect::<Result<Vec<_>>>()?;
            let line = &mut line[..columns.min(width - left) * samples];
            for row in 0..rows.min(height - top) {
                for (band, decoded) in bands.iter().enumerate() {
                    self.widen(decoded.as_ref(), row, line[band..].iter_mut().step_by(bands.len()));
                }
                for (column, pixel) in line.chunks_exact(samples).enumerate() {
                    visit(top + row, left + column, pixel);
                }
            }
        }
        Ok(())
    }

    /// Fills `slots` from the start of one `row` of a chunk.
    fn widen<'s>(
        &self,
        decoded: Option<&DecodingResult>,
        row: usize,
        slots: impl Iterator<Item = &'s mut f64>,
    ) {
        let (bits, start) = (usize::from(self.page.bits), row * self.size[1] * self.samples);
        macro_rules! widen {
            ($($variant:ident),*) => {
                match decoded {
                    None => slots.for_each(|slot| *slot = 0.0),
                    Some(DecodingResult::U8(bytes)) if bits < 8 => slots.zip(0..).for_each(|(slot, n)| {
                        let byte = bytes[row * self.row_bytes() + n * bits / 8];
                        *slot = f64::from(byte << (n * bits % 8) >> (8 - bits));
                    }),
                    Some(DecodingResult::F16(samples)) => {
                        slots.zip(&samples[start..]).for_each(|(slot, sample)| *slot = sample.to_f64());
                    }
                    $(Some(DecodingResult::$variant(samples)) => {
                        slots.zip(&samples[start..]).for_each(|(slot, &sample)| *slot = sample as f64);
                    })*
                }
            };
        }
        widen!(U8, U16, U32, U64, I8, I16, I32, I64, F32, F64);
    }

    /// The samples of a chunk of so many `rows`, or `None` if it was left out for being all zero.
    fn decode(
        &self,
        decoder: &mut Decoder,
        chunk: usize,
        rows: usize,
    ) -> Result<Option<DecodingResult>> {
        let (Some(&offset), Some(&length)) = (self.offsets.get(chunk), self.lengths.get(chunk))
        else {
            return Err(damaged());
        };
        if (offset, length) == (0, 0) {
            return Ok(None);
        }
        let unpacked = (rows * self.row_bytes()) as u64;
        let source = decoder.inner();
        source.seek(SeekFrom::Start(offset))?;
        let mut data = Vec::new();
        let length = if self.compression == UNCOMPRESSED { unpacked } else { length };
        source.take(length).read_to_end(&mut data)?;
        if self.is_bit_reversed {
            data.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        }
        match (self.compression, self.tables.as_deref(), &data[..]) {
            (ZSTD, _, packed) => {
                let Ok(zstd) = ruzstd::decoding::StreamingDecoder::new(packed) else {
                    return Err(damaged());
                };
                let mut plain = Vec::new();
                zstd.take(unpacked).read_to_end(&mut plain).map_err(|_| damaged())?;
                data = plain;
            }
            // Without the end marker of the one and the start marker of the other.
            (JPEG, Some([tables @ .., _, _]), [_, _, scan @ ..]) => data = [tables, scan].concat(),
            _ => {}
        }
        if self.compression == JPEG {
            self.ensure_jpeg_fits(&data, rows)?;
        }
        let file = self.wrapped(&data, rows, decoder.byte_order())?;
        let mut grey =
            tiff::decoder::Decoder::new(Cursor::new(file))?.with_limits(Limits::unlimited());
        Ok(Some(grey.read_image()?))
    }

    /// The crate decodes whatever size a JPEG announces, and takes its rows for those of the chunk.
    fn ensure_jpeg_fits(&self, jpeg: &[u8], rows: usize) -> Result<()> {
        let reader = image::ImageReader::with_format(Cursor::new(jpeg), image::ImageFormat::Jpeg);
        match reader.into_dimensions().map(|(width, height)| (width as usize, height as usize)) {
            // The last strip may be as high as the others.
            Ok((width, height))
                if width == self.size[1] && (rows..=self.size[0]).contains(&height) =>
            {
                Ok(())
            }
            _ => Err(damaged()),
        }
    }

    /// A grey TIFF whose only strip is `data`.
    fn wrapped(&self, data: &[u8], rows: usize, order: ByteOrder) -> Result<Vec<u8>> {
        const FIELDS: usize = 10;
        /// The header, the count of the fields, the fields, and the link to no further page.
        const START: usize = 8 + 2 + 12 * FIELDS + 4;
        /// The code of the type of a 32-bit field.
        const LONG: u16 = 4;
        let compression = if self.compression == ZSTD { UNCOMPRESSED } else { self.compression };
        let fields: [(Tag, usize); FIELDS] = [
            (Tag::ImageWidth, self.size[1]),
            (Tag::ImageLength, rows),
            (Tag::BitsPerSample, self.page.bits.into()),
            (Tag::Compression, compression.into()),
            (Tag::PhotometricInterpretation, 1),
            (Tag::StripOffsets, START),
            (Tag::SamplesPerPixel, self.samples),
            (Tag::StripByteCounts, data.len().min(u32::MAX as usize)),
            (Tag::Predictor, self.predictor.into()),
            (Tag::SampleFormat, self.page.sample_format.into()),
        ];
        let is_big = order == ByteOrder::BigEndian;
        let short = |value: u16| if is_big { value.to_be_bytes() } else { value.to_le_bytes() };
        let long = |value: u32| if is_big { value.to_be_bytes() } else { value.to_le_bytes() };
        let mut file = Vec::new();
        memory::reserve(&mut file, START + data.len())?;
        file.extend(
            [if is_big { b"MM" } else { b"II" }, &short(42)[..], &long(8), &short(FIELDS as u16)]
                .concat(),
        );
        for (tag, value) in fields {
            file.extend(
                [&short(tag.to_u16())[..], &short(LONG), &long(1), &long(value as u32)].concat(),
            );
        }
        file.extend(long(0));
        file.extend_from_slice(data);
        Ok(file)
    }
}
