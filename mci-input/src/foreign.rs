//! Tells the files that MCI does not read by their first bytes, so that an error can name them.

use mci_format::internal::MAGIC;

const NUMPY_SAVE: &str = "numpy.save('vectors.npy', ...)";

/// Text may start with a format's letters, but has no control bytes after them.
pub(crate) fn is_binary(head: &[u8]) -> bool {
    head.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace())
}

/// Each kind of Faiss index keeps its ids in its own way, and the steps for one give another's
/// vectors in the wrong order, or uninitialised memory.
fn faiss(head: &[u8]) -> String {
    /// The header ends with the metric. A wrapped index follows it.
    const HEADER_BYTES: usize = 37;
    let four_bytes = |start: usize| head.get(start..start + 4).unwrap_or_default();
    let is_flat = |kind: &[u8]| matches!(kind, b"IxF2" | b"IxFI" | b"IHNf");
    let metric = match four_bytes(HEADER_BYTES - 4) {
        [0, 0, 0, 0] => "dot",
        [1, 0, 0, 0] => "l2",
        _ => return "a Faiss index whose metric MCI does not have".into(),
    };
    let inner = four_bytes(HEADER_BYTES);
    let steps = match four_bytes(0) {
        kind if is_flat(kind) => {
            "ids = numpy.arange(index.ntotal); vectors = index.reconstruct_n()"
        }
        b"IxMp" | b"IxM2" if is_flat(inner) || inner == b"IwFl" => {
            "ids = faiss.vector_to_array(index.id_map); vectors = index.index.reconstruct_n()"
        }
        b"IwFl" => {
            "from faiss.contrib.inspect_tools import get_invlist; \
             lists = [get_invlist(index.invlists, n) for n in range(index.nlist)]; \
             ids = numpy.concatenate([own for own, _ in lists]); \
             vectors = numpy.concatenate([codes for _, codes in lists]).view('float32')"
        }
        _ => {
            return "a Faiss index that keeps only an approximation of its vectors, or wraps another; \
                    give the vectors and ids that it was built from"
                .into();
        }
    };
    format!(
        "a Faiss index; convert it in Python with `index = faiss.read_index(path); {steps}; \
         numpy.save('vectors.npy', vectors); numpy.savetxt('ids.csv', ids, '%d', header='id', \
         comments='')`, and give vectors.npy --attrs ids.csv --id-column id --metric {metric}"
    )
}

/// What the file is and what to do with it, to follow its name and "is".
pub(crate) fn describe(head: &[u8], extension: &str) -> Option<String> {
    let has = |word: &[u8]| head.windows(word.len()).any(|window| window == word);
    let starts = |magic: &[u8]| head.starts_with(magic);
    let is_binary = is_binary(head);
    let is_named = |endings: &[&str]| is_binary && endings.contains(&extension);
    let in_python = |what: &str, line: &str| format!("{what}; convert it in Python with {line}");
    let to_parquet = |what: &str, reader: &str| {
        in_python(what, &format!("pyarrow.parquet.write_table({reader}, 'rows.parquet')"))
    };
    let packed = |tool: &str| format!("packed with {tool}; unpack it first, or pack it with gzip");
    let lower = String::from_utf8_lossy(head).trim_start().to_ascii_lowercase();
    Some(match head {
        _ if starts(&MAGIC) => "an index; write out its vectors with `mci-query export`".into(),
        _ if starts(b"\x89HDF") => {
            in_python("an HDF5 file", "numpy.save('vectors.npy', h5py.File(path)['train'])")
        }
        _ if starts(b"ARROW1\0") || starts(b"FEA1") && is_binary => {
            to_parquet("a Feather (Arrow IPC) file", "pyarrow.feather.read_table(path)")
        }
        [0xff, 0xff, 0xff, 0xff, _, _, _, 0, 0x10, 0, 0, 0, ..] => {
            to_parquet("an Arrow IPC stream", "pyarrow.ipc.open_stream(path).read_all()")
        }
        _ if starts(b"ORC") && is_binary => {
            to_parquet("an ORC file", "pyarrow.orc.read_table(path)")
        }
        _ if starts(b"Obj\x01") => "an Avro file; save the rows as Parquet or JSON Lines".into(),
        _ if starts(b"SQLite format 3\0") || head.get(8..12) == Some(b"DUCK") && is_binary => {
            "a database; export the table as CSV or Parquet".into()
        }
        _ if starts(b"\xd0\xcf\x11\xe0") => {
            "an old or encrypted workbook; save it as .xlsx with no password, or as CSV".into()
        }
        _ if starts(b"PK\x03\x04") && is_named(&["ods", "xlsb", "numbers"]) => {
            "a workbook of another kind than .xlsx; save it as .xlsx or CSV".into()
        }
        _ if starts(b"PK\x03\x04") && has(b"data.pkl") => {
            in_python("a PyTorch file", "numpy.save('vectors.npy', torch.load(path).numpy())")
        }
        _ if starts(b"PK\x03\x04") => {
            let line = "numpy.save('vectors.npy', numpy.load(path)['arr_0'])";
            format!("an .npz or zip archive; unzip it, or convert it in Python with {line}")
        }
        [0x80, 4 | 5, 0x95, ..] | [0x80, 2 | 3, b'c' | b']' | b'}' | b'(', ..] => {
            format!("a Python pickle; load it, and save it with {NUMPY_SAVE} or to_parquet")
        }
        _ if (starts(b"Ix") || starts(b"Iw") || starts(b"IHN")) && is_binary => faiss(head),
        _ if starts(b"MATLAB 5") || starts(b"MATLAB 7") => {
            format!("a MATLAB file; load it with SciPy, and save the matrix with {NUMPY_SAVE}")
        }
        _ if starts(b"\x28\xb5\x2f\xfd") => packed("zstd"),
        _ if starts(b"\xfd7zXZ\0") => packed("xz"),
        _ if starts(b"\x04\x22\x4d\x18") => packed("lz4"),
        _ if starts(b"BZh") && head.get(4..10) == Some(b"1AY&SY") => packed("bzip2"),
        _ if head.get(257..262) == Some(b"ustar") && is_binary => {
            "a tar archive; unpack it first".into()
        }
        _ if starts(b"version https://git-lfs") => {
            "a Git LFS pointer, not the data; fetch that with `git lfs pull`".into()
        }
        _ if lower.starts_with("<!doctype html") || lower.starts_with("<html") => {
            "a web page, not the data; download the raw file".into()
        }
        _ => return None,
    })
}
