//! NumPy's `.npy` and `.npz`, in every real type, byte order and memory order.

mod archive;
mod element;
mod header;
mod rows;

use std::io::Read;

use bytemuck::Pod;
use ndarray::{ArrayD, Axis};

pub(super) use self::archive::Archive;
pub(super) use self::header::Header;
pub(super) use self::rows::rows;
use crate::failure::Result;
use crate::memory;

/// Elements are converted this many at a time, within the first-level cache.
const BLOCK: usize = 4096;

impl Header {
    /// Reads the data that follow the header, into row-major order.
    pub(super) fn doubles(self, source: &mut dyn Read) -> Result<ArrayD<f64>> {
        self.values(source, |value| value)
    }

    pub(super) fn has_singles(&self) -> bool {
        self.element.is::<f32>()
    }

    /// As [`doubles`](Self::doubles), for an array that [has singles](Self::has_singles).
    pub(super) fn singles(self, source: &mut dyn Read) -> Result<ArrayD<f32>> {
        self.values(source, |value| value as f32)
    }

    fn values<T: Pod>(
        mut self,
        source: &mut dyn Read,
        narrow: impl Fn(f64) -> T,
    ) -> Result<ArrayD<T>> {
        let values = memory::zeroed(&self.shape, "the array")?;
        let mut array = ArrayD::from_shape_vec(self.shape, values).expect("the shape sized them");
        let cells = array.as_slice_mut().expect("a new array is row-major");
        if self.element.is_native::<T>() && !self.is_column_major {
            source.read_exact(bytemuck::cast_slice_mut(cells))?;
        } else {
            let mut in_file_order = if self.is_column_major {
                array.view_mut().reversed_axes()
            } else {
                ndarray::aview_mut1(cells).into_dyn()
            };
            let mut block = vec![0.0; BLOCK];
            for mut lane in in_file_order.rows_mut() {
                for mut slots in lane.axis_chunks_iter_mut(Axis(0), BLOCK) {
                    let block = &mut block[..slots.len()];
                    self.element.read(source, block)?;
                    slots.zip_mut_with(&ndarray::aview1(block), |slot, &value| {
                        *slot = narrow(value)
                    });
                }
            }
        }
        Ok(array)
    }
}

/// Whether `source` has no more bytes. A packed one compares its checksum when it finds that out.
pub(super) fn is_exhausted(source: &mut dyn Read) -> Result<bool> {
    Ok(source.read(&mut [0])? == 0)
}
