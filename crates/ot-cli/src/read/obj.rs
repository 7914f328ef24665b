//! The vertices of a Wavefront OBJ file: the first three numbers of each `v` line.

use std::io::BufRead;

use super::cloud::Cloud;
use super::lines::{Lines, number, without_mark, words};
use super::selection::{Column, Kind, Selection};
use crate::failure::{Result, counted};

const KEYWORDS: [&[u8]; 12] =
    [b"v", b"vt", b"vn", b"vp", b"f", b"l", b"p", b"o", b"g", b"s", b"mtllib", b"usemtl"];

/// Whether the lines of `head` hold a vertex or a normal, and most start with a keyword.
pub(super) fn is_obj(head: &[u8]) -> bool {
    let lines = head.split(|byte| b"\n\r".contains(byte));
    let is_vertex = |line: &[u8]| {
        let numbers = words(line).skip(1).take_while(|word| number(word).is_ok());
        matches!(words(line).next(), Some(b"v" | b"vn")) && numbers.count() >= 3
    };
    let starts = lines.clone().filter_map(|line| words(line).next());
    let (known, other): (Vec<&[u8]>, Vec<&[u8]>) =
        starts.filter(|word| !word.starts_with(b"#")).partition(|word| KEYWORDS.contains(word));
    // The others are the rare statements, and a last line that is cut short.
    known.len() > 3 * other.len() && lines.clone().any(is_vertex)
}

pub(super) fn read(source: impl BufRead, selection: &Selection) -> Result<Cloud> {
    let columns =
        ["x", "y", "z"].map(|name| Column { name: Some(name.into()), kind: Kind::Numbers });
    let mut cloud = Cloud::new(columns.into(), selection)?;
    let (mut lines, mut line, mut faces) = (Lines::new(source), Vec::new(), 0);
    while lines.append(&mut line)? {
        let mut words = words(without_mark(&line));
        match words.next() {
            Some(b"v") => {
                let position = [(); 3].map(|()| words.next().unwrap_or_default());
                let pushed = cloud.push(|axis| number(position[axis]));
                pushed.map_err(|failure| failure.at(format!("line {}", lines.count)))?;
            }
            Some(b"f") => faces += 1,
            _ => {}
        }
        drop(words);
        line.clear();
    }
    if faces > 0 {
        cloud.notes.remark(format!("left out {}", counted(faces, "face")));
    }
    cloud.conclude(cloud.len(), 0)?;
    Ok(cloud)
}
