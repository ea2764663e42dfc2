//! Indexes the lines of a file with tantivy, in memory and as one segment, and then answers
//! queries.
//!
//! Each line of standard input names a file of queries. The answer is a line of JSON: the seconds
//! that they took on one thread, and the scores of each one's ten best. tantivy's Python package
//! would not do, since its collector keeps tantivy from skipping any postings.

use std::error::Error;
use std::time::Instant;
use std::{env, fs, io};

use tantivy::collector::TopDocs;
use tantivy::query::BooleanQuery;
use tantivy::schema::{IndexRecordOption, Schema, TextFieldIndexing, TextOptions};
use tantivy::tokenizer::{LowerCaser, SimpleTokenizer, TextAnalyzer};
use tantivy::{Index, IndexWriter, Term, doc};

/// Enough for one segment.
const WRITER_BYTES: usize = 2 << 30;

fn main() -> Result<(), Box<dyn Error>> {
    let texts = fs::read_to_string(env::args().nth(1).ok_or("usage: tantivy-peer TEXTS")?)?;
    let indexing = TextFieldIndexing::default().set_tokenizer("words");
    let indexing = indexing.set_index_option(IndexRecordOption::WithFreqs);
    let mut schema = Schema::builder();
    let field =
        schema.add_text_field("text", TextOptions::default().set_indexing_options(indexing));
    let index = Index::create_in_ram(schema.build());
    let mut words = TextAnalyzer::builder(SimpleTokenizer::default()).filter(LowerCaser).build();
    index.tokenizers().register("words", words.clone());

    let mut writer: IndexWriter = index.writer_with_num_threads(1, WRITER_BYTES)?;
    for text in texts.lines() {
        writer.add_document(doc!(field => text))?;
    }
    writer.commit()?;
    writer.wait_merging_threads()?;
    let searcher = index.reader()?.searcher();
    assert_eq!(searcher.segment_readers().len(), 1);

    for path in io::stdin().lines() {
        let queries = fs::read_to_string(path?)?;
        let start = Instant::now();
        let mut scores = Vec::new();
        for query in queries.lines() {
            let mut terms = Vec::new();
            let mut add = |token: &tantivy::tokenizer::Token| {
                terms.push(Term::from_field_text(field, &token.text))
            };
            words.token_stream(query).process(&mut add);
            let any_term = BooleanQuery::new_multiterms_query(terms);
            let best = searcher.search(&any_term, &TopDocs::with_limit(10).order_by_score())?;
            scores.push(Vec::from_iter(best.into_iter().map(|(score, _)| score)));
        }
        println!("[{}, {scores:?}]", start.elapsed().as_secs_f64());
    }
    Ok(())
}
