//! One file as a measure.

use std::io::Read;

use ndarray::ArrayD;

use super::cloud::{Cloud, Reader};
use super::input::{Input, shaped};
use super::numpy::{self, Archive, Header};
use super::open::{self, Opened};
use super::request::{Reading, Request, name, split_member};
use super::selection::{MAX_COLUMNS, Purpose};
use super::source::Source;
use super::stream::{self, Stamp, Stream};
use super::{guesses, picture, shape};
use crate::failure::Result;

/// Reads a file. If it `may_stream`, a large one with points is only surveyed.
pub(super) fn read(request: &Request, may_stream: bool) -> Result<Input> {
    let is_grid = request.reading == Some(Reading::Grid);
    let stamp = Stamp::of(request).filter(|_| may_stream && !is_grid);
    let input = open::with(request, |opened| match (opened, stamp) {
        (Opened::Picture(source, format), _) => {
            let channel = split_member(&request.path).1;
            let (cells, notes) = picture::masses(source, format, channel, is_grid)?;
            let mut input = Input::from_grid(cells, request)?;
            input.notes.append(notes);
            Ok(input)
        }
        (Opened::Array(header, source), Some(stamp)) if is_streamed(&header, &source, request) => {
            let (rows, can_seek) = (0..header.shape[0], source.length().is_some());
            let reader = numpy::rows(header, source, rows, &request.selection)?;
            from_reader(reader, 0, can_seek, stamp, request)
        }
        (Opened::Array(header, mut source), _) => {
            let array = header.doubles(&mut source)?;
            numpy::is_exhausted(&mut source)?;
            from_array(array, request)
        }
        (Opened::Archive(archive), _) => from_archive(archive, request),
        (Opened::Rows(reader), Some(stamp)) => {
            from_reader(reader, stream::held_numbers(), false, stamp, request)
        }
        (Opened::Rows(reader), None) => from_cloud(reader.finish()?, request),
        (Opened::Cloud(cloud), _) => from_cloud(cloud, request),
    })?;
    Ok(Input { name: name(&request.path), ..input })
}

fn is_streamed(header: &Header, source: &Source, request: &Request) -> bool {
    let has_rows = matches!(header.shape[..], [_] | [_, ..=MAX_COLUMNS]);
    has_rows
        && header.shape.iter().product::<usize>() > stream::held_numbers()
        && !shape::allows_grid(&header.shape, request)
        && (source.length().is_some() || !header.is_column_major)
}

/// Holds up to `most` numbers, and makes a stream of more.
fn from_reader(
    mut reader: Reader,
    most: usize,
    can_seek: bool,
    stamp: Stamp,
    request: &Request,
) -> Result<Input> {
    let Some(count) = stream::survey(&mut reader, most)? else {
        return from_cloud(reader.cloud, request);
    };
    let mut cloud = reader.cloud;
    doubt_points(&mut cloud, count, request);
    let (columns, is_weighted) = (cloud.choice.coordinates.clone(), cloud.choice.weight.is_some());
    let stream = Stream { request: request.clone(), stamp, count, columns, is_weighted, can_seek };
    Ok(Input::from_stream(stream, cloud))
}

fn from_archive(mut archive: Archive, request: &Request) -> Result<Input> {
    let doubles = |header: Header, source: &mut dyn Read| header.doubles(source);
    let values = archive.load(&archive.name.clone(), doubles)?;
    let mut input = if archive.has_weights {
        Input::from_rows(values, Some(archive.load("weights", doubles)?), &request.selection)?
    } else if archive.name == "points" && !archive.notes.remarks.is_empty() {
        Input::from_rows(values, None, &request.selection)?
    } else {
        from_array(values, request)?
    };
    input.notes.append(archive.notes);
    Ok(input)
}

fn from_array(array: ArrayD<f64>, request: &Request) -> Result<Input> {
    let values = array.as_slice().expect("arrays are read into row-major order");
    let (doubt, mut input) = if shape::is_grid(array.shape(), values, request)? {
        (shape::doubt_grid(array.shape(), request), Input::from_grid(array, request)?)
    } else {
        let count = array.shape()[0];
        let doubt = shape::doubt_points(count, values.len() / count, values, request);
        (doubt, Input::from_rows(array, None, &request.selection)?)
    };
    input.notes.doubts.extend(doubt);
    Ok(input)
}

fn from_cloud(mut cloud: Cloud, request: &Request) -> Result<Input> {
    let shape = [cloud.len(), cloud.dimension()];
    let is_bare = !cloud.choice.has_header();
    let is_grid = cloud.purpose == Purpose::Cells
        || (is_bare && shape::is_grid(&shape, &cloud.coordinates, request)?);
    if !is_grid {
        doubt_points(&mut cloud, shape[0], request);
        return Input::from_cloud(cloud);
    }
    cloud.coordinates.shrink_to_fit();
    let mut input = Input::from_grid(shaped(&shape, cloud.coordinates), request)?;
    input.notes.append(cloud.notes);
    input.notes.doubts.extend(shape::doubt_grid(&shape, request));
    Ok(input)
}

/// A header says that the rows are points. Without one, their shape may leave a doubt.
fn doubt_points(cloud: &mut Cloud, count: usize, request: &Request) {
    let doubt = match cloud.choice.has_header() {
        true if !cloud.notes.doubts.is_empty() => None,
        true => guesses::from_values(&cloud.choice, &cloud.coordinates, &request.selection),
        false => shape::doubt_points(count, cloud.dimension(), &cloud.coordinates, request),
    };
    cloud.notes.doubts.extend(doubt);
}
