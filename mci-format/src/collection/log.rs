//! The log: the batches since a manifest, each in a frame that tells a torn write from damage.

use std::sync::Arc;

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::encoding::{Reader, put_bytes, put_heading, put_id, put_list, put_value};
use super::manifest::Generation;
use crate::heading::Heading;
use crate::numbers::RowNumber;
use crate::records::BuildRecord;
use crate::value::{Id, Value};

/// A whole row, as the log holds it.
#[derive(Clone)]
pub struct StoredRow {
    pub id: Id,
    /// In the stored type.
    pub vector: Vec<u8>,
    /// The first attributes. The others are NULL.
    pub values: Vec<Value>,
}

impl StoredRow {
    /// The attribute at this position among the columns, where the ids are at 0.
    pub fn value(&self, position: usize) -> &Value {
        self.values.get(position - 1).unwrap_or(&Value::Null)
    }
}

/// One write. Its parts apply in the order of the fields.
pub struct Batch {
    /// The next id and the counts of changes, after this batch.
    pub build: BuildRecord,
    /// All the columns after this batch, or none if they stay.
    pub columns: Vec<Heading>,
    /// A layer's number, and the rows that die in it.
    pub dead: Vec<(Generation, Vec<RowNumber>)>,
    /// The logged rows that die.
    pub withdrawn: Vec<Id>,
    pub rows: Vec<Arc<StoredRow>>,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Frame {
    bytes: U32,
    batch_crc: U32,
    frame_crc: U32,
}

/// A place in one log. A frame is valid only where it was written, so neither a stale disk block
/// nor a value that quotes a log can pass for one.
#[derive(Clone, Copy, PartialEq)]
pub struct LogPlace {
    pub identity: u64,
    pub generation: Generation,
    pub offset: u64,
    /// Where the batch before it starts, and its frame. They tell this log from a copy that went
    /// another way.
    last: (u64, [u8; 12]),
}

impl LogPlace {
    pub fn start(identity: u64, generation: Generation) -> Self {
        Self { identity, generation, offset: 0, last: Default::default() }
    }

    fn numbers(self) -> [U64; 3] {
        [self.identity, self.generation, self.offset].map(U64::new)
    }

    /// Names the state of a collection whose log ends here.
    pub fn fingerprint(self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(&[self.numbers().as_bytes(), &self.last.1].concat())
    }

    /// Where the batch before this place starts, and the bytes that it starts with.
    pub fn last_frame(&self) -> (u64, &[u8]) {
        (self.last.0, &self.last.1)
    }

    /// Whether the log has no batch before this place but the one that it started with.
    pub fn follows_first_batch(&self) -> bool {
        self.last.0 == 0
    }

    /// Moves past a whole batch with its frame.
    pub fn pass(&mut self, framed: &[u8]) {
        self.last = (self.offset, framed.first_chunk().copied().unwrap_or_default());
        self.offset += framed.len() as u64;
    }

    fn frame_crc(self, bytes: U32, batch_crc: U32) -> U32 {
        let mut crc = crc32fast::Hasher::new();
        crc.update(self.numbers().as_bytes());
        crc.update([bytes, batch_crc].as_bytes());
        crc.finalize().into()
    }

    /// The bytes to write here for a batch.
    pub fn frame(self, batch: &Batch) -> Vec<u8> {
        let body = batch.encode();
        let bytes = U32::new(body.len() as u32);
        let batch_crc = crc32fast::hash(&body).into();
        let frame = Frame { bytes, batch_crc, frame_crc: self.frame_crc(bytes, batch_crc) };
        [frame.as_bytes(), &body].concat()
    }

    /// The frame that starts here, if it is valid, and what follows it.
    fn frame_in(self, rest: &[u8]) -> Option<(&Frame, &[u8])> {
        let (frame, rest) = Frame::ref_from_prefix(rest).ok()?;
        (frame.frame_crc == self.frame_crc(frame.bytes, frame.batch_crc)).then_some((frame, rest))
    }

    /// Takes the batch that starts here from `rest`, the log from here on, and moves past it.
    /// `None` means that the log ends here, perhaps with a torn write. An error is damage.
    pub fn next_batch(&mut self, rest: &mut &[u8]) -> Result<Option<Batch>, String> {
        let damaged = |problem| Err(format!("the batch at byte {} {problem}", self.offset));
        let Some((frame, after)) = self.frame_in(rest) else {
            return if self.has_later_frame(rest) {
                damaged("has a wrong frame")
            } else {
                Ok(None)
            };
        };
        let Some((body, after)) = after.split_at_checked(frame.bytes.get() as usize) else {
            return Ok(None);
        };
        if crc32fast::hash(body) != frame.batch_crc.get() {
            // A batch is synced before anything follows it.
            return if after.is_empty() { Ok(None) } else { damaged("has a wrong checksum") };
        }
        let Some(batch) = Batch::decode(Reader(body)) else { return damaged("is malformed") };
        self.pass(&rest[..rest.len() - after.len()]);
        *rest = after;
        Ok(Some(batch))
    }

    /// A batch that another follows was once whole.
    fn has_later_frame(self, rest: &[u8]) -> bool {
        let later = |skipped: usize| Self { offset: self.offset + skipped as u64, ..self };
        (1..rest.len()).any(|skipped| later(skipped).frame_in(&rest[skipped..]).is_some())
    }
}

impl Batch {
    /// A batch that changes nothing, if `build` is the collection's own.
    pub fn new(build: BuildRecord) -> Self {
        Self {
            build,
            columns: Vec::new(),
            dead: Vec::new(),
            withdrawn: Vec::new(),
            rows: Vec::new(),
        }
    }

    fn encode(&self) -> Vec<u8> {
        let mut bytes = self.build.as_bytes().to_vec();
        put_list(&mut bytes, &self.columns, put_heading);
        put_list(&mut bytes, &self.dead, |out, (layer, rows)| {
            out.extend(layer.to_le_bytes());
            put_list(out, rows, |out, row| out.extend(row.to_le_bytes()));
        });
        put_list(&mut bytes, &self.withdrawn, put_id);
        put_list(&mut bytes, &self.rows, |out, row| {
            put_id(out, &row.id);
            put_bytes(out, &row.vector);
            put_list(out, &row.values, put_value);
        });
        bytes
    }

    fn decode(mut reader: Reader<'_>) -> Option<Self> {
        let dead_rows = |reader: &mut Reader<'_>| {
            let layer = reader.record::<U64>()?.get();
            Some((layer, reader.list(|reader| reader.record().map(U32::get))?))
        };
        let row = |reader: &mut Reader<'_>| {
            let id = reader.id()?;
            let vector = reader.bytes()?.to_vec();
            Some(Arc::new(StoredRow { id, vector, values: reader.list(Reader::value)? }))
        };
        Some(Self {
            build: reader.record()?,
            columns: reader.list(Reader::heading)?,
            dead: reader.list(dead_rows)?,
            withdrawn: reader.list(Reader::id)?,
            rows: reader.list(row)?,
        })
    }
}
