//! `mci-query search`.

use std::ops::Range;
use std::time::Instant;

use mci_input::{ReadOptions, Result, Vectors, refuse_overwrite};
use mci_query::Index;
use mci_query::internal::{Batch, Query};
use rayon::prelude::*;

use crate::explain::{explain, explain_filter};
use crate::queries::{Searcher, Settings, Threads, open_queries};
use crate::question::{Question, Texts};
use crate::results::{Display, Rendered, Renderer, Results, Shape};

/// The queries that each thread answers between two writes, and the most numbers in them.
const WAVE: usize = 1000;
const WAVE_NUMBERS: usize = 1 << 20;
/// A long wave serves to order the queries and to keep threads busy. A short one stays in the cache.
const SHORT_WAVE: usize = 100;
/// The hits that are held between two writes,
const WAVE_HITS: usize = 1 << 17;
/// if a query for all rows within a radius gets this many.
const HITS_WITHIN: usize = 512;

/// Find the rows nearest to each query, or those that match its keywords best
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mci-query search shop.mci --like 17 --filter \"price < 20\" --select title,price
  mci-query search shop.mci --vector 0.1,0.2,0.3 -k 5 --format json
  mci-query search a.mci b.mci --queries queries.npy --filters filters.txt -o hits.npy
  mci-query search notes.mci --queries question.npy --text \"red violin\" --group-by doc")]
pub struct Arguments {
    #[command(flatten)]
    question: Question,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    display: Display,
    #[command(flatten)]
    threads: Threads,
    /// Say on standard error which plan answered each query, what it cost, and how its filter was evaluated
    #[arg(long)]
    explain: bool,
    #[command(flatten)]
    reading: ReadOptions,
}

struct Runner {
    searcher: Searcher,
    renderer: Renderer,
    texts: Texts,
    explains: bool,
}

impl Runner {
    fn answer(
        &self,
        number: usize,
        vector: Option<&[f32]>,
        like: Option<&str>,
    ) -> Result<Rendered> {
        let (start, index) = (self.explains.then(Instant::now), &self.searcher.index);
        let text = self.texts.of(number);
        let mut filter = None;
        let hits = self.searcher.answer(number, |search| {
            filter = search.given_filter().filter(|_| self.explains).cloned();
            match like {
                Some(id) => index.ask_like(id.into(), text, search),
                None => index.ask(Query { vector, text, left_out: None }, search),
            }
        })?;
        if let Some(time) = start.map(|start| start.elapsed()) {
            let more = filter.map(|filter| explain_filter(index, &filter, hits.report()));
            explain(number, &hits, time, &more.transpose()?.unwrap_or_default());
        }
        self.renderer.render(number, &hits)
    }

    /// Answers the queries in waves of at most `most`, so that neither they nor their hits pile up.
    fn stream(&self, vectors: &Vectors, most: usize, out: &mut Results) -> Result {
        let (dim, threads) = (vectors.dim, rayon::current_num_threads());
        let is_in_turn = threads == 1 && self.searcher.shared_search().is_none();
        let each = if is_in_turn { SHORT_WAVE } else { WAVE };
        let wave = (each.min(WAVE_NUMBERS / dim) * threads.min(16)).min(most).max(4 * threads);
        let size = dim * vectors.element.size();
        let (mut decoded, mut first) = (Vec::new(), 0);
        let mut answer = |bytes: &[u8], out: &mut Results| {
            let numbers = first..first + bytes.len() / size;
            first = numbers.end;
            decoded.resize(numbers.len() * dim, 0.0);
            let queries = decoded.par_chunks_mut(dim).zip(bytes.par_chunks(size));
            queries.for_each_init(Vec::new, |query, (values, bytes)| {
                vectors.element.decode(bytes, query);
                values.copy_from_slice(query);
            });
            self.wave(numbers, Some(&decoded), out)
        };
        let mut waiting = Vec::new();
        vectors.read(|batch| -> Result {
            let mut rest = batch.bytes;
            while let Some((head, tail)) = rest.split_at_checked(wave * size - waiting.len()) {
                waiting.extend_from_slice(head);
                answer(&waiting, out)?;
                waiting.clear();
                rest = tail;
            }
            waiting.extend_from_slice(rest);
            Ok(())
        })?;
        answer(&waiting, out)
    }

    /// Answers the queries with these numbers on all threads. `vectors` are theirs, if they have
    /// any.
    fn wave(&self, numbers: Range<usize>, vectors: Option<&[f32]>, out: &mut Results) -> Result {
        let index = &self.searcher.index;
        let batch = Batch {
            count: numbers.len(),
            // Explanations are printed as the queries run, and one thread should print them in order.
            vectors: vectors.filter(|_| !self.explains),
            threads: rayon::current_num_threads(),
        };
        let answers = index.answer_all(batch, self.searcher.shared_search(), |at| {
            let vector = vectors.map(|all| &all[at * index.dim()..][..index.dim()]);
            self.answer(numbers.start + at, vector, None)
        })?;
        answers.into_iter().try_for_each(|rendered| out.write(rendered))
    }
}

pub fn run(arguments: Arguments) -> Result {
    let Arguments { question, settings, display, reading, .. } = &arguments;
    let inputs = [&question.queries, &question.texts, &settings.filters].into_iter().flatten();
    if let Some(output) = &display.output {
        refuse_overwrite(output, settings.files.iter().chain(inputs))?;
    }
    display.kind()?;
    let index = Index::open_all(&settings.files)?;
    let vectors =
        question.queries.as_ref().map(|path| open_queries(path, &index, reading)).transpose()?;
    let vector_count = question.has_vectors().then(|| vectors.as_ref().map_or(1, |own| own.rows));
    let texts = question.texts(vector_count, reading)?;
    let count = if let Texts::Each(texts) = &texts {
        texts.len() as u64
    } else {
        vector_count.unwrap_or(1)
    };

    let search = question.search(&index, settings.k);
    let most_hits = search.most_hits();
    let shape = Shape {
        queries: count,
        most_hits,
        offset: question.offset,
        has_distances: question.has_vectors(),
        has_scores: !matches!(texts, Texts::None),
        group_by: question.group_by(&index),
    };
    let out = display.open()?;
    let runner = Runner {
        renderer: Renderer::new(&index, display, shape, &out)?,
        searcher: Searcher::new(index.clone(), search, settings, count, reading)?,
        texts,
        explains: arguments.explain,
    };
    if vectors.is_none() && count == 1 {
        let rendered = runner.answer(0, question.vector()?.as_deref(), question.like.as_deref())?;
        let mut results = runner.renderer.start(&index, out)?;
        results.write(rendered)?;
        return results.finish();
    }
    arguments.threads.start(count)?;
    let mut results = runner.renderer.start(&index, out)?;
    let most = (WAVE_HITS / most_hits.unwrap_or(HITS_WITHIN)).max(4 * rayon::current_num_threads());
    match &vectors {
        Some(vectors) => runner.stream(vectors, most, &mut results)?,
        None => (0..count as usize).step_by(most).try_for_each(|first| {
            runner.wave(first..(count as usize).min(first + most), None, &mut results)
        })?,
    }
    results.finish()
}
