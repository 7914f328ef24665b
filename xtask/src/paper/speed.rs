//! The experiments on time and memory.

use std::iter::{once, zip};

use anyhow::Result;
use xtask::Clouds;

use super::lab::{Cell, Lab};
use super::published::{self, Figures};
use super::{GRF_ROUGH, METHODS};
use crate::chart::{Chart, Curve};
use crate::inputs::{CLASSES, Pair};
use crate::markdown;

#[derive(Clone, Copy)]
enum Usage {
    Seconds,
    Megabytes,
}

impl Usage {
    const BOTH: [Self; 2] = [Self::Seconds, Self::Megabytes];

    fn name(self) -> &'static str {
        match self {
            Self::Seconds => "seconds",
            Self::Megabytes => "MB",
        }
    }

    /// Ours, and the paper's.
    fn of(self, cell: &Cell) -> [Option<f64>; 2] {
        let run = cell.outcome.as_ref().ok();
        match self {
            Self::Seconds => [run.map(|run| run.seconds), cell.published.seconds],
            Self::Megabytes => [
                run.map(|run| run.megabytes),
                cell.published.megabytes.map(|mb| (mb * 10.0).round() / 10.0),
            ],
        }
    }

    fn show(self, cell: &Cell) -> String {
        let [ours, published] = self.of(cell);
        cell.show(ours.map(|ours| markdown::significant(ours, 2)), published)
    }

    /// Draws ladders against the number of points in a measure.
    fn draw(
        self,
        lab: &mut Lab,
        name: &str,
        title: &str,
        counts: &[usize],
        ladders: &[Ladder],
    ) -> Result<()> {
        let curve = |(label, cells): &Ladder| {
            let [points, published] = [0, 1].map(|side| {
                zip(counts, cells)
                    .filter_map(|(&n, cell)| Some((n as f64, self.of(cell)[side]?)))
                    .collect()
            });
            Curve { label: label.to_string(), points, published }
        };
        let (y_label, curves) = (self.name(), ladders.iter().map(curve).collect());
        lab.draw(
            name,
            Chart { title, x_label: "points in each measure", y_label, logarithmic: true, curves },
        )
    }
}

