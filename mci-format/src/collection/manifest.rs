//! The manifest: what a collection holds, and the files that one generation of it consists of.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use mci_system::os;
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::encoding::{Reader, put_heading, put_list};
use crate::analyser::Analyser;
use crate::element::{ElementType, Metric, Store};
use crate::error::FileError;
use crate::header::MAX_DIM;
use crate::heading::Heading;
use crate::records::BuildRecord;
use crate::value::ColumnType;

/// Counts a collection's manifests. Each has a log of its own.
pub type Generation = u64;

pub const COLLECTION_VERSION: u16 = 1;
/// The highest minor version that this release knows. 1 added `store`, `bf16` and `8bit`.
pub const COLLECTION_MINOR: u16 = FULL_TEXT_MINOR;
/// From this one on, a manifest has the analysers of its columns.
const FULL_TEXT_MINOR: u16 = 2;
const MAGIC: [u8; 8] = *b"\x89MCC\r\n\x1a\n";
/// The name of the file. `names` has the others.
pub(super) const FILE_NAME: &str = "manifest";

/// The start of a manifest, which tells it from every other.
#[derive(
    Debug, Clone, Copy, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned,
)]
#[repr(C)]
pub struct Stamp {
    magic: [u8; 8],
    /// Of all that follows it.
    crc: U32,
    major: U16,
    minor: U16,
    identity: U64,
    generation: U64,
}

/// What follows the stamp, before the lists.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Body {
    log_start: U64,
    dim: U32,
    element: u8,
    metric: u8,
    store: u8,
    reserved: u8,
}

#[derive(Clone, Copy, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct LayerEntry {
    /// The generation that it is named after.
    pub number: U64,
    pub content_id: U64,
    /// The generation that wrote its mask, or 0 if it has none.
    pub mask: U64,
    pub mask_crc: U32,
}

#[derive(Clone)]
pub struct Manifest {
    /// Above [`COLLECTION_MINOR`], it may hold more than this release knows, and so must not be
    /// written again.
    pub minor: u16,
    /// Drawn at random when the collection is made.
    pub identity: u64,
    pub generation: Generation,
    /// The bytes of the log that were synced before this manifest was, and so cannot be torn. A
    /// writer that closes raises it to the log's end.
    pub log_start: u64,
    pub dim: usize,
    pub element: ElementType,
    pub store: Store,
    pub metric: Metric,
    pub build: BuildRecord,
    /// The ids first.
    pub columns: Vec<Heading>,
    pub layers: Vec<LayerEntry>,
}

impl LayerEntry {
    /// Of a layer with no dead rows.
    pub fn new(number: Generation, content_id: u64) -> Self {
        Self { number: number.into(), content_id: content_id.into(), ..Self::new_zeroed() }
    }

    /// The same layer, with the mask that generation `written` gave these bytes.
    pub fn with_mask(self, written: Generation, bytes: &[u8]) -> Self {
        Self { mask: written.into(), mask_crc: crc32fast::hash(bytes).into(), ..self }
    }

    pub fn is_mask(&self, bytes: &[u8]) -> bool {
        crc32fast::hash(bytes) == self.mask_crc.get()
    }
}

impl Stamp {
    const CHECKED_FROM: usize = std::mem::offset_of!(Self, major);

    /// That of the manifest in `folder`. Nothing in it is checked.
    pub fn read(folder: &Path) -> io::Result<Self> {
        let mut stamp = Self::new_zeroed();
        open(folder)?.read_exact(stamp.as_mut_bytes()).map(|()| stamp)
    }

    pub(super) fn has_magic(&self) -> bool {
        self.magic == MAGIC
    }
}

fn open(folder: &Path) -> io::Result<File> {
    let path = folder.join(FILE_NAME);
    // Checked first, because opening a pipe would wait for a writer.
    os::patiently(|| match path.metadata()?.is_file() {
        true => File::open(&path),
        false => Err(io::ErrorKind::NotFound.into()),
    })
}

impl Manifest {
    /// The manifest in `folder`, and its stamp.
    pub fn read(folder: &Path) -> Result<(Self, Stamp), FileError> {
        let mut bytes = Vec::new();
        let problem = match open(folder).and_then(|mut file| file.read_to_end(&mut bytes)) {
            Ok(_) => return Self::decode(&bytes, &folder.display().to_string()),
            Err(_) if folder.is_file() => "it is a file, and a collection is a folder",
            Err(cause) if cause.kind() == io::ErrorKind::NotFound && folder.is_dir() => {
                "it is a folder without a manifest, so it is no collection, or one that lost it"
            }
            Err(cause) => return Err(FileError::io(folder, cause)),
        };
        let remedy = "name a collection, or make one with `mci-build create --collection`";
        Err(FileError::io(folder, io::Error::other(format!("{problem}; {remedy}"))))
    }

