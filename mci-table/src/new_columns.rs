//! Refuses a column that an update would add, where the user meant one that the index has.

use mci_text::is_one_slip;

use crate::error::{Result, fail};
use crate::profile::{Kind, Profile};
use crate::rules::Rules;
use crate::vectors::components;

/// What `mci-query` puts before an attribute's name, or around all of them in JSON.
const OWN_PREFIX: &str = "attrs.";

/// `kept` are the columns of the table that would be attributes.
pub(crate) fn check(
    table: &str,
    profiles: &[Profile],
    kept: &[usize],
    rules: &Rules,
) -> Result<()> {
    let unspoken = || kept.iter().copied().filter(|&at| profiles[at].wanted.is_none());
    let new: Vec<usize> = unspoken().filter(|&at| profiles[at].known.is_none()).collect();
    new.iter().try_for_each(|&at| check_name(table, profiles, &profiles[at], rules))?;
    if rules.sets_values {
        unspoken().try_for_each(|at| check_nesting(table, &profiles[at], rules))?;
    }
    Ok(())
}

fn check_name(table: &str, profiles: &[Profile], new: &Profile, rules: &Rules) -> Result<()> {
    let name = &new.name;
    let is_missing = |known: &str| profiles.iter().all(|own| own.name != known);
    let known = || rules.known.iter().map(|known| known.name.as_str());
    let if_new = || format!("if it is a new column, {}", rules.how_to_declare(name));
    if let Some(meant) = known().find(|known| is_one_slip(name, known) && is_missing(known)) {
        fail!(
            "{table}: the index has no column \"{name}\"; did you mean \"{meant}\"? Rename it or, {}",
            if_new()
        );
    }
    let inner = name.strip_prefix(OWN_PREFIX);
    if let Some(meant) = known().find(|&known| inner == Some(known) && is_missing(known)) {
        let remedy = "rename it, in JSON with jq -c 'del(.attrs) + .attrs'";
        fail!("{table}: the index has \"{meant}\", but not \"{name}\"; {remedy}, or {}", if_new());
    }
    Ok(())
}

/// An object is kept as a column for each field, so no one value can stand in for it.
fn check_nesting(table: &str, profile: &Profile, rules: &Rules) -> Result<()> {
    if profile.given().is_some() {
        return Ok(());
    }
    let name = &profile.name;
    let is_within = |inner: &str, outer: &str| {
        inner.strip_prefix(outer).is_some_and(|rest| rest.starts_with('.'))
    };
    for known in &rules.known {
        if is_within(&known.name, name) {
            let remedy = format!("set each of those, such as \"{}\"", known.name);
            fail!("{table}: the index has a column for each field of \"{name}\"; {remedy}");
        }
        if is_within(name, &known.name) && !known.is_untyped {
            let problem = format!("\"{}\" is one value in the index, not an object", known.name);
            fail!(
                "{table}: {problem}; give it one or, to add \"{name}\", {}",
                rules.how_to_declare(name)
            );
        }
    }
    Ok(())
}

/// Fails if a table of values to set brings a vector, as one column or as one for each component.
pub(crate) fn refuse_vector(table: &str, profiles: &[Profile], rules: &Rules) -> Result<()> {
    let Some(dim) = rules.dim.filter(|_| rules.sets_values) else { return Ok(()) };
    let is_new = |own: &Profile| own.known.is_none() && own.wanted.is_none();
    let new: Vec<usize> = (0..profiles.len()).filter(|&at| is_new(&profiles[at])).collect();
    let is_vector = |&at: &usize| {
        profiles[at].is(Kind::Numbers) && profiles[at].lists.lengths == Some((dim, dim))
    };
    let as_list = new.iter().copied().find(is_vector);
    let run = components::find(profiles, new, None);
    let Some(at) = as_list.or(run.first().copied().filter(|_| run.len() == dim)) else {
        return Ok(());
    };
    let name = &profiles[at].name;
    let otherwise = match as_list {
        Some(_) => rules.how_to_make(name, &["skip", "tags"]),
        None => rules.how_to_make(name, &["float"]),
    };
    fail!(
        "{table}: \"{name}\" brings a vector, which a set cannot change; add the whole row again \
         with its id or, if the vector is to stay, {otherwise}"
    )
}
