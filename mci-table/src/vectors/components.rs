//! Finds a vector whose components each have a column, and puts those in order.

use std::collections::{BTreeMap, HashSet};

use crate::guess::conventions::FLOATS;
use crate::profile::{Mark, Profile};

/// A name such as `dim12` or `v[12]`, as its stem and its number.
fn numbered(name: &str) -> Option<(&str, usize)> {
    let name = name.strip_suffix([']', ')']).unwrap_or(name);
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    Some((stem, name[stem.len()..].parse().ok()?))
}

fn holds_numbers(profile: &Profile) -> bool {
    profile.values == 0
        || profile.is_mostly(&FLOATS) && profile.unit.is_none() && profile.strings == 0
}

/// The columns that are numbered with each stem, by their number.
fn families<'a>(
    profiles: &'a [Profile],
    columns: &[usize],
) -> BTreeMap<&'a str, Vec<(usize, usize)>> {
    let mut families = BTreeMap::<_, Vec<_>>::new();
    for &at in columns {
        if let Some((stem, number)) = numbered(&profiles[at].name) {
            families.entry(stem).or_default().push((number, at));
        }
    }
    families.values_mut().for_each(|family| family.sort_unstable());
    families
}

/// The columns from `first` to `last`: by their numbers if they and all between them are named
/// alike, and otherwise by their places.
pub(crate) fn between(profiles: &[Profile], first: usize, last: usize) -> Vec<usize> {
    let by_place: Vec<usize> = (first..=last).collect();
    let name = |at: usize| numbered(&profiles[at].name);
    let (Some((stem, low)), Some((_, high))) = (name(first), name(last)) else { return by_place };
    let is_alike = |at| name(at).is_some_and(|(other, _)| other == stem);
    if low > high || !(first.min(last)..=first.max(last)).all(is_alike) {
        return by_place;
    }
    let all: Vec<usize> = (0..profiles.len()).collect();
    let family = families(profiles, &all).remove(stem).unwrap_or_default();
    family
        .into_iter()
        .filter(|(number, _)| (low..=high).contains(number))
        .map(|(_, at)| at)
        .collect()
}

/// The longest run of columns named like `d0`, `d1`, wherever they stand; or else, in delimited
/// text, all the columns if all are numbers.
pub(crate) fn find(
    profiles: &[Profile],
    mut free: Vec<usize>,
    has_header: Option<bool>,
) -> Vec<usize> {
    let is_padding = |at: &mut usize| {
        profiles[*at].filled == 0 && profiles[*at].first(Mark::MissingSign).is_none()
    };
    while free.pop_if(is_padding).is_some() {}
    free.retain(|&at| !(at == 0 && profiles[at].name == "index"));
    let numbers: Vec<usize> =
        free.iter().copied().filter(|&at| holds_numbers(&profiles[at])).collect();
    let run = longest_run(profiles, &free, &numbers);
    match run.len() {
        length if length > 1 && (has_header != Some(false) || length == numbers.len()) => run,
        _ if has_header == Some(false) && numbers.len() == free.len() => free,
        _ if has_header.is_some()
            && numbers.len() == free.len().max(2)
            && !free.iter().any(|&at| profiles[at].name.eq_ignore_ascii_case("id")) =>
        {
            free
        }
        _ => Vec::new(),
    }
}

fn longest_run(profiles: &[Profile], free: &[usize], numbers: &[usize]) -> Vec<usize> {
    let mut runs: Vec<Vec<usize>> = Vec::new();
    for family in families(profiles, numbers).values() {
        let consecutive = family.chunk_by(|a, b| a.0.wrapping_add(1) == b.0);
        runs.extend(consecutive.map(|run| run.iter().map(|&(_, at)| at).collect()));
    }
    let place = |at: &usize| free.partition_point(|other| other < at);
    let stands_together = |run: &Vec<usize>| {
        let places = || run.iter().map(place);
        places().max().zip(places().min()).is_some_and(|(last, first)| last - first < run.len())
    };
    // Scattered columns are attributes if they are few, or count from far on as sales2020 does.
    let counts_from_start =
        |run: &Vec<usize>| numbered(&profiles[run[0]].name).is_some_and(|n| n.1 <= 1);
    let are_most = |run: &Vec<usize>| 2 * run.len() > numbers.len();
    runs.retain(|run| counts_from_start(run) && are_most(run) || stands_together(run));
    let longest = runs.iter().map(Vec::len).max().unwrap_or(0);
    runs.retain(|run| run.len() == longest);
    // Of several as long, one counts only if it stands together: x1, y1, x2, y2 is one vector.
    if runs.len() > 1 {
        runs.retain(stands_together);
    }
    runs.into_iter().max_by_key(|run| run[0]).unwrap_or_default()
}

/// A column that is named like those of the vector, but is not among them.
pub(crate) fn stray<'a>(profiles: &'a [Profile], free: &[usize], run: &[usize]) -> Option<&'a str> {
    let (stem, _) = numbered(&profiles[*run.first()?].name)?;
    let family = families(profiles, free).remove(stem)?;
    let members: HashSet<usize> = run.iter().copied().collect();
    let is_stray = |at: &usize| profiles[*at].values > 0 && !members.contains(at);
    family.into_iter().map(|(_, at)| at).find(is_stray).map(|at| profiles[at].name.as_str())
}
