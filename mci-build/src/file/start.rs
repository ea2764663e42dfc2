//! Sets up the threads and the memory that the phases run in.

use std::io;

use mci_distance::Isa;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::Result;
use crate::intake::Intake;
use crate::job::Job;

/// The threads that the budget allows, and what each phase needs.
pub(super) fn start(intake: &Intake) -> Result<(ThreadPool, Job<'_>)> {
    let options = &intake.monitor.0;
    let all = || std::thread::available_parallelism().map_or(1, usize::from);
    let budget = intake.budget(if options.threads == 0 { all() } else { options.threads })?;
    let pool = ThreadPoolBuilder::new().num_threads(budget.threads).build();
    let pool = pool.map_err(|cause| io::Error::other(format!("cannot start threads: {cause}")))?;
    let job = Job {
        monitor: &intake.monitor,
        folder: &intake.folder,
        buffer: budget.buffer,
        seed: options.seed,
        isa: Isa::best(),
    };
    Ok((pool, job))
}
