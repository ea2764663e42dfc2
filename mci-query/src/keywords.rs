//! Ranks rows by BM25: the sum, over a query's terms that a row has, of each term's weight, damped
//! by how seldom the row has it and by how long the row is.
//!
//! The weights come from the live rows of all the files together. So a row has the same score
//! whether it lies in one file, in one of several, or in a collection.

use std::sync::Arc;

use mci_format::internal::{BM25_K1, Code, Saturation, Terms};

use crate::access::Basis;
use crate::error::Error;
use crate::hits::{Hit, Hits, Report};
use crate::open::segments::Segments;
use crate::plan::Plan;
use crate::record::Record;
use crate::scope::Scope;
use crate::search::Search;
use crate::words::Splitter;

mod best;
mod candidates;
mod cursor;
mod max_score;
mod statistics;

use best::Best;
use cursor::Cursor;
use max_score::MaxScore;

/// A query's terms, found in each file and weighed.
pub(crate) struct Keywords<'a> {
    segments: &'a Arc<Segments>,
    /// For each file, the terms that it has, the heaviest first.
    cursors: Vec<Vec<Cursor<'a>>>,
}

impl<'a> Keywords<'a> {
    /// In `column`, or else in every full-text column.
    pub fn new(
        segments: &'a Arc<Segments>,
        text: &str,
        column: Option<&str>,
    ) -> Result<Self, Error> {
        let names = match column {
            Some(name) => vec![segments.resolve(name)?],
            None => segments.full_text_columns(),
        };
        if names.is_empty() {
            let problem = format!(
                "{} has no full-text column; build it again with `--fulltext COLUMN`",
                segments.name()
            );
            return Err(Error::UnsuitableColumn { problem });
        }
        let mut keywords = Self { segments, cursors: vec![Vec::new(); segments.len()] };
        names.into_iter().try_for_each(|name| keywords.add_column(name, text))?;
        // Every file adds a row's terms up in this order, so equal rows get equal scores.
        for cursors in &mut keywords.cursors {
            cursors.sort_by(|a, b| b.weight().total_cmp(&a.weight()));
        }
        Ok(keywords)
    }

    fn add_column(&mut self, name: &str, text: &str) -> Result<(), Error> {
        let segments: &'a Segments = self.segments;
        let analyser =
            segments.analyser(name).map_err(|problem| Error::UnsuitableColumn { problem })?;
        let terms_in = |file| Some((file, segments.terms(file, name)?));
        let files: Vec<(usize, Terms<'a>)> = (0..segments.len()).filter_map(terms_in).collect();
        let rows = segments.live_rows();
        let words =
            files.iter().map(|(file, terms)| statistics::live_words(&segments[*file], terms));
        let saturation = Saturation::new(words.fold(0, u64::saturating_add), rows);

        for (term, repeats) in Splitter::new(analyser).terms(text) {
            let found: Vec<(usize, &Terms<'a>, Code)> = (files.iter())
                .filter_map(|(file, terms)| Some((*file, terms, terms.code_of(&term)?)))
                .collect();
            let having = found.iter().map(|&(file, terms, code)| {
                statistics::live_rows_with(&segments[file], terms, code)
            });
            let weight = repeats as f32 * (BM25_K1 + 1.0) * rarity(having.sum(), rows);
            for (file, terms, code) in found {
                self.cursors[file].push(Cursor::new(terms, code, weight, saturation));
            }
        }
        Ok(())
    }

    /// The best `search.k` of the rows that pass its filter and have any of the terms.
    pub fn rank(&self, search: &Search, scope: Scope<'_>) -> Result<Hits, Error> {
        let mut hits: Vec<Hit> = Vec::new();
        let mut report = Report { plan: Plan::Exact, ..Report::default() };
        for (number, (segment, cursors)) in self.segments.iter().zip(&self.cursors).enumerate() {
            let mut matches = scope.matches(search.filter.as_ref(), self.segments, number)?;
            let size = matches.survey(search.is_limited());
            report.matching_rows += size.rows.round() as u64;
            report.matching_is_estimate |= size.basis == Basis::Estimated;
            report.basis = size.basis;
            let Some(last) = search.k.checked_sub(1) else { continue };
            let best = Best::new(
                segment.file.column(0).codes,
                search.k,
                hits.get(last).and_then(Hit::score).unwrap_or(0.0),
                scope.left_out.and_then(|record| record.row_in(number)),
            );
            let limits = search.limits(scope.deadline, &report);
            let ranking = MaxScore::new(cursors.clone(), &matches, best, limits);
            let (best, work) = ranking.run(segment.file.rows(), size.rows);
            report.estimates += work.estimates;
            report.stopped_early |= work.stopped;
            hits.extend(best.into_rows().map(|(row, score)| Hit {
                record: Record { segments: self.segments.clone(), segment: number as u32, row },
                distance: None,
                score: Some(score),
            }));
            if number > 0 {
                hits.sort_by(Hit::order);
                hits.truncate(search.k);
            }
        }
        Ok(Hits::new(hits, report))
    }
}

/// The inverse document frequency, in the form that is never negative.
fn rarity(having: u64, rows: u64) -> f32 {
    ((rows.saturating_sub(having) as f64 + 0.5) / (having as f64 + 0.5)).ln_1p() as f32
}
