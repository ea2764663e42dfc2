//! The threads that a batch runs on.

use std::io;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// Fewer queries take less time than starting threads does.
const WORTH_STARTING: usize = 8;
/// The most queries that a thread takes at once.
const LONGEST_TASK: usize = 16;

pub(super) enum Threads {
    Calling,
    /// The pool that rayon uses on the calling thread.
    Current,
    Own(ThreadPool),
}

/// 0 starts one thread for each core.
pub(super) fn start_pool(threads: usize) -> io::Result<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|cause| io::Error::other(format!("cannot start threads: {cause}")))
}

impl Threads {
    /// `asked` is as for [`Search::threads`](crate::Search::threads). Where the system refuses
    /// threads, the calling one gives the same answers.
    pub fn for_queries(queries: usize, asked: Option<usize>) -> Self {
        match asked {
            None if queries > 1 && rayon::current_num_threads() > 1 => Self::Current,
            Some(threads) if threads != 1 && queries >= WORTH_STARTING => {
                start_pool(threads).map_or(Self::Calling, Self::Own)
            }
            _ => Self::Calling,
        }
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Calling => 1,
            Self::Current => rayon::current_num_threads(),
            Self::Own(pool) => pool.current_num_threads(),
        }
    }

    /// What `work` makes of each item, in their order.
    pub fn map<I: Sync, T: Send>(&self, items: &[I], work: impl Fn(&I) -> T + Sync) -> Vec<T> {
        let shared_out = || items.par_iter().with_max_len(LONGEST_TASK).map(&work).collect();
        match self {
            Self::Calling => items.iter().map(&work).collect(),
            Self::Current => shared_out(),
            Self::Own(pool) => pool.install(shared_out),
        }
    }
}
