//! The labels along one side of a matrix or of a vector, and how two such sides are matched.

use std::collections::{BTreeMap, BTreeSet};

use super::notes::Notes;
use crate::failure::{Result, excerpt, refuse};

/// Each list labels every entry. A table may offer several, such as an index and a name.
#[derive(Debug, Default)]
pub(super) struct Labels(Vec<Vec<String>>);

/// How the entries of one side meet those of another.
pub(super) enum Match {
    /// The labels agree, or one side has none that say more than its order.
    InOrder,
    /// Entry `order[k]` meets entry `k` of the other side.
    Reordered(Vec<usize>),
    /// Both sides have labels, and share none.
    Unrelated,
}

impl Labels {
    /// Several `lists` also label the entries together, as the levels of an index do.
    pub(super) fn new(lists: Vec<Vec<String>>) -> Self {
        // Numbers are compared by value: pandas writes 7 as 7.0 once another label is missing.
        let plain = |label: &String| match label.split_once('.') {
            Some((_, fraction)) if fraction.bytes().all(|byte| byte.is_ascii_digit()) => {
                let short = label.trim_end_matches('0').trim_end_matches('.');
                if label.parse::<f64>().is_ok() { short } else { label }.to_owned()
            }
            _ => label.trim_end_matches(" 00:00:00.000").trim_end_matches(" 00:00:00").to_owned(),
        };
        let mut lists: Vec<Vec<String>> =
            lists.iter().map(|list| list.iter().map(plain).collect()).collect();
        let levels: Vec<&Vec<String>> = lists.iter().filter(|list| !is_counting(list)).collect();
        if let [first, _, ..] = levels[..] {
            let joined =
                |row: usize| levels.iter().map(|l| &*l[row]).collect::<Vec<&str>>().join(", ");
            lists.push((0..first.len()).map(joined).collect());
        }
        // Row numbers decide only where nothing else does.
        lists.sort_by_key(|list| is_counting(list));
        Self(lists)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes out the entries that are labelled as totals, and returns their places and labels.
    pub(super) fn remove_margins(
        &mut self,
        is_margin: impl Fn(usize, &str) -> bool,
    ) -> BTreeMap<usize, String> {
        let labelled = self.0.iter().flat_map(|list| list.iter().cloned().enumerate());
        let margins: BTreeMap<_, _> =
            labelled.filter(|(place, label)| is_margin(*place, label)).collect();
        for list in &mut self.0 {
            for &place in margins.keys().rev() {
                list.remove(place);
            }
        }
        margins
    }

    /// Matches these labels to those of `other`, which the message calls `others`.
    pub(super) fn match_to(&self, other: &Self, others: &str) -> Result<Match> {
        let pairs =
            || other.0.iter().flat_map(|theirs| self.0.iter().map(move |own| (own, theirs)));
        let named = || pairs().filter(|(own, theirs)| !is_counting(own) && !is_counting(theirs));
        if let Some(order) = named().find_map(|(own, theirs)| permutation(own, theirs)) {
            return Ok(Match::from(order));
        }
        if named().any(|(own, theirs)| own == theirs) {
            return Ok(Match::InOrder);
        }
        for (own, theirs) in named() {
            let [own_set, their_set] = [own, theirs].map(BTreeSet::from_iter);
            if own_set.is_disjoint(&their_set) {
                continue;
            }
            if let Some(label) = own_set.difference(&their_set).next() {
                refuse!("the label {} is not among {others}", excerpt(label));
            }
            if let Some(label) = their_set.difference(&own_set).next() {
                refuse!("the label {} of {others} is missing", excerpt(label));
            }
            refuse!("the labels repeat, and are not in the order of {others}");
        }
        Ok(match pairs().find_map(|(own, theirs)| permutation(own, theirs)) {
            Some(order) if named().next().is_none() || !order.is_sorted() => order.into(),
            _ if named().next().is_some() => Match::Unrelated,
            _ => Match::InOrder,
        })
    }

    /// The order in which these entries meet those of `other`, unless it is their own. Notes how
    /// they were matched.
    pub(super) fn order_for(
        &self,
        other: &Self,
        others: &str,
        notes: &mut Notes,
    ) -> Result<Option<Vec<usize>>> {
        match self.match_to(other, others)? {
            Match::InOrder => {}
            Match::Unrelated => {
                notes.doubt(format!("no label is shared with {others}: matched by position"))
            }
            Match::Reordered(order) => {
                notes.remark(format!("matched by label, in the order of {others}"));
                return Ok(Some(order));
            }
        }
        Ok(None)
    }

    /// Whether a list here has the labels of one in `other`, and is more than row numbers.
    pub(super) fn has_those_of(&self, other: &Self) -> bool {
        let mut lists = self.0.iter().filter(|own| !is_counting(own));
        lists.any(|own| other.0.iter().any(|theirs| permutation(own, theirs).is_some()))
    }
}

impl From<Vec<usize>> for Match {
    fn from(order: Vec<usize>) -> Self {
        if order.is_sorted() { Self::InOrder } else { Self::Reordered(order) }
    }
}

/// Whether `labels` are the row numbers of pandas or R.
fn is_counting(labels: &[String]) -> bool {
    (0..2).any(|start| {
        labels.iter().zip(start..).all(|(label, n)| label.parse() == Ok::<usize, _>(n))
    })
}

/// The place in `own` of each of `theirs`, if both hold the same labels once each.
fn permutation(own: &[String], theirs: &[String]) -> Option<Vec<usize>> {
    let mut places: BTreeMap<&String, usize> = own.iter().zip(0..).collect();
    (own.len() == theirs.len())
        .then(|| theirs.iter().map(|label| places.remove(label)).collect())?
}
