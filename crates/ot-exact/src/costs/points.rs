//! Costs between points, computed when asked for, and the choice of their search.

use super::boxes::Boxes;
use super::clouds::Clouds;
use super::families::Merge;
use super::input::Points;
use super::table::{Table, has_products};
use super::{Costs, Search};

pub(crate) struct PointCosts<'a> {
    clouds: Clouds<'a>,
    /// Where boxes would prune too little.
    table: Option<Table>,
    table_bytes: u64,
}

impl<'a> PointCosts<'a> {
    /// The costs `(distance / unit)^order` of the chosen points. A table of up to `table_bytes` is kept.
    pub(crate) fn new(
        points: Points<'a>,
        rows: &'a [usize],
        columns: &'a [usize],
        unit: f64,
        table_bytes: u64,
    ) -> Self {
        Self::of_clouds(Clouds::new(points, rows, columns, unit), table_bytes)
    }

    /// Whether a table would be kept for these points.
    pub(crate) fn keeps_table(points: Points, shape: (usize, usize), table_bytes: u64) -> bool {
        let (dimension, space) = (points.embedded_dimension(), points.space);
        let products = has_products(space.metric().norm(), space.periods());
        Table::suits(dimension, shape.1) && Table::pays(shape, dimension, products, table_bytes)
    }

    fn of_clouds(clouds: Clouds<'a>, table_bytes: u64) -> Self {
        let table = Table::suits(clouds.dimension, clouds.shape().1)
            .then(|| Table::new(&clouds, table_bytes));
        Self { clouds, table, table_bytes }
    }
}

impl Costs for PointCosts<'_> {
    fn cost(&self, source: usize, target: usize) -> f64 {
        self.clouds.cost(source, target)
    }

    fn fill_row(&self, source: usize, row: &mut [f64]) {
        self.clouds.fill_row(source, row);
    }

    fn searches_all_pairs(&self) -> bool {
        self.table.is_some()
    }

    fn has_rough_rows(&self) -> bool {
        self.table.as_ref().is_some_and(Table::is_kept)
    }

    fn rough_row<'a>(&'a self, source: usize, row: &'a mut [f32]) -> &'a [f32] {
        let stored = self.table.as_ref().and_then(|table| table.row(&self.clouds, source));
        stored.unwrap_or_else(|| {
            (0..)
                .zip(&mut *row)
                .for_each(|(target, cost)| *cost = self.cost(source, target) as f32);
            row
        })
    }

    fn search<'a>(&'a self, g: &'a [f64]) -> Search<'a> {
        if let Some(table) = &self.table {
            return table.search(&self.clouds, g);
        }
        let boxes = Boxes::new(&self.clouds, g);
        Box::new(move |shortlists| boxes.search(&self.clouds, shortlists))
    }

    fn is_ordered(&self) -> bool {
        true
    }

    fn reversed_sample(&self, steps: (usize, usize)) -> Option<Box<dyn Costs + '_>> {
        Some(Box::new(Self::of_clouds(self.clouds.reversed_sample(steps), self.table_bytes)))
    }

    fn coarsened(&self, sources: Merge, targets: Merge) -> Box<dyn Costs + '_> {
        Box::new(Self::of_clouds(self.clouds.coarsened(sources, targets), self.table_bytes))
    }
}
