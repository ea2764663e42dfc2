//! Finds the column that a user meant by a name.

use crate::escapes::Escaped;

/// The one of `names` that `wanted` means: itself, or else the only one that differs just in case.
pub fn in_any_case<'a>(wanted: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    fn folded(name: &str) -> impl Iterator<Item = char> {
        name.chars().flat_map(char::to_lowercase)
    }
    let alike: Vec<&str> = names.into_iter().filter(|&n| folded(n).eq(folded(wanted))).collect();
    let only = alike.first().filter(|&first| alike.iter().all(|name| name == first));
    alike.iter().find(|&&name| name == wanted).or(only).copied()
}

/// Whether two names differ by one slip of the keyboard, apart from case. Names that differ in a
/// number, and very short ones, are meant to.
pub fn is_one_slip(name: &str, other: &str) -> bool {
    const SHORTEST: usize = 4;
    let lengths = [name, other].map(|own| own.chars().count());
    if lengths[0].abs_diff(lengths[1]) > 1 || lengths[0].max(lengths[1]) < SHORTEST {
        return false;
    }
    let digits = |name: &str| name.chars().filter(char::is_ascii_digit).collect::<String>();
    digits(name) == digits(other)
        && strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase()) == 1
}

/// The remedy for a column name that is not among `names`: the nearest one, or a list.
pub fn nearest_name<'a>(wanted: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    const LISTED: usize = 12;
    const COMPARED_CHARS: usize = 64;
    let folded = |name: &str| name.chars().take(COMPARED_CHARS).collect::<String>().to_lowercase();
    let names: Vec<&str> = names.into_iter().collect();
    let wanted = folded(wanted);
    let likeness = |name: &&str| strsim::normalized_damerau_levenshtein(&wanted, &folded(name));
    match names.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        None => "there are no columns".to_owned(),
        Some(name) if likeness(name) >= 0.5 => format!("did you mean \"{}\"?", Escaped(name)),
        Some(_) => {
            let shown: Vec<_> = names.iter().take(LISTED).map(|n| Escaped(n).to_string()).collect();
            let more = if names.len() > LISTED { ", ..." } else { "" };
            format!("the columns are {}{more}", shown.join(", "))
        }
    }
}
