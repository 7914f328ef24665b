//! The experiments on the values themselves.

use std::iter::{once, zip};

use anyhow::Result;

use super::lab::{Cell, Lab, Published};
use super::{GRF_ROUGH, METHODS, published};
use crate::chart::{Chart, Curve};
use crate::inputs::{CLASSES, Pair};
use crate::markdown::significant;

const LAMBDAS: [f64; 6] = [10.0, 20.0, 50.0, 100.0, 150.0, 200.0];

/// The keys of `ot`'s report, with what each is to the exact cost.
const BOUNDS: [(&str, &str); 4] = [
    ("entropic", "lower bound"),
    ("transport_cost", "upper bound"),
    ("kl_cost", "upper bound"),
    ("divergence", "estimate"),
];

/// A published value counts as reproduced within this relative difference.
const AGREEMENT: f64 = 1e-4;

fn show(cell: &Cell, key: &str) -> String {
    cell.show(cell.value(key).map(|value| significant(value, 6)), cell.published.value)
}

/// How many of the cells that have both values reproduce the paper's, in words.
fn reproduced<'a>(cells: impl IntoIterator<Item = &'a Cell>, key: &str) -> String {
    let agrees =
        |cell: &Cell| Some((cell.value(key)? / cell.published.value? - 1.0).abs() <= AGREEMENT);
    let verdicts: Vec<bool> = cells.into_iter().filter_map(agrees).collect();
    format!("{} of {}", verdicts.iter().filter(|&&agrees| agrees).count(), verdicts.len())
}

pub(super) fn bounds(lab: &mut Lab) -> Result<()> {
    let (pair, unpublished) = (lab.images(GRF_ROUGH, 32), Published::default());
    let exact = lab.cell(pair, "exact", unpublished)?;
    lab.report.paragraph(format_args!("### Bounds against lambda on {pair}"))?;
    lab.report.paragraph(format_args!(
        "The exact cost is {}. The values are the dense ones, and the last two columns give the \
         largest difference from them. The paper only draws these curves. Its NFFT upper bound is \
         `kl_cost`. It calls the NFFT stable at every lambda, which does not hold: `ot` refuses \
         where the sums sink into their noise floor.",
        show(&exact, "cost"),
    ))?;
    let names = BOUNDS.map(|(key, role)| format!("`{key}`, {role}"));
    let others = METHODS[1..].iter().map(|(name, _)| name.to_string());
    lab.report.header(once("lambda".into()).chain(names).chain(others))?;

    let curve = |label| Curve { label, points: Vec::new(), published: Vec::new() };
    let mut curves = Vec::from(BOUNDS.map(|(key, role)| curve(format!("{key} ({role})"))));
    curves.push(curve("exact".into()));
    for lambda in LAMBDAS {
        let words =
            METHODS.map(|(_, flags)| format!("distance --lambda {lambda} {flags} --divergence"));
        let cells = words.iter().map(|words| lab.cell(pair, words, unpublished));
        let cells = cells.collect::<Result<Vec<_>>>()?;
        let dense = BOUNDS.map(|(key, _)| cells[0].value(key));
        let difference = |cell: &Cell| {
            let gaps =
                zip(BOUNDS, dense).filter_map(|((key, _), dense)| Some(cell.value(key)? - dense?));
            cell.show(gaps.map(f64::abs).reduce(f64::max).map(|gap| format!("{gap:.0e}")), None)
        };
        let values = BOUNDS.map(|(key, _)| show(&cells[0], key));
        lab.report
            .row(once(lambda.to_string()).chain(values).chain(cells[1..].iter().map(difference)))?;
        for (curve, value) in zip(&mut curves, dense.into_iter().chain([exact.value("cost")])) {
            curve.points.extend(value.map(|value| (lambda, value)));
        }
    }
    let gaps = |curve: &Curve| {
        let gap =
            |&(lambda, value): &(f64, f64)| Some((lambda, (value - exact.value("cost")?).abs()));
        let points = curve.points.iter().filter_map(gap).filter(|&(_, gap)| gap > 0.0).collect();
        Curve { label: curve.label.clone(), points, published: Vec::new() }
    };
    let gaps = curves.iter().map(gaps).collect();
    for (name, y_label, logarithmic, curves) in
        [("bounds", "cost", false, curves), ("gaps", "distance from the exact cost", true, gaps)]
    {
        let title = &format!("The {name} on {pair}");
        lab.draw(name, Chart { title, x_label: "lambda", y_label, logarithmic, curves })?;
    }
    Ok(())
}