    /// `name` is what messages call the collection.
    pub fn decode(bytes: &[u8], name: &str) -> Result<(Self, Stamp), FileError> {
        let damaged = |problem| FileError::damaged(name, FILE_NAME, problem);
        let mut reader = Reader(bytes);
        let stamp: Stamp = reader.record().ok_or_else(|| damaged("it is cut short"))?;
        if !stamp.has_magic() || crc32fast::hash(&bytes[Stamp::CHECKED_FROM..]) != stamp.crc.get() {
            return Err(damaged("its checksum is wrong"));
        }
        let manifest = Self::after(&stamp, reader).filter(|_| stamp.major == COLLECTION_VERSION);
        match manifest {
            Some(manifest) => Ok((manifest, stamp)),
            None if (stamp.major.get(), stamp.minor.get())
                > (COLLECTION_VERSION, COLLECTION_MINOR) =>
            {
                let feature = format!("collection format {}.{}", stamp.major, stamp.minor);
                Err(FileError::newer(name, feature))
            }
            None => Err(damaged("a field is out of range")),
        }
    }

    fn after(stamp: &Stamp, mut reader: Reader<'_>) -> Option<Self> {
        let body: Body = reader.record()?;
        let element = ElementType::from_code(body.element.into())?;
        let mut manifest = Self {
            minor: stamp.minor.get(),
            identity: stamp.identity.get(),
            generation: stamp.generation.get(),
            log_start: body.log_start.get(),
            dim: body.dim.get() as usize,
            element,
            store: Store::recorded(body.store, element),
            metric: Metric::from_code(body.metric.into())?,
            build: reader.record()?,
            columns: reader.list(Reader::heading)?,
            layers: reader.list(Reader::record)?,
        };
        if manifest.minor >= FULL_TEXT_MINOR {
            for [position, analyser] in reader.list(Reader::record::<[U32; 2]>)? {
                let attributes = manifest.columns.get_mut(1..)?;
                let column = attributes.get_mut(position.get().checked_sub(1)? as usize)?;
                (column.column_type == ColumnType::Text && !column.is_untyped).then_some(())?;
                column.analyser = Some(Analyser(analyser.get()));
            }
        }
        let mut numbers: Vec<_> = manifest.layers.iter().map(|layer| layer.number.get()).collect();
        numbers.sort_unstable();
        let is_in_range = (1..=MAX_DIM).contains(&manifest.dim)
            && manifest.generation < i64::MAX as Generation
            && numbers.is_sorted_by(|a, b| a < b)
            && numbers.last().is_none_or(|&last| last <= manifest.generation)
            && Heading::make_a_schema(&manifest.columns);
        is_in_range.then_some(manifest)
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut stamp = Stamp {
            magic: MAGIC,
            crc: U32::ZERO,
            major: COLLECTION_VERSION.into(),
            minor: self.minor.max(COLLECTION_MINOR).into(),
            identity: self.identity.into(),
            generation: self.generation.into(),
        };
        let body = Body {
            log_start: self.log_start.into(),
            dim: (self.dim as u32).into(),
            element: self.element as u8,
            metric: self.metric as u8,
            store: self.store as u8,
            reserved: 0,
        };
        let mut bytes = [stamp.as_bytes(), body.as_bytes(), self.build.as_bytes()].concat();
        put_list(&mut bytes, &self.columns, put_heading);
        put_list(&mut bytes, &self.layers, |out, layer| out.extend(layer.as_bytes()));
        let columns = (0..).zip(&self.columns);
        let analysers: Vec<_> =
            columns.filter_map(|(at, own)| Some([at, own.analyser?.0].map(U32::new))).collect();
        put_list(&mut bytes, &analysers, |out, pair| out.extend(pair.as_bytes()));
        stamp.crc = crc32fast::hash(&bytes[Stamp::CHECKED_FROM..]).into();
        bytes[..size_of::<Stamp>()].copy_from_slice(stamp.as_bytes());
        bytes
    }
}