/// An algorithm's name, and its cell at each size.
type Ladder = (&'static str, Vec<Cell>);

/// [`METHODS`], each with its figures. The paper has none for the last.
fn methods([dense, nfft]: [Figures; 2]) -> impl Iterator<Item = (&'static str, String, Figures)> {
    let with_figures = zip(METHODS, [dense, nfft, published::NONE]);
    with_figures
        .map(|((name, flags), figures)| (name, format!("distance --lambda 20 {flags}"), figures))
}

fn side_header(lab: &mut Lab, corner: String) -> Result<()> {
    lab.report.header(once(corner).chain(lab.sides.iter().map(|side| format!("{side} x {side}"))))
}

pub(super) fn clouds(lab: &mut Lab) -> Result<()> {
    lab.report.paragraph("### Point clouds")?;
    lab.report.paragraph(
        "In 1-D, the weighted quantiles of the uniform law against a sample of it; the paper does \
         not name its law, and heads two columns 1e4, of which this is the first. In 2-D, two \
         uniform samples of the unit square.",
    )?;
    lab.report
        .header(once("Seconds".into()).chain(lab.counts.iter().map(|&n| markdown::count(n))))?;
    let mut charts = Vec::new();
    for (dimension, figures) in [(1, published::LINE), (2, published::SQUARE)] {
        let mut ladders = Vec::new();
        for (name, words, figures) in methods(figures) {
            let rung = |&n: &usize| match dimension {
                1 => (Pair::Quantiles(n), format!("{words} --weights 2")),
                _ => (Pair::Synthetic(Clouds::Uniform, dimension, [n; 2]), words.clone()),
            };
            let cells = lab.ladder(lab.counts.iter().map(rung), figures)?;
            let shown = cells.iter().map(|cell| Usage::Seconds.show(cell));
            lab.report.row(once(format!("{dimension}-D, {name}")).chain(shown))?;
            ladders.push((name, cells));
        }
        charts.push((
            format!("clouds-{dimension}d"),
            format!("Point clouds in {dimension}-D"),
            ladders,
        ));
    }
    for (name, title, ladders) in charts {
        Usage::Seconds.draw(lab, &name, &title, lab.counts, &ladders)?;
    }
    Ok(())
}

pub(super) fn classes(lab: &mut Lab) -> Result<()> {
    lab.report.paragraph("### Time and memory on each class of images")?;
    lab.report.paragraph("Each cell is dense / NFFT / auto, between the first two images.")?;
    for usage in Usage::BOTH {
        side_header(lab, format!("Class, {}", usage.name()))?;
        for class in 0..CLASSES.len() {
            let ladders: Vec<_> = methods(published::DOTMARK[class])
                .map(|(_, words, figures)| lab.image_ladder(class, |_| words.clone(), figures))
                .collect::<Result<_>>()?;
            let column = |k: usize| {
                ladders.iter().map(|cells| usage.show(&cells[k])).collect::<Vec<_>>().join(" / ")
            };
            lab.report.row(once(lab.class_name(class)).chain((0..lab.sides.len()).map(column)))?;
        }
    }
    Ok(())
}

/// `{pixels}` stands for the number of pixels: a `lambda` that blurs by less than one of them.
#[rustfmt::skip]
const ALGORITHMS: [(&str, &str, Figures); 10] = [
    ("dense", "distance --lambda 20 --method dense --plain", published::DENSE),
    ("dense log", "distance --lambda 20 --method dense-log --plain", published::DENSE_LOG),
    ("dense divergence", "distance --lambda 20 --method dense --plain --divergence", published::DENSE_DIVERGENCE),
    ("multiscale", "distance --lambda {pixels} --tol 1e-3", published::MULTISCALE),
    ("NFFT", "distance --lambda 20 --method nfft --plain", published::NFFT),
    ("NFFT log", "distance --lambda 20 --method nfft-log --plain", published::NFFT_LOG),
    ("NFFT divergence", "distance --lambda 20 --method nfft --plain --divergence", published::NFFT_DIVERGENCE),
    ("auto", "distance --lambda 20 --method auto", published::NONE),
    ("linear program, HiGHS", "exact --solver highs", published::LINEAR_PROGRAM),
    ("linear program, simplex", "exact", published::NONE),
];

pub(super) fn algorithms(lab: &mut Lab) -> Result<()> {
    let class = lab.class_name(GRF_ROUGH);
    lab.report.paragraph(format_args!("### All algorithms on {class}"))?;
    lab.report.paragraph(
        "Each cell is seconds / MB. Multiscale is `auto` at tolerance 1e-3 with lambda equal to the \
         number of pixels, which blurs by less than a pixel. For dense and NFFT the paper's memory \
         differs between this table and the one by class.",
    )?;
    side_header(lab, "Algorithm".into())?;
    let mut ladders = Vec::new();
    for (name, words, figures) in ALGORITHMS {
        let words = |side: usize| words.replace("{pixels}", &(side * side).to_string());
        let cells = lab.image_ladder(GRF_ROUGH, words, figures)?;
        let show = |cell: &Cell| {
            let mut both = Usage::BOTH.map(|usage| usage.show(cell)).to_vec();
            both.dedup_by(|a, b| cell.outcome.is_err() && a == b);
            both.join(" / ")
        };
        lab.report.row(once(name.to_owned()).chain(cells.iter().map(show)))?;
        ladders.push((name, cells));
    }
    let counts: Vec<_> = lab.sides.iter().map(|side| side * side).collect();
    Usage::Seconds.draw(lab, "algorithms-time", &format!("Time on {class}"), &counts, &ladders)?;
    Usage::Megabytes.draw(
        lab,
        "algorithms-memory",
        &format!("Memory on {class}"),
        &counts,
        &ladders,
    )
}
