//! `mci-query search`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use mci_format::internal::{Count, Escaped};
use mci_input::{ReadOptions, Result, Vectors, refuse_overwrite, tell};
use mci_query::internal::Basis;
use mci_query::{ElementType, Filter, Hits, Index, Plan, Report};
use rayon::prelude::*;

use crate::output::Output;
use crate::queries::{Searcher, Settings, open_queries};
use crate::results::{Display, Rendered, Renderer};

/// The bytes of queries that each thread answers between two writes. More would leave its cache.
const WAVE_BYTES: usize = 1 << 20;
/// The hits that are held between two writes.
const WAVE_HITS: usize = 1 << 17;

/// Find the rows nearest to each query
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mci-query search shop.mci --like 17 --filter \"price < 20\" --select title,price
  mci-query search shop.mci --vector 0.1,0.2,0.3 -k 5 --format json
  mci-query search a.mci b.mci --queries queries.npy --filters filters.txt -o hits.npy")]
#[command(group = clap::ArgGroup::new("query").required(true).args(["queries", "vector", "like"]))]
pub struct Arguments {
    /// A file of query vectors in any input format, or - for standard input
    #[arg(long, value_name = "VECTORS")]
    queries: Option<PathBuf>,
    /// One query, as numbers with commas between them
    #[arg(long, value_name = "X,Y,...", allow_hyphen_values = true)]
    vector: Option<String>,
    /// Use the vector of the row with this id, and leave that row out
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    like: Option<String>,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    display: Display,
    /// Write to a file: .npy (ids, queries x k, padded with -1), .ivecs, .csv or .jsonl
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(..=4096))]
    threads: Option<u16>,
    /// Say on standard error which plan answered each query, what it cost, and how its filter was evaluated
    #[arg(long)]
    explain: bool,
    #[command(flatten)]
    reading: ReadOptions,
}

struct Runner {
    searcher: Searcher,
    renderer: Renderer,
    explains: bool,
}

fn parse_vector(text: &str) -> Result<Vec<f32>> {
    let inner = text.trim().trim_start_matches('[').trim_end_matches(']');
    let items: Vec<&str> = if inner.contains(',') {
        inner.split(',').collect()
    } else {
        inner.split_whitespace().collect()
    };
    let wrong = |at, item: &str| {
        format!("--vector: component {at} is '{item}', not a number; write it as 0.1,0.2,0.3")
            .into()
    };
    items
        .into_iter()
        .enumerate()
        .map(|(at, item)| item.trim().parse().map_err(|_| wrong(at, item)))
        .collect()
}

/// How a filter was evaluated, and what was expected of it beside the truth.
fn explain_filter(index: &Index, filter: &Filter, report: &Report) -> Result<String> {
    let expected = Count(report.matching_rows);
    let count = match report.basis {
        _ if report.matching_is_estimate => {
            format!("estimated {expected} matches, truly {}", Count(index.count(filter)?))
        }
        Basis::Listed => format!("counted {expected} matches"),
        _ => format!("looked up the count of {expected} matches"),
    };
    Ok(format!("\n  filter: {}; {count}; {}", index.describe(filter)?, report.access))
}

/// `more` follows the first line, so that no other thread's lines come between them.
fn explain(number: usize, hits: &Hits, time: Duration, more: &str) {
    let report = hits.report();
    let effort = if report.plan == Plan::Exact {
        String::new()
    } else {
        format!(" at effort {}", report.effort)
    };
    let about = if report.matching_is_estimate { "about " } else { "" };
    let [matching, distances, estimates] =
        [report.matching_rows, report.distances, report.estimates].map(Count);
    let place = if report.is_on_disk { ", from disk" } else { "" };
    let work = format!(
        "{about}{matching} matching rows, {distances} distances, {estimates} estimates{place}"
    );
    tell(format_args!("query {number}: plan {}{effort}, {work}, {time:.1?}{more}", report.plan));
}

