//! The vertices of a PLY file, text or binary.

mod header;

use std::io::{self, BufRead, Read};

use self::header::{Element, Encoding, Header, Scalar};
use super::cloud::Cloud;
use super::lines::{Lines, number, words};
use super::names::{is_among, same_name};
use super::selection::{Column, Kind, Selection};
use crate::failure::{Failure, Result, refuse};
use crate::memory;

pub(super) fn read(source: impl BufRead, selection: &Selection) -> Result<Cloud> {
    let mut lines = Lines::new(source);
    let Header { encoding, elements } = Header::read(&mut lines)?;
    let is_vertex = |element: &Element| element.name == "vertex" && element.count > 0;
    let Some(place) = elements.iter().position(is_vertex) else {
        refuse!("the file has no vertices");
    };
    let vertices = &elements[place];
    let mut cloud = Cloud::new(columns(vertices), selection)?;
    memory::ensure_count(vertices.count as f64, "vertices")?;
    memory::ensure(8.0 * vertices.count as f64 * cloud.dimension() as f64, "the point cloud")?;

    let mut body = Body { lines, encoding, line: Vec::new(), values: Vec::new() };
    for element in elements[..place].iter().filter(|element| !element.properties.is_empty()) {
        (0..element.count).try_for_each(|_| body.read(element))?;
    }
    for vertex in 0..vertices.count {
        body.read(vertices)?;
        let pushed = cloud.push(|column| body.value(column));
        pushed.map_err(|failure| failure.at(format!("vertex {vertex}")))?;
    }
    Ok(cloud)
}

/// The properties that are not lists. Of two with the same name, only the first is a coordinate.
fn columns(vertices: &Element) -> Vec<Column> {
    let mut axes: Vec<&str> = Vec::new();
    let mut columns = Vec::new();
    for property in vertices.properties.iter().filter(|property| property.length.is_none()) {
        let name = &property.name;
        let is_axis = is_among("x y z", name) && !axes.iter().any(|axis| same_name(axis, name));
        axes.extend(is_axis.then_some(name.as_str()));
        let kind = if is_axis { Kind::Numbers } else { Kind::Attribute };
        columns.push(Column { name: Some(name.clone()), kind });
    }
    columns
}

/// What follows the header.
struct Body<R> {
    lines: Lines<R>,
    encoding: Encoding,
    line: Vec<u8>,
    /// The properties of the latest element that are not lists; `None` for a word that is no number.
    values: Vec<Option<f64>>,
}

impl<R: BufRead> Body<R> {
    fn read(&mut self, element: &Element) -> Result<()> {
        self.values.clear();
        match self.encoding {
            Encoding::Text => self.read_line(element),
            _ => self.read_bytes(element).map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => ends_early(),
                _ => error.into(),
            }),
        }
    }

    fn value(&self, column: usize) -> Result<f64> {
        let fault = || Failure::bad_input(format!("line {} has no number there", self.lines.count));
        self.values[column].ok_or_else(fault)
    }

    fn read_line(&mut self, element: &Element) -> Result<()> {
        self.line.clear();
        while self.line.trim_ascii().is_empty() {
            self.line.clear();
            if !self.lines.append(&mut self.line)? {
                return Err(ends_early());
            }
        }
        let misfit = || {
            let (line, name) = (self.lines.count, &element.name);
            Failure::bad_input(format!(
                "line {line}: this is not the {name} that the header describes"
            ))
        };
        let mut words = words(&self.line);
        for property in &element.properties {
            let word = words.next().ok_or_else(misfit)?;
            if property.length.is_some() {
                let length = number(word).map_err(|_| misfit())? as usize;
                (0..length).try_for_each(|_| words.next().map(drop)).ok_or_else(misfit)?;
            } else if property.scalar == Scalar::Single {
                // Rounded as in the binary form of the same file.
                self.values.push(fast_float2::parse::<f32, _>(word).ok().map(f64::from));
            } else {
                self.values.push(number(word).ok());
            }
        }
        words.next().map_or(Ok(()), |_| Err(misfit()))
    }

    fn read_bytes(&mut self, element: &Element) -> io::Result<()> {
        for property in &element.properties {
            let value = self.scalar(property.length.unwrap_or(property.scalar))?;
            if property.length.is_none() {
                self.values.push(Some(value));
                continue;
            }
            let bytes = (value as u64).saturating_mul(property.scalar.size() as u64);
            if io::copy(&mut (&mut self.lines.source).take(bytes), &mut io::sink())? < bytes {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
        Ok(())
    }

    fn scalar(&mut self, scalar: Scalar) -> io::Result<f64> {
        let mut bytes = [0; 8];
        self.lines.source.read_exact(&mut bytes[..scalar.size()])?;
        if self.encoding == Encoding::BigEndian {
            bytes[..scalar.size()].reverse();
        }
        Ok(scalar.value(u64::from_le_bytes(bytes)))
    }
}

fn ends_early() -> Failure {
    Failure::bad_input("the file ends before the elements that its header announces")
}
