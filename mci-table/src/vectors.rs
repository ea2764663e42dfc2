//! Finds the vectors in a table: one column of lists, or a column for each component.

use mci_format::ElementType;
use mci_format::internal::MAX_DIM;
use mci_text::{Count, in_any_case, nearest_name};

use crate::cell::Cell;
use crate::declared::Declared;
use crate::error::{Error, Result, fail};
use crate::guess::conventions::Conventions;
use crate::options::Decimal;
use crate::profile::{Kind, Mark, Profile, SHOWN_CHARS};
use crate::rules::Rules;
use crate::spelling;

pub(crate) mod components;
mod sparse;

const USUAL_NAMES: [&str; 2] = ["vector", "embedding"];
const SHORTENED: &str =
    "was saved shortened, with '...'; save each vector as a list, or use Parquet";

#[derive(Default)]
pub(crate) struct VectorColumns {
    pub dim: usize,
    list: Option<usize>,
    /// The components' columns in their order, which all have one decimal mark,
    components: Vec<usize>,
    has_decimal_comma: bool,
    /// and the same ascending.
    used: Vec<usize>,
}

impl VectorColumns {
    pub fn find(
        table: &str,
        profiles: &[Profile],
        rows: u64,
        rules: &Rules,
        conventions: &Conventions,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        // In delimited text, the only row may have been taken for a header.
        if let (0, Some(dim), None) = (rows, rules.dim, conventions.has_header) {
            // Nothing shows which column is the vector, so none is taken for a new attribute.
            return Ok(Self { dim, used: (0..profiles.len()).collect(), ..Self::default() });
        }
        if rows == 0 {
            profiles
                .iter()
                .find_map(|profile| unreadable_vector(table, profile))
                .map_or(Ok(()), Err)?;
            fail!("{table} has no rows, so the vectors' length is unknown; write or copy it again");
        }
        let names = || profiles.iter().map(|profile| profile.name.as_str());
        let position = |name: &str| {
            let unknown =
                || format!("{table} has no column \"{name}\"; {}", nearest_name(name, names()));
            let found = in_any_case(name, names());
            names().position(|name| Some(name) == found).ok_or_else(|| Error(unknown()))
        };
        let is_free = |&at: &usize| {
            let Profile { is_id, is_implied, wanted, .. } = profiles[at];
            !is_id && !is_implied && wanted.is_none()
        };
        let free: Vec<usize> = (0..profiles.len()).filter(is_free).collect();
        let named = rules.vector_column.as_deref();
        let components = match named.map(|name| (position(name), name.split_once(".."))) {
            Some((Err(_), Some((first, last)))) => {
                components::between(profiles, position(first)?, position(last)?)
            }
            Some((named, _)) => return Self::of_list(table, profiles, named?, rules),
            None => match find_list(table, profiles, &free, rules)? {
                Some(list) => return Self::of_list(table, profiles, list, rules),
                None => components::find(profiles, free.clone(), conventions.has_header),
            },
        };
        let (Some(&first), Some(&last)) = (components.first(), components.last()) else {
            return Err(no_vector(table, profiles, rules));
        };
        if let Some(stray) = components::stray(profiles, &free, &components)
            && named.is_none()
            && conventions.has_header != Some(false)
        {
            let (first, last) = (&profiles[first].name, &profiles[last].name);
            fail!(
                "{table}: \"{stray}\" is not part of the vector, since a column is missing or holds \
                 no numbers; repair that or, if the vector is \"{first}\" to \"{last}\", pass {}",
                rules.how_to_pick(&format!("{first}..{last}"))
            );
        }
        if conventions.has_header != Some(false)
            || components.len() < profiles.iter().filter(|p| p.filled > 0 && !p.is_implied).count()
        {
            let (count, first, last) =
                (components.len(), &profiles[first].name, &profiles[last].name);
            let found = format!("the vector is the {count} columns \"{first}\" to \"{last}\"");
            notes.push(format!(
                "{table}: {found}; {} picks others",
                rules.how_to_pick("FIRST..LAST")
            ));
        }
        // Thousands marks are unheard of in vectors, so a comma anywhere makes it the decimal mark.
        let has_comma = components.iter().any(|&at| profiles[at].has_comma);
        let has_decimal_comma = rules.decimal.map_or(has_comma, |mark| mark == Decimal::Comma);
        let mut used = components.clone();
        used.sort_unstable();
        Self { dim: components.len(), list: None, components, has_decimal_comma, used }
            .checked(table)
    }

