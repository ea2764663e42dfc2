//! Finds the vectors in a table: one column of lists, or a column for each component.

use mci_format::internal::{Count, MAX_DIM, nearest_name};

use super::cell::Cell;
use super::conventions::Conventions;
use super::profile::{Kind, Profile};
use super::spelling;
use crate::options::Decimal;
use crate::{Error, ReadOptions, Result, fail};

#[derive(Default)]
pub(super) struct VectorColumns {
    pub dim: usize,
    list: Option<usize>,
    /// Ascending positions, each with its decimal mark.
    components: Vec<(usize, Decimal)>,
}

/// A name such as `dim12`, as its stem and its number.
fn numbered(name: &str) -> Option<(&str, usize)> {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    Some((stem, name[stem.len()..].parse().ok()?))
}

fn is_mostly(profile: &Profile, kinds: &[Kind]) -> bool {
    kinds.iter().any(|&kind| 2 * profile.fitting(kind) >= profile.values.max(1))
}

impl VectorColumns {
    pub fn find(
        table: &str,
        profiles: &[Profile],
        rows: u64,
        options: &ReadOptions,
        conventions: &Conventions,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        if rows == 0 {
            fail!("{table} has no rows, so the vectors' length is unknown; write or copy it again");
        }
        let position = |name: &str| {
            let unknown = || {
                format!(
                    "{table} has no column \"{name}\"; {}",
                    nearest_name(name, profiles.iter().map(|p| p.name.as_str()))
                )
            };
            profiles.iter().position(|profile| profile.name == name).ok_or_else(|| Error(unknown()))
        };
        let is_free = |&at: &usize| {
            !profiles[at].is_id && !options.rules.iter().any(|rule| rule.name == profiles[at].name)
        };
        let free: Vec<usize> = (0..profiles.len()).filter(is_free).collect();
        let components = match options
            .vector_column
            .as_deref()
            .map(|name| (position(name), name.split_once("..")))
        {
            Some((Err(_), Some((first, last)))) => (position(first)?..=position(last)?).collect(),
            Some((named, _)) => return Self::of_list(table, profiles, named?),
            None => match find_list(table, profiles, &free)? {
                Some(list) => return Self::of_list(table, profiles, list),
                None => find_components(profiles, free, conventions.has_header),
            },
        };
        let (Some(&first), Some(&last)) = (components.first(), components.last()) else {
            fail!(
                "{table} has no vector column: none holds lists of numbers; if each component has its own, pass --vector-column FIRST..LAST"
            );
        };
        if conventions.has_header != Some(false)
            || components.len() < profiles.iter().filter(|profile| profile.filled > 0).count()
        {
            let (count, first, last) =
                (components.len(), &profiles[first].name, &profiles[last].name);
            notes.push(format!("{table}: the vector is the {count} columns \"{first}\" to \"{last}\"; --vector-column FIRST..LAST picks others"));
        }
        // Thousands marks are unheard of in vectors, so a comma anywhere makes it the decimal mark.
        let has_comma = components.iter().any(|&at| profiles[at].has_comma);
        let mark =
            options.decimal.unwrap_or(if has_comma { Decimal::Comma } else { Decimal::Point });
        Self {
            dim: components.len(),
            list: None,
            components: components.into_iter().map(|at| (at, mark)).collect(),
        }
        .checked(table)
    }

    fn of_list(table: &str, profiles: &[Profile], at: usize) -> Result<Self> {
        let Some((_, dim)) = profiles[at].lengths else {
            fail!(
                "{table}: \"{}\" holds no lists of numbers such as [0.1, 0.2]; name another --vector-column",
                profiles[at].name
            );
        };
        Self { dim, list: Some(at), components: Vec::new() }.checked(table)
    }

    fn checked(self, table: &str) -> Result<Self> {
        if !(1..=MAX_DIM).contains(&self.dim) {
            fail!(
                "{table} has vectors of {} components; MCI takes 1 to {}",
                Count(self.dim),
                Count(MAX_DIM)
            );
        }
        Ok(self)
    }

    pub fn uses(&self, at: usize) -> bool {
        self.list == Some(at)
            || self.components.binary_search_by_key(&at, |component| component.0).is_ok()
    }