pub(super) fn classes(lab: &mut Lab) -> Result<()> {
    lab.report.paragraph("### Accuracy at 32 x 32")?;
    lab.report.paragraph(
        "The paper's table says order 2, but its exact column is the cost at order 1 between \
         DOTmark's PNG pictures, reduced to 32 x 32. Sinkhorn's columns are `transport_cost`.",
    )?;
    let methods = METHODS.map(|(name, _)| format!("Order 1, {name}"));
    let names = ["Class".into(), "Order 1, exact".into()].into_iter().chain(methods);
    lab.report.header(names.chain(["Order 2, dense".into()]))?;

    let (mut exact_cells, mut sinkhorn_cells) = (Vec::new(), Vec::new());
    for (class, (second, exact, sinkhorn)) in published::ACCURACY.into_iter().enumerate() {
        let pictures = Pair::Pictures(CLASSES[class], second);
        let has_pictures = lab.inputs.files(pictures)?.is_some();
        let (pair, reduce) = match has_pictures {
            true => (pictures, " --downsample 16"),
            false => (lab.images(class, 32), ""),
        };
        let mut name = lab.class_name(class);
        if lab.has_dotmark() && !has_pictures {
            name += " (CSV: no pictures found)";
        }
        let beside = |value| Published { value, ..Published::default() };
        let exact = lab.cell(pair, &format!("exact --order 1{reduce}"), beside(Some(exact)))?;
        let mut row = vec![name, show(&exact, "cost")];
        exact_cells.push(exact);
        let [dense, nfft, auto] = METHODS.map(|(_, flags)| flags);
        let figure = Some(sinkhorn);
        for (order, flags, value) in
            [(1, dense, figure), (1, nfft, figure), (1, auto, None), (2, dense, figure)]
        {
            let words = format!("distance --lambda 20 {flags} --order {order}{reduce}");
            let cell = lab.cell(pair, &words, beside(value))?;
            row.push(show(&cell, "transport_cost"));
            sinkhorn_cells.push(cell);
        }
        lab.report.row(row)?;
    }
    if lab.has_dotmark() {
        lab.report.paragraph(format_args!(
            "Reproduced to {AGREEMENT:e}: {} exact values, and {} Sinkhorn values. No single \
             lambda gives the published Sinkhorn column. At order 1, `transport_cost` has its excess \
             over the exact cost at lambda 139 for GRFsmooth, at 338 to 1,222 for seven classes, and \
             only above 2,500 for CauchyDensity and ClassicImages.",
            reproduced(&exact_cells, "cost"),
            reproduced(&sinkhorn_cells, "transport_cost"),
        ))?;
    }
    Ok(())
}

pub(super) fn resolutions(lab: &mut Lab) -> Result<()> {
    lab.report
        .paragraph(format_args!("### Accuracy by resolution on {}", lab.class_name(GRF_ROUGH)))?;
    lab.report
        .paragraph("The exact cost and `transport_cost`. The times are in the next table.")?;
    let sides = lab.sides.iter().map(|side| format!("{side} x {side}"));
    lab.report.header(once("Algorithm".into()).chain(sides))?;

    let sinkhorn = METHODS
        .map(|(name, flags)| (name, format!("distance --lambda 20 {flags}"), "transport_cost"));
    let algorithms = once(("exact", "exact".into(), "cost")).chain(sinkhorn);
    let mut verdicts = Vec::new();
    for ((name, words, key), figures) in
        zip(algorithms, published::RESOLUTIONS.into_iter().chain([published::NONE]))
    {
        let cells = lab.image_ladder(GRF_ROUGH, |_| words.clone(), figures)?;
        lab.report.row(once(name.to_owned()).chain(cells.iter().map(|cell| show(cell, key))))?;
        if !figures.values.is_empty() {
            verdicts.push(format!("{} for {name}", reproduced(&cells, key)));
        }
    }
    if lab.has_dotmark() {
        lab.report.paragraph(format_args!(
            "Reproduced to {AGREEMENT:e}: {}. The paper's first column repeats the table above. Its \
             values grow with the resolution, which those of images in one frame do not.",
            verdicts.join(", "),
        ))?;
    }
    Ok(())
}
