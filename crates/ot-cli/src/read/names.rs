//! What the name of a column says about its contents.

pub(super) const WEIGHT: &str = "weight weights mass";
pub(super) const LATITUDE: &str = "lat latitude";
pub(super) const LONGITUDE: &str = "lon lng long longitude";
pub(super) const COORDINATE: &str = "x y z lon lat longitude latitude";
/// Often a weight, but not so surely that it is taken for one.
pub(super) const AMOUNT: &str = "count counts n freq frequency prob probability pmf pdf density \
    intensity scalar_intensity amount quantity population pop wt wgt masses share proportion \
    abundance w p";
/// What scanners and meshes store beside a position.
pub(super) const COLOUR_OR_NORMAL: &str =
    "r g b rgb rgba red green blue alpha color colour nx ny nz normal_x normal_y normal_z";
pub(super) const CATEGORY: &str = "label labels class classification cluster group category name";

const IDENTIFIER: &str = "id ids idx index level_0 fid gid uid objectid rowid rowname rownames \
    row.names no no. nr nr.";

/// Names are compared without regard to case and padding.
pub(crate) fn same_name(one: &str, other: &str) -> bool {
    let folded = |name| str::trim(name).chars().flat_map(char::to_lowercase);
    folded(one).eq(folded(other))
}

/// Whether `name` is one of the words of `list`.
pub(super) fn is_among(list: &str, name: &str) -> bool {
    list.split(' ').any(|word| same_name(word, name))
}

/// Whether whole numbers under `name` only tell the rows apart: `id`, `cell_id`, `PointID`.
pub(super) fn is_identifier(name: &str) -> bool {
    let lower = name.to_lowercase();
    let mut words = lower.split(['_', ' ', '.', '-']);
    let stem = name.strip_suffix("ID").or_else(|| name.strip_suffix("Id"));
    is_among(IDENTIFIER, name)
        || words.next() == Some("id")
        || words.next_back() == Some("id")
        || stem.is_some_and(|stem| stem.ends_with(char::is_lowercase))
}

/// Whether `name` is that of a coordinate: a usual one, or one of a series such as `x1` or `PC2`.
pub(super) fn is_coordinate(name: &str) -> bool {
    is_among(COORDINATE, name)
        || is_among(LONGITUDE, name)
        || name.ends_with(|last: char| last.is_ascii_digit())
}

/// Whether `label` is what spreadsheets, pandas or R call the margin of a table. `ALL` and `SUM` in
/// capitals are as likely to be codes.
pub(super) fn is_margin(label: &str) -> bool {
    ["total", "totals", "grand total"].iter().any(|word| same_name(word, label))
        || ["Sum", "sum", "All"].contains(&label)
}

/// Whether `name` is what pandas, readr or Arrow call row labels that had no name.
pub(super) fn is_saved_index(name: &str) -> bool {
    name.starts_with("Unnamed: 0") || name == "...1" || name.starts_with("__index_level_")
}
