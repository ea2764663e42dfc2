//! Says how to get at the rows of a JSON record that seems to hold several.

use serde_json::{Map, Value as Json};

type Fields = Map<String, Json>;

/// `None` if the record may well be one row.
pub(super) fn for_record(json: &Json, holds_vectors: bool) -> Option<String> {
    let fields = json.as_object()?;
    if fields.contains_key("columns") && fields.get("data").is_some_and(Json::is_array) {
        return Some("its names stand apart from its rows; in pandas, save it with reset_index().to_json(orient='records')".into());
    }
    within(fields, "", holds_vectors).or_else(|| at_top(fields))
}

/// Before 1.7, jq rounds integers of more than 53 bits, such as ids.
fn with_jq(problem: &str, program: &str) -> String {
    format!(
        "{problem}; take them out with jq -c '{}' (jq 1.7 or later), and name any ids with --id-column",
        program.replace('\'', r"'\''")
    )
}

/// A key as a step of a path in jq.
fn step(key: &str) -> String {
    match !key.is_empty() && key.chars().all(|c| c.is_ascii_alphabetic() || c == '_') {
        true => format!(".{key}"),
        false => format!(".{}", Json::from(key)),
    }
}

fn is_vector(json: &Json) -> bool {
    json.as_array().and_then(|items| items.first()).is_some_and(Json::is_number)
}

fn has_vector(json: &Json) -> bool {
    is_vector(json) || json.as_object().is_some_and(|fields| fields.values().any(has_vector))
}

fn length(json: &Json) -> Option<usize> {
    json.as_array().map(Vec::len)
}

/// Whether there are several fields, and all are lists of one length.
fn are_even_lists(fields: &Fields) -> bool {
    let first = fields.values().next().and_then(length).filter(|&length| length > 1);
    fields.len() > 1 && first.is_some() && fields.values().all(|field| length(field) == first)
}

/// Whether there are several fields, and each is an object with a vector.
fn are_keyed_rows(fields: &Fields) -> bool {
    fields.len() > 1 && fields.values().all(|field| field.is_object() && has_vector(field))
}

/// Makes a row of each place in those lists of the object at `path` that are so long.
fn zipping(path: &str, rows: usize) -> String {
    let start = if path.is_empty() { "." } else { path };
    format!(
        "{start} | with_entries(select(.value | arrays | length == {rows})) as $lists | \
         range({rows}) as $at | $lists | map_values(.[$at])"
    )
}

/// For rows in a field of the object at `path`, as a service's reply or a saved store has them.
fn within(fields: &Fields, path: &str, holds_vectors: bool) -> Option<String> {
    let is_row = |item: &Json| match holds_vectors {
        true => has_vector(item),
        false => item.is_object() || item.is_array(),
    };
    fields.iter().find_map(|(key, field)| {
        let own = format!("{path}{}", step(key));
        match field {
            Json::Array(items) if items.first().is_some_and(is_row) => {
                // Ids and attributes may be in lists of their own, and must not be left behind.
                let alike = fields.values().filter(|other| length(other) == Some(items.len()));
                let program = match alike.count() {
                    1 => format!("{own}[]"),
                    _ => zipping(path, items.len()),
                };
                Some(with_jq(&format!("its rows seem to be wrapped in {own}"), &program))
            }
            Json::Object(inner) if are_even_lists(inner) && inner.values().all(is_vector) => {
                let start = if path.is_empty() { "." } else { path };
                let program = format!(
                    "{start} | with_entries(select(.value | objects)) as $all | {} | \
                     keys_unsorted[] as $id | {{id: $id}} + ($all | map_values(.[$id]))",
                    step(key)
                );
                Some(with_jq(&format!("its rows seem to be keyed by id in {own}"), &program))
            }
            Json::Object(inner) if are_keyed_rows(inner) => {
                let program = format!("{own} | to_entries[] | {{id: .key}} + .value");
                Some(with_jq(&format!("its rows seem to be keyed by id in {own}"), &program))
            }
            Json::Object(inner) => within(inner, &own, holds_vectors),
            _ => None,
        }
    })
}

/// For a record that has a vector or an object for each id, or a list for each column.
fn at_top(fields: &Fields) -> Option<String> {
    let keyed = "its rows seem to be keyed by id";
    let has_fractions =
        |field: &Json| field.as_array().is_some_and(|own| own.iter().any(Json::is_f64));
    if fields.len() > 1 && fields.values().all(Json::is_object) {
        return Some(with_jq(keyed, "to_entries[] | {id: .key} + .value"));
    }
    if !are_even_lists(fields) {
        return None;
    }
    if fields.values().all(has_fractions) {
        return Some(with_jq(keyed, "to_entries[] | {id: .key, vector: .value}"));
    }
    Some("one record seems to hold all the rows; write an object for each".into())
}
