//! Makes the files of one run agree with each other and with the flags.

use super::input::{Content, Input};
use super::names::same_name;
use super::request::Request;
use super::selection::{Purpose, Space};
use crate::failure::{Result, listed, refuse};

/// Refuses a flag that concerns none of the files that it was given for.
pub(super) fn ensure_flags_apply(inputs: &[Input], requests: &[Request]) -> Result<()> {
    let is_idle = |is_given: fn(&Request) -> bool, applies: fn(&Input, &Request) -> bool| {
        let mut given =
            inputs.iter().zip(requests).filter(|(_, request)| is_given(request)).peekable();
        given.peek().is_some() && !given.any(|(input, request)| applies(input, request))
    };
    let takes_selection = |input: &Input, Request { selection, .. }: &Request| {
        let has_weight = selection.weights.is_some() && input.weight_name == selection.weights;
        input.axes.is_some() || has_weight || (selection.has_numbers() && !input.is_grid())
    };
    if is_idle(|request| !request.selection.is_empty(), takes_selection) {
        refuse!("no file has the columns that --columns or --weights asks for");
    }
    if is_idle(|request| request.block > 1, |input, _| input.is_grid()) {
        refuse!("--downsample sums pixels, but every file was read as points; pass --as grid");
    }
    if is_idle(|request| request.spacing.is_some(), |input, _| input.is_grid()) {
        refuse!(
            "--spacing is the size of a cell, but every file was read as points; pass --as grid"
        );
    }
    Ok(())
}

/// Puts the coordinates of all files in one space and in one order.
pub(super) fn align(inputs: &mut [Input], requests: &[Request]) -> Result<()> {
    // Columns that were chosen are in the order that the user wants.
    let is_chosen = |Request { selection, .. }: &Request| {
        !selection.columns.is_empty() || selection.purpose == Purpose::Points(Space::Globe)
    };
    if let Some(place) = inputs.iter().position(|input| input.axes.is_some())
        && let [first, others @ ..] = &mut inputs[place..]
    {
        for (other, request) in others.iter_mut().zip(&requests[place + 1..]) {
            match (is_chosen(&requests[place]), is_chosen(request)) {
                (true, true) => {}
                (theirs, ours) => other.align_with(first, theirs || ours)?,
            }
        }
    }
    if inputs.iter().any(|input| input.dimension() == 1) {
        inputs.iter_mut().for_each(Input::flatten_vector);
    }
    if let Some(other) = inputs.iter().find(|other| other.dimension() != inputs[0].dimension()) {
        let [first, other] = [&inputs[0], other].map(|input| {
            format!("{} is {}-D ({})", input.name, input.dimension(), input.account().description)
        });
        refuse!("{first}, but {other}; choose with --columns or --as");
    }
    Ok(())
}

impl Input {
    /// Puts the coordinates in the order of `first`, by name if both files have the same names.
    /// Sharing only some is a fault, unless the columns of one file were `chosen`.
    fn align_with(&mut self, first: &Self, is_chosen: bool) -> Result<()> {
        let (Some(theirs), Some(ours)) = (&first.axes, &mut self.axes) else {
            return Ok(());
        };
        if theirs.len() == ours.len() && theirs.iter().zip(&*ours).all(|(a, b)| same_name(a, b)) {
            return Ok(());
        }
        let place = |name: &String| ours.iter().position(|own| same_name(own, name));
        let order: Vec<usize> = theirs.iter().filter_map(place).collect();
        if theirs.len() == ours.len() && (0..ours.len()).all(|column| order.contains(&column)) {
            *ours = order.iter().map(|&column| ours[column].clone()).collect();
            self.notes.remark(format!("matched by name, in the order {}", listed(ours.clone())));
            self.content.reorder(&order);
        } else if order.is_empty() {
            self.notes
                .remark(format!("no name is shared with {}: matched by position", first.name));
        } else if !is_chosen {
            refuse!(
                "{} has the coordinates {}, but {} has {}; choose with --columns, by name or number",
                first.name,
                listed(theirs.iter().cloned()),
                self.name,
                listed(ours.iter().cloned())
            );
        }
        Ok(())
    }
}

impl Content {
    /// Makes coordinate `order[k]` of each point its coordinate `k`.
    fn reorder(&mut self, order: &[usize]) {
        match self {
            Self::Points { coordinates, .. } => {
                let mut saved = vec![0.0; order.len()];
                for mut row in coordinates.rows_mut() {
                    saved.iter_mut().zip(order).for_each(|(slot, &column)| *slot = row[column]);
                    row.iter_mut().zip(&saved).for_each(|(slot, &value)| *slot = value);
                }
            }
            Self::Stream(stream) => {
                stream.columns = order.iter().map(|&column| stream.columns[column]).collect();
            }
            Self::Grid(_) => {}
        }
    }
}
