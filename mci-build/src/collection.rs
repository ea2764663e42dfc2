//! The handle through which a long-lived process writes to a collection.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use mci_query::{Index, LiveIndex};
use once_cell::race::OnceBox;

use crate::builder::Builder;
use crate::commits::{self, Merging, Writer};
use crate::error::Error;
use crate::monitor::Monitor;
use crate::options::Options;
use crate::schema::Schema;
use crate::summary::Summary;
use crate::update::Update;

/// The one writer of a collection: a folder that takes small writes for the cost of what they write.
///
/// It is `Send + Sync`, and a clone is the same writer. Readers in any process open the folder as
/// they would a file, and never wait. Layers merge on other threads. Dropping the last clone gives
/// those merges up, which loses only their work.
///
/// ```
/// use mci_build::{Collection, ColumnType, Options, Row, Schema};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("notes");
/// let schema = Schema::new(2).ids("name", ColumnType::Text).column("done", ColumnType::Bool);
/// let notes = Collection::create(&path, schema, &Options::new())?;
/// let mut batch = notes.update()?;
/// batch.add(Row::new([0.1, 0.7]).id("milk").with("done", false))?;
/// batch.finish()?;
/// assert!(notes.index().get("milk").is_some());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Collection {
    owner: Arc<Owner>,
    options: Options,
}

/// Merges hold the writer too, so they must be told when its users have gone.
struct Owner {
    writer: Arc<Writer>,
    /// A forked process gets none of the writer's later writes, so it reads them from the folder.
    follower: OnceBox<LiveIndex>,
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.writer.cancel_merges();
        self.writer.seal();
    }
}

impl Collection {
    /// Makes an empty collection in a new or empty folder, and opens it.
    /// [`Builder::new_collection`] makes one that starts with rows.
    pub fn create(
        path: impl AsRef<Path>,
        schema: Schema,
        options: &Options,
    ) -> Result<Self, Error> {
        Builder::new_collection(&path, schema, options)?.finish()?;
        Self::open(path, options)
    }

    /// Opens the collection in this folder. It waits until any other writer of it is dropped, even
    /// one that this thread holds.
    ///
    /// Each merge has the memory budget to itself, and unless `threads` is given, half the cores.
    /// It reports no progress, and does not heed the flag that cancels.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Self, Error> {
        let writer = Writer::open(path.as_ref(), options, Merging::Background)?;
        let owner = Arc::new(Owner { writer, follower: OnceBox::new() });
        Ok(Self { owner, options: options.clone() })
    }

    /// Makes a collection in a new or empty folder from copies of `.mci` files, with no rebuild.
    /// Of rows with one id, that of the last file stands, and the others count as replaced.
    pub fn collect(
        files: impl IntoIterator<Item = impl AsRef<Path>>,
        path: impl AsRef<Path>,
        options: &Options,
    ) -> Result<Summary, Error> {
        let files: Vec<_> = files.into_iter().map(|file| file.as_ref().to_owned()).collect();
        commits::collect_copies(&files, path.as_ref(), &Monitor(options.clone()))
    }

    /// Like [`collect`](Self::collect), for the parts of one data set: it moves the files, and
    /// refuses an id that two of them have. They must be on the disk of `path`, which must not
    /// exist and appears only when it is whole. After an error, the files may be gone.
    pub fn collect_moving(
        files: impl IntoIterator<Item = impl AsRef<Path>>,
        path: impl AsRef<Path>,
        options: &Options,
    ) -> Result<Summary, Error> {
        let files: Vec<_> = files.into_iter().map(|file| file.as_ref().to_owned()).collect();
        commits::collect_moving(&files, path.as_ref(), &Monitor(options.clone()))
    }

    /// The same writer, whose own calls take other options, such as a flag that cancels only them.
    /// Merges in the background keep the options that it was opened with.
    pub fn with_options(&self, options: &Options) -> Self {
        Self { owner: self.owner.clone(), options: options.clone() }
    }

    /// Writes the collection at `path` as one ordinary file. It reads as any reader does, so it
    /// neither waits for a writer nor holds one up.
    pub fn compact_to(
        path: impl AsRef<Path>,
        output: impl AsRef<Path>,
        options: &Options,
    ) -> Result<Summary, Error> {
        commits::write_one_file(path.as_ref(), output.as_ref(), &Monitor(options.clone()))
    }

    /// Starts a batch, which is atomic, and durable once [`Update::finish`] returns. It waits until
    /// the batch before it is finished or dropped, and while merges are far behind.
    pub fn update(&self) -> Result<Update, Error> {
        Update::of_collection(self.writer(), &self.options)
    }

    /// The collection after the last batch that was finished. It does not change with later ones.
    ///
    /// A forked process reads that from the folder. If it cannot, it gets the last that it knew.
    pub fn index(&self) -> Index {
        self.try_index().unwrap_or_else(|_| match self.owner.follower.get() {
            Some(follower) => follower.current(),
            None => self.writer().latest().index().clone(),
        })
    }

    /// The same, but a forked process that cannot read the folder fails.
    pub fn try_index(&self) -> Result<Index, Error> {
        let Owner { writer, follower } = &*self.owner;
        if writer.check_process().is_ok() {
            return Ok(writer.latest().index().clone());
        }
        let follower = follower.get_or_try_init(|| LiveIndex::open(writer.path()).map(Box::new))?;
        follower.refresh()?;
        Ok(follower.current())
    }

    /// Merges everything into one layer, on the calling thread. The bytes of rows that were deleted
    /// or replaced are then in no file of the folder. Like [`update`](Self::update), it waits for
    /// an open batch.
    pub fn compact(&self) -> Result<Summary, Error> {
        commits::compact(self.writer(), &self.options)
    }

    /// Returns when no merge runs. It fails if one has failed, and no [`Summary`] has said so.
    /// No merge ends while a batch is open. A short-lived writer should call this last.
    pub fn wait_for_merges(&self) -> Result<(), Error> {
        commits::wait_for_merges(self.writer(), &Monitor(self.options.clone()))
    }

    fn writer(&self) -> &Arc<Writer> {
        &self.owner.writer
    }
}

impl fmt::Debug for Collection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Collection").field(&self.writer().path()).finish_non_exhaustive()
    }
}
