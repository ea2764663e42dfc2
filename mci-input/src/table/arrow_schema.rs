//! The Arrow schema in a Parquet file's footer, which tells of types that Parquet does not have.

use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use mci_format::internal::MAX_NAME_BYTES;
use mci_system::catch_panic;
use mci_table::Declared;
use polars_arrow_format::ipc::planus::{self, ReadAsRoot};
use polars_arrow_format::ipc::{FieldRef, MessageHeaderRef, MessageRef, TypeRef};

/// The fields that are looked at. Only damage, which can make them a cycle, leads to more.
const MOST_FIELDS: usize = 1 << 18;

/// The columns, by dotted name, whose type only Arrow knows.
pub(super) fn hidden_types(encoded: &str) -> HashMap<String, Declared> {
    let bytes = BASE64_STANDARD.decode(encoded).unwrap_or_default();
    // The message follows its length and, since Arrow 0.15, a marker.
    let start = if bytes.starts_with(&[0xff; 4]) { 8 } else { 4 };
    // A schema that cannot be read leaves the types that Parquet gives.
    catch_panic(|| find(bytes.get(start..)?).ok()).flatten().unwrap_or_default()
}

fn find(message: &[u8]) -> planus::Result<HashMap<String, Declared>> {
    let mut found = HashMap::new();
    let Some(MessageHeaderRef::Schema(schema)) = MessageRef::read_as_root(message)?.header()?
    else {
        return Ok(found);
    };
    let mut waiting = Vec::new();
    for field in schema.fields()?.into_iter().flatten() {
        let field = field?;
        waiting.push((field.name()?.unwrap_or_default().trim().to_owned(), field));
    }
    for _ in 0..MOST_FIELDS {
        let Some((name, field)) = waiting.pop().filter(|_| waiting.len() < MOST_FIELDS) else {
            break;
        };
        let is_struct = matches!(field.type_()?, Some(TypeRef::Struct(_)));
        for child in
            field.children()?.into_iter().flatten().filter(|_| name.len() <= MAX_NAME_BYTES)
        {
            let child = child?;
            let own = child.name()?.unwrap_or_default().trim();
            waiting.push((if is_struct { format!("{name}.{own}") } else { name.clone() }, child));
        }
        if let Some(TypeRef::Int(integer)) = field.type_()?
            && integer.bit_width()? > 64
        {
            found.insert(name, Declared::Other("128-bit integers".into()));
        } else if let Some(what) = counted(field)? {
            found.insert(name, Declared::Counts(what.into()));
        }
    }
    Ok(found)
}

fn counted(field: FieldRef<'_>) -> planus::Result<Option<&'static str>> {
    for entry in field.custom_metadata()?.into_iter().flatten() {
        if entry?.value()? == Some("pandas.period") {
            return Ok(Some("periods"));
        }
    }
    Ok(matches!(field.type_()?, Some(TypeRef::Duration(_))).then_some("durations"))
}
