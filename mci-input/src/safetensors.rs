//! Finds a matrix in a `.safetensors` file: the length of a JSON header, the header, and the tensors.

use mci_table::{Error, Result, fail};
use mci_text::Escaped;
use serde_json::{Map, Value};

use crate::scalar::{BFLOAT16, Scalar};

/// The bytes before the header, which give its length.
const PREFIX: usize = 8;

pub(crate) struct Tensor {
    pub shape: Vec<u64>,
    pub scalar: Scalar,
    /// In bytes from the start of the file.
    pub start: u64,
}

pub(crate) fn starts_one(head: &[u8]) -> bool {
    matches!(head, [_, _, _, _, 0, 0, 0, 0, b'{', b'"', ..])
}

/// The tensor that is `wanted`, or else the only matrix. `head` is the start of the file `name`.
pub(crate) fn find(name: &str, head: &[u8], wanted: Option<&str>) -> Result<Tensor> {
    let damaged = || {
        let remedy = "save only the vectors in it, with safetensors' save_file";
        Error(format!("{name} has a damaged, cut-off or very long header; {remedy}"))
    };
    let (length, rest) = head.split_first_chunk::<PREFIX>().ok_or_else(damaged)?;
    let header = usize::try_from(u64::from_le_bytes(*length)).ok().and_then(|end| rest.get(..end));
    let header = header.ok_or_else(damaged)?;
    let mut tensors: Map<String, Value> = serde_json::from_slice(header).map_err(|_| damaged())?;
    tensors.shift_remove("__metadata__");
    let tensor = choose(name, &tensors, wanted)?;
    let numbers = |key: &str| -> Option<Vec<u64>> {
        tensor[key].as_array()?.iter().map(Value::as_u64).collect()
    };
    let shape = numbers("shape").ok_or_else(damaged)?;
    let scalar = match tensor["dtype"].as_str().ok_or_else(damaged)? {
        "BF16" => BFLOAT16,
        "F16" => (b'f', 2),
        "F32" => (b'f', 4),
        "F64" => (b'f', 8),
        "I8" => (b'i', 1),
        "U8" => (b'u', 1),
        other => fail!("{name} holds {} values; save them as float32", Escaped(other)),
    };
    let bytes = shape.iter().try_fold(scalar.1 as u64, |bytes, &size| bytes.checked_mul(size));
    match numbers("data_offsets").ok_or_else(damaged)?[..] {
        [start, end] if bytes.is_some() && end.checked_sub(start) == bytes => Ok(Tensor {
            shape,
            scalar,
            start: start.saturating_add((PREFIX + header.len()) as u64),
        }),
        _ => Err(damaged()),
    }
}

fn choose<'a>(
    name: &str,
    tensors: &'a Map<String, Value>,
    wanted: Option<&str>,
) -> Result<&'a Value> {
    let is_it = |(own, tensor): &(&String, &Value)| match wanted {
        Some(wanted) => *own == wanted,
        None => tensors.len() == 1 || tensor["shape"].as_array().is_some_and(|s| s.len() == 2),
    };
    if let [(_, tensor)] = tensors.iter().filter(is_it).collect::<Vec<_>>()[..] {
        return Ok(tensor);
    }
    let names: Vec<_> = tensors.keys().take(8).map(|own| Escaped(own).to_string()).collect();
    fail!("{name} has the tensors [{}]; name the vectors' with --vector-column", names.join(", "))
}