    /// Replaces `out` with a row's vector. A missing component is NaN.
    pub fn read<'a>(
        &self,
        cell: impl Fn(usize) -> &'a Cell,
        out: &mut Vec<f64>,
    ) -> std::result::Result<(), String> {
        out.clear();
        match self.list.map(&cell) {
            None => {}
            Some(Cell::Numbers(numbers)) => out.extend(numbers),
            Some(Cell::Text(text, _)) if spelling::numbers(text, out) => {}
            Some(Cell::Text(text, _)) if text.contains("...") => {
                return Err("the vector was saved shortened, with '...'; save it as a list".into());
            }
            Some(_) => {
                return Err(
                    "the vector is missing or is not a list of numbers; remove or repair the row"
                        .into(),
                );
            }
        }
        for &(at, mark) in &self.components {
            out.push(match cell(at) {
                Cell::Value(value) => value.as_f64().unwrap_or(f64::NAN),
                Cell::Text(text, _) if !spelling::is_missing(text) => {
                    let wrong = || {
                        format!(
                            "component {} is '{}', not a number; repair the row",
                            out.len(),
                            text.escape_debug()
                        )
                    };
                    spelling::number(text, mark)
                        .filter(|_| mark == Decimal::Point || !text.contains('.'))
                        .ok_or_else(wrong)?
                        .as_f64()
                }
                _ => f64::NAN,
            });
        }
        match out.len() {
            length if length == self.dim => Ok(()),
            length => Err(format!(
                "the vector has {length} components but others have {}; remove or repair the row",
                self.dim
            )),
        }
    }
}

/// Lists of one length come before shorter lists of many, which may be tags.
fn find_list(table: &str, profiles: &[Profile], free: &[usize]) -> Result<Option<usize>> {
    let holds_lists = |&at: &usize| {
        is_mostly(&profiles[at], &[Kind::Numbers])
            && profiles[at].lengths.is_some_and(|(_, longest)| longest > 0)
    };
    let lists: Vec<usize> = free.iter().copied().filter(holds_lists).collect();
    let even: Vec<usize> = lists
        .iter()
        .copied()
        .filter(|&at| profiles[at].lengths.is_some_and(|(a, b)| a == b))
        .collect();
    let longest = |some: &[usize]| {
        some.iter().filter_map(|&at| profiles[at].lengths).map(|(_, longest)| longest).max()
    };
    match if longest(&even) < longest(&lists) { &lists[..] } else { &even[..] } {
        [] => Ok(None),
        &[only] => Ok(Some(only)),
        &[a, b, ..] => fail!(
            "{table}: both \"{}\" and \"{}\" could be the vector; pick one with --vector-column",
            profiles[a].name,
            profiles[b].name
        ),
    }
}

/// The longest run of columns named like `d0`, `d1`; or else, in delimited text, all the
/// columns if all are numbers.
fn find_components(
    profiles: &[Profile],
    mut free: Vec<usize>,
    has_header: Option<bool>,
) -> Vec<usize> {
    while free
        .last()
        .is_some_and(|&at| profiles[at].filled == 0 && profiles[at].missing_mark.is_none())
    {
        free.pop();
    }
    free.retain(|&at| !(at == 0 && profiles[at].name == "index"));
    let is_number = |at: usize| {
        profiles[at].values == 0 || is_mostly(&profiles[at], &[Kind::PointFloat, Kind::CommaFloat])
    };
    let follows = |&a: &usize, &b: &usize| {
        let (first, second) = (numbered(&profiles[a].name), numbered(&profiles[b].name));
        is_number(a)
            && is_number(b)
            && first.is_some_and(|(stem, number)| second == Some((stem, number.wrapping_add(1))))
    };
    let run = free.chunk_by(follows).max_by_key(|run| run.len()).unwrap_or_default();
    let numbers = free.iter().filter(|&&at| is_number(at)).count();
    match run.len() {
        length if length > 1 && (has_header != Some(false) || length == numbers) => run.to_vec(),
        _ if has_header == Some(false) && numbers == free.len() => free,
        _ if has_header.is_some()
            && numbers == free.len().max(2)
            && !free.iter().any(|&at| profiles[at].name == "id") =>
        {
            free
        }
        _ => Vec::new(),
    }
}