    fn of_list(table: &str, profiles: &[Profile], at: usize, rules: &Rules) -> Result<Self> {
        if sparse::is_half_of_vector(profiles, at) {
            return Err(sparse::refusal(table, &profiles[at]));
        }
        let Some((_, dim)) = profiles[at].lists.lengths else {
            unreadable_vector(table, &profiles[at]).map_or(Ok(()), Err)?;
            fail!(
                "{table}: \"{}\" holds no lists of numbers such as [0.1, 0.2]; name another {}",
                profiles[at].name,
                rules.vector_setting()
            );
        };
        Self { dim, list: Some(at), ..Self::default() }.checked(table)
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
        self.list == Some(at) || self.used.binary_search(&at).is_ok()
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
            Some(Cell::Numbers(numbers, _)) => out.extend(numbers),
            Some(Cell::Text(text, _)) if spelling::numbers(text, out) => {}
            Some(Cell::Text(text, _)) if text.contains("...") => {
                return Err(format!("the vector {SHORTENED}"));
            }
            Some(_) => {
                return Err(
                    "the vector is missing or is not a list of numbers; remove or repair the row"
                        .into(),
                );
            }
        }
        let mark = if self.has_decimal_comma { Decimal::Comma } else { Decimal::Point };
        for &at in &self.components {
            out.push(match cell(at) {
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
                other => other.as_f64().unwrap_or(f64::NAN),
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
fn find_list(
    table: &str,
    profiles: &[Profile],
    free: &[usize],
    rules: &Rules,
) -> Result<Option<usize>> {
    // An attribute of the index stays one, whatever this table has in it.
    let free: Vec<_> = free.iter().copied().filter(|&at| profiles[at].known.is_none()).collect();
    if let Some(named) = named_as_vector(profiles, &free) {
        return Ok(Some(named));
    }
    let holds_lists = |&at: &usize| {
        profiles[at].is_mostly(&[Kind::Numbers])
            && profiles[at].lists.lengths.is_some_and(|(_, longest)| longest > 0)
    };
    let lists = free.iter().copied().filter(holds_lists);
    let (halves, lists): (Vec<_>, Vec<_>) =
        lists.partition(|&at| sparse::is_half_of_vector(profiles, at));
    let even: Vec<usize> = lists
        .iter()
        .copied()
        .filter(|&at| profiles[at].lists.lengths.is_some_and(|(a, b)| a == b))
        .collect();
    let longest = |some: &[usize]| {
        some.iter().filter_map(|&at| profiles[at].lists.lengths).map(|(_, longest)| longest).max()
    };
    match if longest(&even) < longest(&lists) { &lists[..] } else { &even[..] } {
        [] => halves.last().map_or(Ok(None), |&at| Err(sparse::refusal(table, &profiles[at]))),
        &[only] => Ok(Some(only)),
        &[a, b, ..] => fail!(
            "{table}: both \"{}\" and \"{}\" could be the vector; pick one with {}",
            profiles[a].name,
            profiles[b].name,
            rules.vector_setting()
        ),
    }
}

/// Whether it holds something like a model's name. A long text may be an encoded vector.
fn is_plainly_an_attribute(profile: &Profile) -> bool {
    profile.values > 0
        && profile.lists.lengths.is_none()
        && profile.first(Mark::Shortened).is_none()
        && profile.first(Mark::Value).is_none_or(|own| own.text.chars().count() < SHOWN_CHARS)
}

/// The one column that is called as vectors are. It is the vector even if it cannot be read, or else
/// other numbers would pass for that. An export sets its own apart from an attribute by `_`.
fn named_as_vector(profiles: &[Profile], free: &[usize]) -> Option<usize> {
    let is_named_so = |&&at: &&usize| {
        in_any_case(profiles[at].name.trim_start_matches('_'), USUAL_NAMES).is_some()
            && !is_plainly_an_attribute(&profiles[at])
    };
    let mut found = free.iter().filter(is_named_so);
    found.next().filter(|_| found.next().is_none()).copied()
}

/// Why no column is a vector.
fn no_vector(table: &str, profiles: &[Profile], rules: &Rules) -> Error {
    if let Some(error) = profiles.iter().find_map(|profile| unreadable_vector(table, profile)) {
        return error;
    }
    let remedy =
        format!("if each component has its own, pass {}", rules.how_to_pick("FIRST..LAST"));
    Error(format!("{table} has no vector column: none holds lists of numbers; {remedy}"))
}

/// The error for a column that holds vectors in a form that cannot be read.
fn unreadable_vector(table: &str, profile: &Profile) -> Option<Error> {
    let name = &profile.name;
    if let Some(example) = profile.first(Mark::Shortened) {
        return Some(Error(format!("{}: the vector in \"{name}\" {SHORTENED}", example.place)));
    }
    if let Some(Declared::Other(what)) = &profile.declared {
        return Some(Error(format!(
            "{table}: \"{name}\" holds {what}; give each row one flat list of numbers"
        )));
    }
    let example = profile.first(Mark::NotNumber)?;
    let pieces = example.text.split(|c: char| !c.is_ascii_digit() && c != '.');
    let fractions = pieces.filter(|piece| piece.contains('.') && piece.parse::<f64>().is_ok());
    let remedy = "write a vector as [0.1, 0.2]";
    (fractions.count() > 1)
        .then(|| Error(format!("{example} in \"{name}\" is not a plain list of numbers; {remedy}")))
}

/// Appends a vector as `element`, or says what is wrong with it.
pub fn encode_vector(
    numbers: &[f64],
    element: ElementType,
    out: &mut Vec<u8>,
) -> std::result::Result<(), String> {
    let floats: Vec<f32> = numbers.iter().map(|&number| number as f32).collect();
    element.encode(&floats, out).map_err(|at| {
        let problem = match numbers[at] {
            number if number.is_nan() => "NaN or missing; remove or repair the row".into(),
            number if number.is_infinite() => "infinite; remove or repair the row".into(),
            number if floats[at].is_finite() => element.cannot_hold(number),
            number => format!("{number:?}, which {element} cannot hold; scale the vectors"),
        };
        format!("component {at} is {problem}")
    })
}
