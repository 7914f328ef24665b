//! What the pages of a TIFF stand for, as ImageJ, OME and tifffile write it into the description.

use serde_json::Value;

use crate::failure::{Result, refuse};

/// The pages of a stack, in which those of a channel lie apart by equal steps.
pub(super) struct Axes {
    /// More than there are directories, if only the first page has one.
    pub(super) pages: usize,
    pub(super) channels: usize,
    /// Whether each channel's pages lie together, rather than in turn with the others'.
    pub(super) is_by_channel: bool,
    pub(super) is_imagej: bool,
}

impl Axes {
    /// For a file with so many `directories` of full size, and so many `samples` in each.
    pub(super) fn parse(description: &str, directories: usize, samples: usize) -> Result<Self> {
        let count = |key: &str| {
            let digits = description.split_once(key)?.1.split(|c: char| !c.is_ascii_digit()).next();
            digits?.parse::<usize>().ok().filter(|&count| count > 0)
        };
        let mut axes =
            Self { pages: directories, channels: 1, is_by_channel: false, is_imagej: false };
        let mut others = Vec::new();
        if description.starts_with("ImageJ=") {
            axes.is_imagej = true;
            axes.pages = count("\nimages=").unwrap_or(directories);
            axes.channels = count("\nchannels=").unwrap_or(1);
            others.extend(["\nslices=", "\nframes="].into_iter().filter_map(count));
        } else if description.contains("<OME") {
            others.extend([" SizeZ=\"", " SizeT=\""].into_iter().filter_map(count));
            // The channels of an RGB page are counted too, but have no pages.
            let layers = others.iter().fold(1_usize, |layers, &side| layers.saturating_mul(side));
            axes.channels = count(" SizeC=\"").unwrap_or(1).min(directories / layers).max(1);
            let order = description.split_once("DimensionOrder=\"XY").map_or("", |(_, rest)| rest);
            let is_long = |axis: &char| count(&format!(" Size{axis}=\"")) > Some(1);
            axes.is_by_channel = order.chars().take(3).find(is_long) != Some('C');
        } else if let Ok(notes) = serde_json::from_str::<Value>(description) {
            let sides = notes["shape"].as_array().into_iter().flatten();
            let mut sides: Vec<usize> =
                sides.filter_map(|side| side.as_u64()?.try_into().ok()).collect();
            // The last sides are those of a page.
            let mut rest = samples;
            while let Some(side) = sides.pop_if(|side| *side > 0 && rest.is_multiple_of(*side)) {
                rest /= side;
            }
            if notes["truncated"] == true {
                axes.pages = sides.iter().fold(1, |pages, &side| pages.saturating_mul(side));
            }
            others = sides;
        }
        if others.iter().filter(|&&side| side > 1).count() > 1 {
            refuse!(
                "the TIFF holds several volumes, and a grid has at most 3 axes; save one of them"
            );
        }
        let is_whole = directories == 1 || directories == axes.pages;
        if axes.pages == 0 || !is_whole || !axes.pages.is_multiple_of(axes.channels) {
            refuse!("the TIFF has {directories} pages, which is not what its description says");
        }
        Ok(axes)
    }

    /// The page that holds `layer` of `channel`.
    pub(super) fn page(&self, channel: usize, layer: usize) -> usize {
        if self.is_by_channel {
            channel * (self.pages / self.channels) + layer
        } else {
            layer * self.channels + channel
        }
    }
}
