//! Turns text into UTF-8.

use std::io::{self, BufRead, Write};

use encoding_rs::{DecoderResult, Encoding};

/// Fails at the first bytes that the encoding does not have.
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
