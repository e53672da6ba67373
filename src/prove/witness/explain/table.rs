//! Collects rows, and chooses the subterms whose values are shown.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::prove::witness::counterexample::Row;
use crate::prove::witness::wording::Subterm;

/// The most subterms that follow one row. Those nearest to the top of their term are kept.
const MOST_SUBTERMS: usize = 6;

/// Subterms get rows of their own if they would make a text longer than this.
const LONGEST_TEXT: usize = 100;

#[derive(Default)]
pub(super) struct Table {
    pub rows: Vec<Row>,
    /// Each subterm that has been shown, with its value.
    shown: FxHashSet<String>,
}

impl Table {
    /// Adds nothing if there is nothing to say.
    pub fn remarked(&mut self, label: &str, text: impl Into<String>, remark: impl Into<String>) {
        let row = Row { label: label.to_owned(), text: text.into(), remark: remark.into() };
        self.rows.extend((!row.text.is_empty() || !row.remark.is_empty()).then_some(row));
    }

    pub fn row(&mut self, label: &str, text: impl Into<String>) {
        self.remarked(label, text, "");
    }

    /// A row that ends in `, where -B = -128`.
    pub fn row_where(&mut self, label: &str, text: String, subterms: Vec<Subterm>) {
        let equations = self.choose(subterms);
        let whole = format!("{text}, where {}", equations.join(", "));
        if !equations.is_empty() && whole.len() <= LONGEST_TEXT {
            self.row(label, whole);
        } else {
            self.row(label, text);
            self.list(equations);
        }
    }

    /// Rows for subterms of the row above.
    pub fn subterms(&mut self, subterms: Vec<Subterm>) {
        let equations = self.choose(subterms);
        self.list(equations);
    }

    fn list(&mut self, equations: Vec<String>) {
        let labels = std::iter::once("where").chain(std::iter::repeat("and"));
        labels.zip(equations).for_each(|(label, equation)| self.row(label, equation));
    }

    fn choose(&mut self, subterms: Vec<Subterm>) -> Vec<String> {
        let equations = subterms.into_iter().map(|Subterm { depth, text, value }| (depth, format!("{text} = {value}")));
        let new = equations.filter(|(_, equation)| !self.shown.contains(equation));
        let new = new.unique_by(|(_, equation)| equation.clone()).enumerate();
        let nearest = new.sorted_by_key(|(_, (depth, _))| *depth).take(MOST_SUBTERMS).sorted();
        let chosen: Vec<String> = nearest.map(|(_, (_, equation))| equation).collect();
        self.shown.extend(chosen.iter().cloned());
        chosen
    }
}
