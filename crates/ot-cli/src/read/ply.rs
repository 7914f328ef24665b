//! The vertices of a PLY file, text or binary.

use std::io::BufRead;

use ply_rs_bw::parser::{ParseError, Parser, Reader};
use ply_rs_bw::ply::{ElementDef, Property, PropertyAccess, PropertyAccessResult, PropertyType};

use super::cloud::{Cloud, Column, Kind, Selection};
use crate::failure::{Failure, Result, refuse};
use crate::memory;

/// Elements are parsed this many at a time, so that only the chosen numbers pile up.
const BATCH: usize = 4096;

/// The properties of one element that are not lists, in the order of the header.
struct Scalars(Vec<f64>);

impl PropertyAccess for Scalars {
    fn new() -> Self {
        Self(Vec::new())
    }

    fn set_property(&mut self, _: &str, property: Property) -> PropertyAccessResult {
        self.0.push(match property {
            Property::Char(value) => value.into(),
            Property::UChar(value) => value.into(),
            Property::Short(value) => value.into(),
            Property::UShort(value) => value.into(),
            Property::Int(value) => value.into(),
            Property::UInt(value) => value.into(),
            Property::Float(value) => value.into(),
            Property::Double(value) => value,
            _ => return PropertyAccessResult::Ignored,
        });
        PropertyAccessResult::Set
    }
}

pub(super) fn read(source: impl BufRead, selection: &Selection) -> Result<Cloud> {
    let (parser, mut source) = (Parser::<Scalars>::new(), Reader::new(source));
    let header = parser.read_header(&mut source).map_err(damaged)?;
    let Some(vertices) = header.elements.get("vertex").filter(|element| element.count > 0) else {
        refuse!("the file has no vertices");
    };
    let mut cloud = Cloud::new(columns(vertices), selection)?;
    memory::ensure_count(vertices.count as f64, "vertices")?;
    memory::ensure(8.0 * vertices.count as f64 * cloud.dimension() as f64, "the point cloud")?;

    for element in header.elements.values().filter(|element| !element.properties.is_empty()) {
        let is_vertex = element.name == vertices.name;
        let mut batch = element.clone();
        for start in (0..element.count).step_by(BATCH) {
            batch.count = BATCH.min(element.count - start);
            let rows = parser.read_payload_for_element(&mut source, &batch, &header);
            for (row, Scalars(values)) in rows.map_err(damaged)?.iter().enumerate() {
                if is_vertex {
                    let place = || format!("vertex {}", start + row);
                    cloud.push(|column| Ok(values[column])).map_err(|fault| fault.at(place()))?;
                }
            }
        }
        if is_vertex {
            break;
        }
    }
    Ok(cloud)
}

fn columns(vertices: &ElementDef) -> Vec<Column> {
    (vertices.properties.values())
        .filter(|property| matches!(property.data_type, PropertyType::Scalar(_)))
        .map(|property| {
            let is_coordinate = ["x", "y", "z"].contains(&property.name.to_lowercase().as_str());
            let kind = if is_coordinate { Kind::Numbers } else { Kind::Attribute };
            Column { name: Some(property.name.clone()), kind }
        })
        .collect()
}

fn damaged(error: ParseError) -> Failure {
    if error.kind() == std::io::ErrorKind::UnexpectedEof {
        return Failure::bad_input("the file ends before the elements that its header announces");
    }
    // The lines after the first list the grammar's expectations.
    let message = error.to_string();
    Failure::bad_input(format!("the PLY is damaged: {}", message.lines().next().unwrap_or("")))
}
