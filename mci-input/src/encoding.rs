//! Finds the encoding of a text, and turns it into UTF-8.

use std::io::{self, BufRead, Read, Write};

use encoding_rs::{DecoderResult, Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use mci_table::{Result, fail};

/// The bytes that Windows-1252 does not use.
const UNUSED: [u8; 5] = [0x81, 0x8d, 0x8f, 0x90, 0x9d];
/// Western words seldom have this many letters beyond ASCII in a row. Those of other scripts do.
const LONG_RUN: usize = 3;
/// The bytes that are looked at together. A longer line is cut.
const PIECE_BYTES: u64 = 1 << 20;

/// The encoding that the first bytes show, and the length of its byte-order mark.
pub(crate) fn of_head(name: &str, head: &[u8]) -> Result<Option<(&'static Encoding, usize)>> {
    let zeros =
        |first: usize| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let is_ascii_pairs =
        |first: usize| zeros(first) > head.len() / 4 && zeros(1 - first) <= head.len() / 32;
    Ok(match Encoding::for_bom(head) {
        _ if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") => {
            fail!("{name} is UTF-32; save it as UTF-8")
        }
        Some(marked) => Some(marked),
        None if is_ascii_pairs(1) => Some((UTF_16LE, 0)),
        None if is_ascii_pairs(0) => Some((UTF_16BE, 0)),
        None if zeros(0) + zeros(1) > head.len() / 8
            || head.contains(&0)
                && str::from_utf8(head).is_err_and(|e| e.error_len().is_some()) =>
        {
            fail!("{name} is not text, and its name does not tell its format; pass --input-format")
        }
        None => None,
    })
}

/// If the text is not UTF-8 and reads like Windows-1252, its first word that is not ASCII.
pub(crate) fn western_word(mut text: impl BufRead) -> io::Result<Option<String>> {
    let mut piece = Vec::new();
    let mut first_word = None;
    let (mut beyond_ascii, mut in_long_runs) = (0, 0);
    loop {
        piece.clear();
        if text.by_ref().take(PIECE_BYTES).read_until(b'\n', &mut piece)? == 0 {
            return Ok(first_word.filter(|_| 4 * in_long_runs <= beyond_ascii));
        }
        if piece.is_ascii() {
            continue;
        }
        // A file with any UTF-8 in it is that, or a mixture that no one encoding reads rightly.
        let is_cut = piece.len() as u64 == PIECE_BYTES;
        let has_utf8 = piece.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
        let is_utf8 =
            str::from_utf8(&piece).map_or_else(|e| is_cut && e.error_len().is_none(), |_| true);
        if is_utf8 || has_utf8 || piece.iter().any(|b| UNUSED.contains(b)) {
            return Ok(None);
        }
        for run in piece.split(u8::is_ascii) {
            beyond_ascii += run.len();
            in_long_runs += if run.len() >= LONG_RUN { run.len() } else { 0 };
        }
        if first_word.is_none() {
            let mut words = piece.split(|byte| byte.is_ascii() && !byte.is_ascii_alphanumeric());
            let word = words.find(|word| !word.is_ascii()).unwrap_or_default();
            first_word = Some(WINDOWS_1252.decode_without_bom_handling(word).0.into_owned());
        }
    }
}

pub(crate) fn transcode(
    encoding: &'static Encoding,
    mut from: impl BufRead,
    to: &mut impl Write,
) -> io::Result<u64> {
    let (mut decoder, mut text, mut done) =
        (encoding.new_decoder_without_bom_handling(), vec![0; 1 << 16], 0);
    loop {
        let bytes = from.fill_buf()?;
        let is_last = bytes.is_empty();
        let (result, read, written) =
            decoder.decode_to_utf8_without_replacement(bytes, &mut text, is_last);
        from.consume(read);
        done += read as u64;
        to.write_all(&text[..written])?;
        match result {
            DecoderResult::Malformed(..) => {
                return Err(io::Error::other(format!(
                    "byte {done} is not {}; name the right --encoding",
                    encoding.name()
                )));
            }
            DecoderResult::InputEmpty if is_last => return Ok(done),
            _ => {}
        }
    }
}
