//! Turns an expression into tests on one file's column codes.
//!
//! Each step is asked for the rows where an expression is true, or for those where it is
//! false. Rows where it is NULL are in neither, which is all that three-valued logic needs.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use mci_format::internal::{Code, Column, NULL_CODE};
use mci_format::{ColumnType, Id};

use super::dictionary::{self, append_integer_codes, codes_of_ids};
use super::id_watch::IdWatch;
use super::syntax::expr::{Comparison, Expr, Operand, Term, Tree, too_deep};
use super::syntax::hints;
use super::syntax::scalar::Scalar;
use crate::error::FilterError;
use crate::filter::matches::{Node, complement, normalised};
use crate::open::segment::Segment;
use crate::open::segments::Segments;
use crate::record::Record;

mod dates;
mod text;

type Result<T> = std::result::Result<T, FilterError>;

#[derive(Clone, Copy)]
struct Binder<'a, 'b> {
    segments: &'a Segments,
    segment: usize,
    source: &'a str,
    /// The steps that comparing texts may still take.
    allowance: &'b Cell<u64>,
}

/// An operand in this file. A column that only other files have is NULL.
#[allow(clippy::large_enum_variant, reason = "a box would allocate for every operand")]
enum Bound<'a> {
    Column(Column<'a>),
    Literal(Scalar<'a>),
    Null,
}

/// A bitmap is looked up at once if it has under one row in this many. A denser one is asked about
/// the rows reached, since few of them are in vain.
const SPARSE_IDS: u64 = 32;
/// Fewer ids are always looked up, and more never, since nothing interrupts that.
const FEW_IDS: u64 = 1024;
const MANY_IDS: u64 = 1 << 17;
const NO_ROW: Node<'_> = Node::Constant(false);

/// The rows of one of the files for which `tree` is true.
pub(super) fn bind<'a>(tree: &'a Tree, segments: &'a Segments, segment: usize) -> Result<Node<'a>> {
    // Enough for a few patterns over every text of the file, and a second or so more.
    let file_bytes = segments[segment].file.storage().as_ref().len() as u64;
    let allowance = &Cell::new((1 << 30) + 32 * file_bytes);
    Binder { segments, segment, source: "", allowance }.tree(tree, true)
}

impl<'a> Binder<'a, '_> {
    fn tree(self, tree: &'a Tree, wanted: bool) -> Result<Node<'a>> {
        match tree.prepared.iter().find(|prepared| prepared.serial == self.segment().serial) {
            Some(prepared) if wanted || tree.expr.is_never_null() => {
                Ok(Node::Set(&prepared.rows).or_its_opposite(wanted))
            }
            _ => Self { source: &tree.source, ..self }.rows_where(&tree.expr, wanted),
        }
    }

    fn segment(self) -> &'a Segment {
        &self.segments[self.segment]
    }

    fn rows_where(self, expr: &'a Expr, wanted: bool) -> Result<Node<'a>> {
        let ids = || self.segment().file.column(0);
        let two_valued = match expr {
            Expr::Shared(tree) => return self.tree(tree, wanted),
            Expr::Not(inner) => return self.rows_where(inner, !wanted),
            Expr::Join { all, parts } => {
                let parts = parts.iter().map(|part| self.rows_where(part, wanted));
                return Ok(Node::join(*all == wanted, parts.collect::<Result<_>>()?));
            }
            Expr::Truth(operand) => return self.truth(operand, wanted),
            Expr::Compare(left, comparison, right) => {
                return self.compare(left, *comparison, right, wanted);
            }
            Expr::In(subject, items) => return self.is_in(subject, items, wanted),
            Expr::Like(subject, pattern) => return self.like(subject, pattern.as_ref(), wanted),
            Expr::Contains { column, all, tags } => {
                return self.contains(column, *all, tags, wanted);
            }
            Expr::Match(subject, words) => return self.has_words(subject, words, wanted),
            Expr::Among { column, keys } => match self.segments.column(self.segment, column) {
                Some(column) => {
                    let codes = |key: &Option<Box<[u8]>>| {
                        key.as_ref()
                            .map_or(NULL_CODE..NULL_CODE + 1, |key| column.codes_of_value(key))
                    };
                    Node::codes(column, normalised(keys.iter().map(codes).collect()))
                }
                None => Node::Constant(keys.contains(&None)),
            },
            Expr::IsNull(operand) => match self.operand(operand)? {
                Bound::Column(column) => nulls(column),
                other => Node::Constant(matches!(other, Bound::Null)),
            },
            Expr::Ids(wanted) => values(ids(), codes_of_ids(&ids(), wanted.iter()), true),
            Expr::Bitmap(wanted)
                if wanted.len()
                    < (self.segment().file.rows() as u64 / SPARSE_IDS).clamp(FEW_IDS, MANY_IDS)
                    || ids().column_type != ColumnType::Int =>
            {
                values(ids(), codes_of_ids(&ids(), wanted.iter().map(Id::from)), true)
            }
            Expr::Bitmap(wanted) => {
                let ids = ids();
                let id = move |row| u32::try_from(ids.id(row).as_i64()?).ok();
                Node::Test(Rc::new(move |row| id(row).is_some_and(|id| wanted.contains(id))))
            }
            Expr::Closure(test) => {
                let segments = Arc::new(self.segments.clone());
                let record =
                    RefCell::new(Record { segments, segment: self.segment as u32, row: 0 });
                Node::Test(Rc::new(move |row| {
                    let mut record = record.borrow_mut();
                    record.row = row;
                    // A sample of the file may hold dead rows, which no user should see.
                    record.segment().is_live(row) && test(&record)
                }))
            }
            Expr::Is(inner, value) => self.rows_where(inner, *value)?,
            Expr::TooDeep => return Err(too_deep("", 0)),
        };
        Ok(two_valued.or_its_opposite(wanted))
    }

    fn error(self, operand: &Operand, problem: impl Into<String>) -> FilterError {
        FilterError::new(self.source, operand.at, problem)
    }

    fn spend(self, steps: usize, place: &Operand) -> Result<()> {
        let left = self.allowance.get().checked_sub(steps as u64);
        let refusal =
            || self.error(place, "this compares too much text; use fewer or simpler patterns");
        left.map(|left| self.allowance.set(left)).ok_or_else(refusal)
    }

    fn mismatch(self, operand: &Operand, column: &Column<'_>, remedy: &str) -> FilterError {
        self.error(
            operand,
            format!("\"{}\" is of type {}; {remedy}", column.name, column.column_type),
        )
    }

    fn operand(self, operand: &'a Operand) -> Result<Bound<'a>> {
        let Term::Column { ref name, quoted } = operand.term else {
            return Ok(operand.term.literal(self.source).map_or(Bound::Null, Bound::Literal));
        };
        let name = name.read(self.source);
        let name = if quoted { name } else { self.segments.column_name(name) };
        let has_others = self.segments.len() > 1;
        match self.segments.column(self.segment, name) {
            // Without values, its type may be a stand-in, or not that of the other files.
            Some(column) if column.is_untyped() || has_others && !column.has_values() => {
                Ok(Bound::Null)
            }
            Some(column) => Ok(Bound::Column(column)),
            None if self.segments.has_column(name) => Ok(Bound::Null),
            None => {
                let file = self.segments.name();
                if let Some(hint) = hints::for_word(name) {
                    return Err(
                        self.error(operand, format!("{file} has no column \"{name}\"; {hint}"))
                    );
                }
                let nearest = self.segments.nearest_column(name);
                let before = self.source[..operand.at].trim_end();
                let is_value =
                    before.ends_with(['=', '<', '>', ',']) || quoted && !nearest.ends_with('?');
                let hint = if is_value { "text goes in single quotes; " } else { "" };
                Err(self
                    .error(operand, format!("{file} has no column \"{name}\"; {hint}{nearest}")))
            }
        }
    }

    /// An operand that holds one value a row.
    fn scalar(self, operand: &'a Operand) -> Result<Bound<'a>> {
        match self.operand(operand)? {
            Bound::Column(column) if column.column_type == ColumnType::Tags => {
                Err(self.mismatch(operand, &column, "test it with CONTAINS 'tag'"))
            }
            other => Ok(other),
        }
    }

    /// The codes of the values that equal a literal. Lower codes are less and higher greater.
    fn equal_codes(
        self,
        column: &Column<'a>,
        literal: &Scalar<'_>,
        place: &Operand,
    ) -> Result<Range<Code>> {
        self.spend(literal.size(), place)?;
        let literal = literal
            .for_column(column.column_type)
            .map_err(|why| self.mismatch(place, column, &why))?;
        Ok(dictionary::equal_codes(column, &literal))
    }

    /// The text id that a whole number equals, since 7 and "7" are one id everywhere.
    fn as_id(self, column: &Column<'a>, literal: &Scalar<'_>) -> Option<Scalar<'static>> {
        let Scalar::Int(number) = literal else { return None };
        let is_text_id = column.column_type == ColumnType::Text && column.position == 0;
        is_text_id.then(|| Scalar::Text(number.to_string().into()))
    }

    fn truth(self, operand: &'a Operand, wanted: bool) -> Result<Node<'a>> {
        if let Term::Bool(value) = operand.term {
            return Ok(Node::Constant(value == wanted));
        }
        let zero = Scalar::Int(0);
        match self.operand(operand)? {
            Bound::Null => Ok(NO_ROW),
            // SQL takes a number for true, so an id that was typed here would admit every row.
            Bound::Literal(_) => {
                let remedy = "compare a column with it, as in id = 17, or write TRUE for every row";
                Err(self.error(operand, format!("this value is not a condition; {remedy}")))
            }
            Bound::Column(column)
                if matches!(column.column_type, ColumnType::Bool | ColumnType::Int) =>
            {
                Ok(values(column, vec![self.equal_codes(&column, &zero, operand)?], !wanted))
            }
            Bound::Column(column) => {
                Err(self.mismatch(operand, &column, "compare it with a value"))
            }
        }
    }

    fn compare(
        self,
        left: &'a Operand,
        test: Comparison,
        right: &'a Operand,
        wanted: bool,
    ) -> Result<Node<'a>> {
        let unlike = || self.error(right, "the two sides are of different types");
        match (self.scalar(left)?, self.scalar(right)?) {
            (Bound::Null, _) | (_, Bound::Null) => Ok(NO_ROW),
            (Bound::Literal(a), Bound::Literal(b)) => {
                self.spend(a.size(), left)?;
                Ok(Node::Constant(test.holds(a.compare(&b).ok_or_else(unlike)?) == wanted))
            }
            (Bound::Literal(_), Bound::Column(_)) => {
                self.compare(right, test.mirrored(), left, wanted)
            }
            (Bound::Column(column), Bound::Literal(literal)) => {
                let is_by_order = test.less != test.greater;
                if is_by_order {
                    self.check_text_order(&column, &literal, right)?;
                }
                let id = if is_by_order { None } else { self.as_id(&column, &literal) };
                let equal = self.equal_codes(&column, &id.unwrap_or(literal), right)?;
                let parts = [
                    (test.less, 1..equal.start),
                    (test.greater, equal.end..column.code_end()),
                    (test.equal, equal),
                ];
                Ok(values(
                    column,
                    parts.into_iter().filter(|part| part.0).map(|part| part.1).collect(),
                    wanted,
                ))
            }
            (Bound::Column(a), Bound::Column(b)) => {
                let is_number = |c: &Column<'_>| {
                    matches!(c.column_type, ColumnType::Int | ColumnType::Float | ColumnType::Bool)
                };
                if a.column_type != b.column_type && !(is_number(&a) && is_number(&b)) {
                    return Err(unlike());
                }
                if test.less != test.greater {
                    self.check_text_orders([&a, &b], right)?;
                }
                let order =
                    move |row| Scalar::of(a.value(row))?.compare(&Scalar::of(b.value(row))?);
                Ok(Node::Test(Rc::new(move |row| {
                    order(row).is_some_and(|order| test.holds(order) == wanted)
                })))
            }
        }
    }

    /// In place of a list of ids, a mask would select the rows 0 and 1.
    fn refuse_mask(self, subject: &Operand, items: &'a [Operand]) -> Result<()> {
        let mut watch = IdWatch::default();
        for item in items {
            match item.term.literal(self.source) {
                Some(Scalar::Int(bit @ (0 | 1))) => watch.see(&Id::Int(bit as i64)),
                Some(Scalar::Text(bit)) if bit.len() == 1 => watch.see(&Id::Text(bit.into())),
                _ => return Ok(()),
            }
        }
        watch
            .check("the list of ids")
            .map_err(|error| error.to_string())
            .map_err(|problem| self.error(subject, problem))
    }

    fn is_in(self, subject: &'a Operand, items: &'a [Operand], wanted: bool) -> Result<Node<'a>> {
        let bound = self.scalar(subject)?;
        if matches!(&bound, Bound::Column(column) if column.position == 0) {
            self.refuse_mask(subject, items)?;
        }
        // Literals make one test of the column's codes. Any other item is compared on its own.
        let mut codes = Vec::with_capacity(items.len());
        let mut integers = Vec::with_capacity(items.len());
        let mut parts = Vec::new();
        for item in items {
            match (&bound, item.term.literal(self.source)) {
                (Bound::Column(column), Some(Scalar::Int(number)))
                    if column.column_type == ColumnType::Int && i64::try_from(number).is_ok() =>
                {
                    integers.push(number as i64);
                }
                (Bound::Column(column), Some(literal)) => {
                    let literal = self.as_id(column, &literal).unwrap_or(literal);
                    codes.push(self.equal_codes(column, &literal, item)?);
                }
                (Bound::Null, Some(_)) => parts.push(NO_ROW),
                _ => parts.push(self.compare(subject, Comparison::EQUAL, item, wanted)?),
            }
        }
        if let (Bound::Column(column), true) = (bound, parts.len() < items.len()) {
            append_integer_codes(&column, &integers, &mut codes);
            parts.push(values(column, codes, wanted));
        }
        Ok(Node::join(!wanted, parts))
    }

    fn contains(
        self,
        subject: &'a Operand,
        all: bool,
        tags: &'a [Operand],
        wanted: bool,
    ) -> Result<Node<'a>> {
        let column = match self.operand(subject)? {
            Bound::Null => return Ok(NO_ROW),
            Bound::Column(column) if column.column_type == ColumnType::Tags => column,
            Bound::Column(column) => {
                return Err(self.mismatch(
                    subject,
                    &column,
                    "CONTAINS needs tags; to search text, use LIKE '%word%'",
                ));
            }
            Bound::Literal(_) => return Err(self.error(subject, "CONTAINS needs a tags column")),
        };
        let mut codes = Vec::new();
        let mut parts = Vec::new();
        for tag in tags {
            match (tag.term.literal(self.source), &tag.term) {
                (Some(literal), _) => codes.push(self.equal_codes(&column, &literal, tag)?),
                (None, Term::Null) => parts.push(NO_ROW),
                (None, _) => return Err(self.error(tag, "a tag goes in single quotes")),
            }
        }
        let has_any = |codes| Node::codes(column, normalised(codes)).or_its_opposite(wanted);
        match all {
            true => parts.extend(codes.into_iter().map(|codes| has_any(vec![codes]))),
            false => parts.push(has_any(codes)),
        }
        let test = Node::join(all == wanted, parts);
        let implies_present = wanted && !tags.is_empty();
        Ok(if implies_present {
            test
        } else {
            Node::join(true, vec![test, nulls(column).or_its_opposite(false)])
        })
    }
}

fn nulls(column: Column<'_>) -> Node<'_> {
    Node::codes(column, std::iter::once(NULL_CODE..NULL_CODE + 1).collect())
}

/// The rows that have a value, and whose code is among `codes` or, if not `inside`, is not.
fn values(column: Column<'_>, codes: Vec<Range<Code>>, inside: bool) -> Node<'_> {
    let codes = normalised(codes);
    Node::codes(column, if inside { codes } else { complement(&codes, 1..column.code_end()) })
}
