//! `mci-query search`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use mci_format::internal::Count;
use mci_input::{ReadOptions, refuse_overwrite, tell};
use mci_query::{ElementType, Hits, Index, Plan};
use rayon::prelude::*;

use crate::Result;
use crate::output::Output;
use crate::queries::{Searcher, Settings, open_queries};
use crate::results::{Display, Rendered, Renderer};

/// The bytes of queries that are answered between two writes.
const WAVE_BYTES: usize = 4 << 20;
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
    /// Say on standard error which plan answered each query, and what it cost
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

fn explain(number: usize, hits: &Hits, time: Duration) {
    let report = hits.report();
    let effort = if report.plan == Plan::Exact {
        String::new()
    } else {
        format!(" at effort {}", report.effort)
    };
    let about = if report.matching_is_estimate { "about " } else { "" };
    let [matching, distances, estimates] =
        [report.matching_rows, report.distances, report.estimates].map(Count);
    let work =
        format!("{about}{matching} matching rows, {distances} distances, {estimates} estimates");
    tell(format_args!("query {number}: plan {}{effort}, {work}, {time:.1?}", report.plan));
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
        let hits = self.searcher.answer(number, |search| match like {
            Some(id) => index.search_like(id, search),
            None => index.search(query, search),
        })?;
        start.inspect(|start| explain(number, &hits, start.elapsed()));
        self.renderer.render(number, &hits, out)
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
    output.iter().try_for_each(|output| refuse_overwrite(output, inputs.clone()))?;
    let (index, k) = (Index::open_all(&settings.files)?, settings.k as usize);
    let vectors =
        arguments.queries.as_ref().map(|path| open_queries(path, &index, reading)).transpose()?;
    let count = vectors.as_ref().map_or(1, |vectors| vectors.rows);
    let renderer = Renderer::new(&index, &arguments.display, output.as_deref(), k, count)?;
    let runner = Runner {
        searcher: Searcher::new(index, settings, count, reading)?,
        renderer,
        explains: arguments.explain,
    };
    let mut out = output.as_deref().map_or_else(|| Ok(Output::stdout()), Output::create)?;
    let Some(vectors) = vectors else {
        let (query, mut rendered) =
            (parse_vector(arguments.vector.as_deref().unwrap_or_default())?, Rendered::default());
        runner.answer(0, &query, arguments.like.as_deref(), &mut rendered)?;
        runner.renderer.start(&mut out)?;
        runner.renderer.write(vec![rendered], &mut out)?;
        return out.finish();
    };
    let threads = if count == 1 { 1 } else { arguments.threads.unwrap_or(0).into() };
    rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global()?;
    runner.renderer.start(&mut out)?;
    let (size, threads) = (vectors.dim * vectors.element.size(), rayon::current_num_threads());
    let wave = (WAVE_BYTES / size).min(WAVE_HITS / k).max(4 * threads) * size;
    let (mut waiting, mut first) = (Vec::new(), 0);
    vectors.read(|batch| -> Result {
        // One thread gains nothing from a larger wave, and loses the cache.
        if threads == 1 && waiting.is_empty() && (64 * size..=wave).contains(&batch.bytes.len()) {
            runner.wave(first, vectors.element, batch.bytes, &mut out)?;
            first += batch.bytes.len() / size;
            return Ok(());
        }
        waiting.extend_from_slice(batch.bytes);
        for queries in waiting.chunks_exact(wave) {
            runner.wave(first, vectors.element, queries, &mut out)?;
            first += wave / size;
        }
        waiting.drain(..waiting.len() / wave * wave);
        Ok(())
    })?;
    if !waiting.is_empty() {
        runner.wave(first, vectors.element, &waiting, &mut out)?;
    }
    out.finish()
}
