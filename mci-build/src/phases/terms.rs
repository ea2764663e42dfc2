//! Writes the terms of a full-text column, from the texts as the file has them.

use std::io::Write;

use mci_format::internal::{Analyser, Code, Csr, RowNumber, TermWriter};
use mci_query::internal::Splitter;

use crate::disk::publish::Output;
use crate::disk::sorter::Item;
use crate::error::Result;
use crate::job::{Job, Pass};

/// About the bytes of text in one task.
const TASK_BYTES: usize = 16 << 10;
/// About what a byte of text takes once it is split.
const SPLIT_BYTES: usize = 12;
/// The start of a term, which the sorter compares as a number.
const PREFIX: usize = size_of::<u64>();

/// A text column that has been written.
pub(crate) struct Texts<'a> {
    pub position: usize,
    pub analyser: Analyser,
    pub keys: Csr<'a, u8>,
    pub postings: Csr<'a>,
}

pub(crate) fn write(job: &Job<'_>, texts: &Texts<'_>, out: &mut Output<'_>) -> Result<()> {
    let Texts { position, analyser, keys, postings } = *texts;
    let splitter = Splitter::new(analyser);
    // A task takes the texts that start in its bytes.
    let first_key = |task: usize| {
        let starts = &keys.offsets[..keys.lists()];
        starts.partition_point(|start| (start.get() as usize) < task * TASK_BYTES) as Code
    };
    let split = |task: usize| {
        let terms = |key| (key + 1, splitter.terms(&String::from_utf8_lossy(keys.get(key))));
        (first_key(task)..first_key(task + 1)).map(terms).collect::<Vec<_>>()
    };

    let mut sorter = job.sorter(1);
    let mut lengths = vec![0; postings.items.len()];
    let mut greatest_count = 0;
    let size = (keys.items.len().div_ceil(TASK_BYTES), SPLIT_BYTES * TASK_BYTES);
    job.in_order(Pass::only("splitting texts"), size, split, |texts| {
        for (code, terms) in texts {
            for (term, count) in &terms {
                greatest_count = greatest_count.max(*count);
                let (prefix, rest) = split_term(term.as_bytes());
                for row in postings.get(code).iter().map(|row| row.get()) {
                    lengths[row as usize] += count;
                    sorter.push(prefix, rest, u64::from(row) << 32 | u64::from(*count))?;
                }
            }
        }
        Ok(())
    })?;

    job.monitor.step("indexing terms", 0, 1)?;
    let mut writer = TermWriter::new(analyser, lengths, greatest_count, || job.scratch())?;
    let mut term = Vec::new();
    for Item { prefix, bytes, value } in sorter.finish()?.items() {
        term.clear();
        term.extend(prefix.to_be_bytes().into_iter().take_while(|&byte| byte != 0));
        term.extend_from_slice(bytes);
        writer.push(&term, (value >> 32) as RowNumber, value as u32)?;
        job.monitor.check()?;
    }
    for (kind, param, scratch) in writer.finish()? {
        out.begin(kind, position, param)?;
        out.write_all(&scratch.finish()?)?;
    }
    Ok(())
}

/// No term has a zero byte, so those can fill the prefix of a short one.
fn split_term(term: &[u8]) -> (u64, &[u8]) {
    let (start, rest) = term.split_at(term.len().min(PREFIX));
    let mut prefix = [0; PREFIX];
    prefix[..start.len()].copy_from_slice(start);
    (u64::from_be_bytes(prefix), rest)
}
