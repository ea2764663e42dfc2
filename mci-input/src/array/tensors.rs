//! Finds a matrix in a `.safetensors` file.

use mci_system::Mapping;
use mci_table::{Error, Result, fail};
use mci_text::Escaped;
use safetensors::{Dtype, SafeTensors};

use super::scalar::{BFLOAT16, Scalar};
use crate::source::Source;

pub(super) struct Tensor {
    pub shape: Vec<u64>,
    pub scalar: Scalar,
    /// In bytes from the start of the file.
    pub start: u64,
}

/// The tensor that is `wanted`, or else the only matrix.
pub(super) fn find(source: &Source, wanted: Option<&str>) -> Result<Tensor> {
    let name = &source.name;
    let bytes = Mapping::new(&source.reopen()?).map_err(|cause| source.failed(cause))?;
    let (header_bytes, header) = SafeTensors::read_metadata(bytes.as_ref()).map_err(|cause| {
        Error(format!("{name} is damaged or cut short ({cause}); write or copy it again"))
    })?;
    let names = header.offset_keys();
    let tensors = names.iter().filter_map(|own| Some((own, header.info(own)?)));
    let mut found = tensors.filter(|(own, tensor)| match wanted {
        Some(wanted) => *own == wanted,
        None => names.len() == 1 || tensor.shape.len() == 2,
    });
    let (Some((_, tensor)), None) = (found.next(), found.next()) else {
        let names: Vec<_> = names.iter().take(8).map(|own| Escaped(own).to_string()).collect();
        let names = names.join(", ");
        fail!("{name} has the tensors [{names}]; name the vectors' with --vector-column")
    };
    let scalar = match tensor.dtype {
        Dtype::BF16 => BFLOAT16,
        Dtype::F16 => (b'f', 2),
        Dtype::F32 => (b'f', 4),
        Dtype::F64 => (b'f', 8),
        Dtype::I8 => (b'i', 1),
        Dtype::U8 => (b'u', 1),
        other => fail!("{name} holds {other} values; save them as float32"),
    };
    Ok(Tensor {
        shape: tensor.shape.iter().map(|&size| size as u64).collect(),
        scalar,
        // The header follows its own length.
        start: (size_of::<u64>() + header_bytes + tensor.data_offsets.0) as u64,
    })
}
