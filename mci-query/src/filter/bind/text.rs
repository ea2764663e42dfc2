//! Binds the tests that look inside a text: `LIKE` and `MATCH`.

use std::ops::Range;

use mci_format::ColumnType;
use mci_format::internal::Code;

use super::{Binder, Bound, NO_ROW, Result, nulls, values};
use crate::filter::matches::{Node, normalised};
use crate::filter::syntax::expr::{Operand, Term};
use crate::filter::syntax::like::Pattern;
use crate::filter::syntax::scalar::Scalar;
use crate::words::Splitter;

/// From this many bytes on, texts that a pattern reads are asked of the disk all at once.
const MANY_KEY_BYTES: usize = 64 << 10;

impl<'a> Binder<'a, '_> {
    pub(super) fn like(
        self,
        subject: &'a Operand,
        pattern: Option<&Pattern>,
        wanted: bool,
    ) -> Result<Node<'a>> {
        match (self.scalar(subject)?, pattern) {
            (Bound::Null, _) | (_, None) => Ok(NO_ROW),
            (Bound::Literal(Scalar::Text(text)), Some(pattern)) => {
                self.spend(pattern.steps(text.len()), subject)?;
                Ok(Node::Constant(pattern.matches(&text) == wanted))
            }
            (Bound::Column(column), Some(pattern)) if column.column_type == ColumnType::Text => {
                let prefix = pattern.prefix().as_bytes();
                let start = column.partition_point(|key| key < prefix);
                let end = column.partition_point(|key| key < prefix || key.starts_with(prefix));
                let keys = column.keys.span(start as usize - 1, end as usize - 1);
                if keys.len() >= MANY_KEY_BYTES {
                    self.segment().will_read(keys);
                }
                let mut codes: Vec<Range<Code>> = Vec::new();
                for (code, key) in (start..end).map(|code| (code, column.key(code))) {
                    self.spend(pattern.steps(key.len()), subject)?;
                    match codes.last_mut() {
                        _ if !str::from_utf8(key).is_ok_and(|key| pattern.matches(key)) => {}
                        Some(last) if last.end == code => last.end += 1,
                        _ => codes.push(code..code + 1),
                    }
                }
                Ok(values(column, codes, wanted))
            }
            (Bound::Column(column), _) => {
                Err(self.mismatch(subject, &column, "LIKE needs text; use =, < or BETWEEN"))
            }
            (Bound::Literal(_), _) => Err(self.error(subject, "LIKE needs text")),
        }
    }

    /// `MATCH`. A text without words matches no row, so that it cannot delete them all.
    pub(super) fn has_words(
        self,
        subject: &'a Operand,
        words: &'a Operand,
        wanted: bool,
    ) -> Result<Node<'a>> {
        let column = match self.operand(subject)? {
            Bound::Null => return Ok(NO_ROW),
            Bound::Column(column) if column.column_type == ColumnType::Text => column,
            Bound::Column(column) => {
                return Err(self.mismatch(subject, &column, "MATCH needs text"));
            }
            Bound::Literal(_) => return Err(self.error(subject, "MATCH needs a full-text column")),
        };
        let analyser =
            self.segments.analyser(column.name).map_err(|why| self.error(subject, why))?;
        let text = match (words.term.literal(self.source), &words.term) {
            (Some(Scalar::Text(text)), _) => text,
            (None, Term::Null) => return Ok(NO_ROW),
            _ => {
                return Err(
                    self.error(words, "the words go in single quotes, as in MATCH 'red violin'")
                );
            }
        };
        self.spend(text.len(), words)?;
        let Some(terms) = self.segment().file.terms(column.position) else { return Ok(NO_ROW) };
        let has = |(term, _): (String, u32)| {
            Node::codes(terms.tags, normalised(vec![terms.tags.codes_of_key(term.as_bytes())]))
        };
        let parts: Vec<_> = Splitter::new(analyser).terms(&text).into_iter().map(has).collect();
        let has_all = if parts.is_empty() { NO_ROW } else { Node::join(true, parts) };
        Ok(match wanted {
            true => has_all,
            false => Node::join(
                true,
                [has_all, nulls(column)].map(|own| own.or_its_opposite(false)).into(),
            ),
        })
    }
}
