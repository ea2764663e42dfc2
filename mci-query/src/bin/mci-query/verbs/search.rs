//! `mci-query search`.

use mci_input::{Failure, ReadOptions, Result, refuse_overwrite, tell};
use mci_query::table::Findings;
use mci_query::{Hits, Index, Query};

use crate::flags::question::{Question, Texts};
use crate::flags::selection::Selection;
use crate::flags::settings::{OwnFilters, Settings, Threads, open_queries};
use crate::render::hits::{Display, Renderer, Run};

/// Find the rows nearest to each query, or those that match its keywords best
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mci-query search shop.mci --like 17 --filter \"price < 20\" --select title,price
  mci-query search shop.mci --vector 0.1,0.2,0.3 --filter \"color = ?\" --values '[\"red\"]'
  mci-query search a.mci b.mci --queries queries.npy --filters filters.txt -o hits.npy
  mci-query search notes.mci --queries question.npy --text \"red violin\" --group-by doc")]
pub struct Arguments {
    #[command(flatten)]
    question: Question,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    selection: Selection,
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

/// What each query has besides a vector from a file.
struct Parts<'a> {
    like: Option<&'a str>,
    texts: Texts,
    filters: OwnFilters,
}

impl Parts<'_> {
    fn query(&self, number: usize, vector: Option<Vec<f32>>) -> Query<'_> {
        let by_vector = vector.map(Query::vector).or(self.like.map(Query::like));
        let query = match (by_vector, self.texts.of(number)) {
            (Some(query), Some(text)) => query.and_text(text),
            (Some(query), None) => query,
            (None, text) => Query::text(text.unwrap_or_default()),
        };
        self.filters.add_to(query, number)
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
    let file = question.queries.as_ref().map(|path| open_queries(path, &index, reading));
    let file = file.transpose()?;
    let vector_count = question.has_vectors().then(|| file.as_ref().map_or(1, |own| own.rows));
    let texts = question.texts(vector_count, reading)?;
    let count = match &texts {
        Texts::Each(texts) => texts.len() as u64,
        _ => vector_count.unwrap_or(1),
    };

    let mut search = settings.apply(question.search(&index, settings.k));
    if let Some(filter) = settings.shared_filter()? {
        search = search.filter(filter);
    }
    if let Some(threads) = arguments.threads.threads {
        search = search.threads(threads.into());
    }
    if arguments.explain {
        search = search.explain();
    }
    let has_texts = !matches!(texts, Texts::None);
    let findings = Findings::new().distances(question.has_vectors()).scores(has_texts);
    let select = arguments.selection.of(&index);
    let run = Run { index: &index, search: &search, select, queries: count, findings };
    let out = display.open()?;
    let renderer = Renderer::new(display, &run, &out)?;
    let filters = settings.own_filters(count, reading)?;
    let parts = Parts { like: question.like.as_deref(), texts, filters };

    let given = question.vector()?;
    let mut unreadable: Option<Failure> = None;
    let mut vectors = file.iter().flat_map(|file| file.floats());
    let queries = (0..count as usize).map_while(|number| {
        let vector = vectors.next().transpose().map_err(|failure| unreadable = Some(failure));
        Some(parts.query(number, vector.ok()?.or_else(|| given.clone())))
    });
    let digest =
        |number, hits: Hits| (hits.explanation().map(String::from), renderer.render(number, &hits));
    let mut outcomes = index.query_batch(queries, &search, digest).enumerate().peekable();
    // A first query that fails leaves the output empty.
    if let Some((number, Err(error))) = outcomes.next_if(|(_, outcome)| outcome.is_err()) {
        return Err(parts.filters.blame(error, number));
    }
    let mut results = renderer.start(out)?;
    for (number, outcome) in outcomes {
        let (explanation, rendered) =
            outcome.map_err(|error| parts.filters.blame(error, number))?;
        explanation.inspect(|lines| tell(format_args!("query {number}: {lines}")));
        results.write(rendered?)?;
    }
    unreadable.map_or_else(|| results.finish(), Err)
}
