//! Finds what a filter reads, without evaluating it.

use std::collections::HashSet;

use super::syntax::expr::{Expr, Operand, Term, Tree};
use crate::open::segments::Segments;

#[derive(Default)]
pub(crate) struct Reach<'a> {
    /// The columns that it names.
    pub columns: HashSet<&'a str>,
    /// Those of them that stand alone, as conditions.
    pub bare_columns: HashSet<&'a str>,
    pub has_list_of_ids: bool,
    /// A closure may read anything of a row.
    pub has_closure: bool,
    /// Whether it is `TRUE` and nothing else.
    pub is_true: bool,
}

impl<'a> Reach<'a> {
    pub(super) fn of(mut tree: &'a Tree, segments: &'a Segments) -> Self {
        while let Expr::Shared(inner) = &tree.expr {
            tree = inner;
        }
        let is_true = matches!(tree.expr, Expr::Truth(Operand { term: Term::Bool(true), .. }));
        let mut reach = Self { is_true, ..Self::default() };
        reach.add(&tree.expr, &tree.source, segments);
        reach
    }

    /// Whether it admits every row or none, whatever they hold.
    pub fn is_constant(&self) -> bool {
        self.columns.is_empty() && !self.has_list_of_ids && !self.has_closure
    }

    fn add(&mut self, expr: &'a Expr, source: &'a str, segments: &'a Segments) {
        let column = |operand: &'a Operand| match &operand.term {
            Term::Column { name, quoted: true } => Some(name.read(source)),
            Term::Column { name, .. } => Some(segments.column_name(name.read(source))),
            _ => None,
        };
        match expr {
            Expr::Join { parts, .. } => {
                parts.iter().for_each(|part| self.add(part, source, segments))
            }
            Expr::Not(inner) | Expr::Is(inner, _) => self.add(inner, source, segments),
            Expr::Shared(tree) => self.add(&tree.expr, &tree.source, segments),
            Expr::Truth(subject) => {
                self.columns.extend(column(subject));
                self.bare_columns.extend(column(subject));
            }
            Expr::IsNull(subject) | Expr::Like(subject, _) => self.columns.extend(column(subject)),
            Expr::Compare(left, _, right) | Expr::Match(left, right) => {
                self.columns.extend([left, right].into_iter().filter_map(column));
            }
            Expr::In(subject, items) | Expr::Contains { column: subject, tags: items, .. } => {
                self.columns.extend(items.iter().chain([subject]).filter_map(column));
            }
            Expr::Among { column, .. } => _ = self.columns.insert(column),
            Expr::Ids(_) | Expr::Bitmap(_) => self.has_list_of_ids = true,
            Expr::Closure(_) => self.has_closure = true,
            Expr::TooDeep => {}
        }
    }
}