impl Runner {
    fn answer(
        &self,
        number: usize,
        query: &[f32],
        like: Option<&str>,
        out: &mut Rendered,
    ) -> Result {
        let (start, index) = (self.explains.then(Instant::now), &self.searcher.index);
        let mut filter = None;
        let hits = self.searcher.answer(number, |search| {
            filter = search.given_filter().filter(|_| self.explains).cloned();
            match like {
                Some(id) => index.search_like(id, search),
                None => index.search(query, search),
            }
        })?;
        if let Some(time) = start.map(|start| start.elapsed()) {
            let more = filter.map(|filter| explain_filter(index, &filter, hits.report()));
            explain(number, &hits, time, &more.transpose()?.unwrap_or_default());
        }
        self.renderer.render(number, &hits, out)
    }

    /// Answers the queries in waves, so that neither they nor their hits pile up.
    fn stream(&self, vectors: &Vectors, k: usize, out: &mut Output) -> Result {
        let size = vectors.dim * vectors.element.size();
        let threads = rayon::current_num_threads();
        let wave = (WAVE_BYTES * threads.min(16) / size).min(WAVE_HITS / k).max(4 * threads);
        let (mut waiting, mut first) = (Vec::new(), 0);
        vectors.read(|batch| -> Result {
            let mut rest = batch.bytes;
            while let Some((head, tail)) = rest.split_at_checked(wave * size - waiting.len()) {
                // A whole wave is answered where it lies.
                if !waiting.is_empty() {
                    waiting.extend_from_slice(head);
                }
                let queries = if waiting.is_empty() { head } else { &waiting };
                self.wave(first, vectors.element, queries, out)?;
                waiting.clear();
                (first, rest) = (first + wave, tail);
            }
            waiting.extend_from_slice(rest);
            Ok(())
        })?;
        if waiting.is_empty() { Ok(()) } else { self.wave(first, vectors.element, &waiting, out) }
    }

    /// Answers the queries from `first` on, on all threads.
    fn wave(&self, first: usize, element: ElementType, bytes: &[u8], out: &mut Output) -> Result {
        let size = self.searcher.index.dim() * element.size();
        let per_task = (bytes.len() / size / (64 * rayon::current_num_threads())).clamp(1, 32);
        let task = |(at, queries): (usize, &[u8])| {
            let (mut rendered, mut query) = Default::default();
            for (number, bytes) in (first + at * per_task..).zip(queries.chunks(size)) {
                element.decode(bytes, &mut query);
                self.answer(number, &query, None, &mut rendered)?;
            }
            Ok(rendered)
        };
        let parts: Vec<Result<_>> =
            bytes.par_chunks(per_task * size).enumerate().with_max_len(1).map(task).collect();
        self.renderer.write(parts.into_iter().collect::<Result<_>>()?, out)
    }
}

pub fn run(arguments: Arguments) -> Result {
    let Arguments { settings, output, reading, .. } = &arguments;
    let inputs = settings.files.iter().chain(&arguments.queries).chain(&settings.filters);
    if let Some(output) = output {
        if arguments.display.contradicts(output) {
            let problem = format!("--format contradicts the ending of {}", output.display());
            let message = format!("{}; leave it out, or change the ending\n", Escaped(&problem));
            clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, message).exit();
        }
        refuse_overwrite(output, inputs)?;
    }
    let index = Index::open_all(&settings.files)?;
    let vectors =
        arguments.queries.as_ref().map(|path| open_queries(path, &index, reading)).transpose()?;
    let (count, k) = (vectors.as_ref().map_or(1, |vectors| vectors.rows), settings.k as usize);
    let runner = Runner {
        renderer: Renderer::new(&index, &arguments.display, output.as_deref(), k, count)?,
        searcher: Searcher::new(index, settings, count, reading)?,
        explains: arguments.explain,
    };
    let mut out = output.as_deref().map_or_else(|| Ok(Output::stdout()), Output::create)?;
    if let Some(vectors) = vectors {
        let threads = if count == 1 { 1 } else { arguments.threads.unwrap_or(0).into() };
        rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global()?;
        runner.renderer.start(&mut out)?;
        runner.stream(&vectors, k, &mut out)?;
    } else {
        let query = parse_vector(arguments.vector.as_deref().unwrap_or_default())?;
        let mut rendered = Rendered::default();
        runner.answer(0, &query, arguments.like.as_deref(), &mut rendered)?;
        runner.renderer.start(&mut out)?;
        runner.renderer.write(vec![rendered], &mut out)?;
    }
    out.finish()
}
