//! Passages with vectors, texts and groups, held as a file, as several and as a collection, and
//! what brute force says of them.

use std::collections::BTreeMap;

use fastrand::Rng;
use mci_build::{Builder, Collection, Options, Row, Schema};
use mci_query::{ColumnType, Filter, Index, Metric, Value};

use crate::folder::Folder;
use crate::model::{distance, topical};

pub const DIM: usize = 96;

#[derive(Clone)]
pub struct Passage {
    pub id: i64,
    pub vector: Vec<f32>,
    /// About ten passages that lie near each other have one.
    pub doc: Option<i64>,
    /// One of four, of which the first is much the commonest.
    pub shelf: &'static str,
    /// Words of the form `w17`, in either case, of which the low numbers are the commonest.
    pub text: Option<String>,
}

pub struct Passages {
    pub metric: Metric,
    pub all: Vec<Passage>,
}

/// A condition as the index takes it, and as a closure.
pub type Condition = (Filter, fn(&Passage) -> bool);

pub fn conditions() -> [Condition; 3] {
    [
        ("TRUE".parse().unwrap(), |_| true),
        ("shelf != 'a'".parse().unwrap(), |own| own.shelf != "a"),
        ("doc < 4".parse().unwrap(), |own| own.doc.is_some_and(|doc| doc < 4)),
    ]
}

pub fn words(random: &mut Rng, count: usize) -> String {
    let word = |_| format!("{}{}", ["w", "W"][random.usize(..2)], 500f32.powf(random.f32()) as u32);
    (0..count).map(word).collect::<Vec<_>>().join(" ")
}

impl Passage {
    pub fn row(&self) -> Row {
        let row = Row::new(self.vector.clone()).id(self.id).with("doc", self.doc);
        row.with("shelf", self.shelf).with("text", self.text.clone())
    }

    pub fn value(&self, column: &str) -> Value {
        if column == "doc" { self.doc.into() } else { self.shelf.into() }
    }

    pub fn terms(&self) -> Vec<String> {
        self.text.iter().flat_map(|text| text.split_whitespace()).map(str::to_lowercase).collect()
    }
}

impl Passages {
    pub fn new(metric: Metric, rows: usize) -> Self {
        let mut random = Rng::with_seed(7);
        let docs = topical(3, rows.max(500), DIM);
        let mut passage = |id| {
            let doc = random.usize(..rows / 10);
            let noise = [0.05, 0.3, 1.2][random.usize(..3)];
            let length = if id % 500 == 0 { 700 } else { random.usize(..14) };
            Passage {
                id,
                vector: docs[doc].iter().map(|own| own + noise * (random.f32() - 0.5)).collect(),
                doc: (id % 97 != 0).then_some(doc as i64),
                shelf: ["a", "a", "a", "a", "a", "b", "c", "d"][doc % 8],
                text: (id % 31 != 0).then(|| words(&mut random, length)),
            }
        };
        Self { metric, all: (0..rows as i64).map(&mut passage).collect() }
    }

    pub fn schema(&self) -> Schema {
        let schema = Schema::new(DIM).metric(self.metric).ids("id", ColumnType::Int);
        schema
            .column("doc", ColumnType::Int)
            .column("shelf", ColumnType::Text)
            .fulltext("text", None)
    }

    /// The same rows as `one.mci`, as `a.mci` and `b.mci`, and as the collection `shelves`, which
    /// has two layers, dead rows and a log.
    pub fn indexes(&self, folder: &Folder) -> [Index; 3] {
        let options = &Options::new();
        let build = |name, start: fn(_, _, _) -> _, passages: &[Passage]| {
            let builder: Result<Builder, _> = start(folder.path(name), self.schema(), options);
            let mut builder = builder.unwrap();
            builder.extend(passages.iter().map(Passage::row)).unwrap();
            builder.finish().unwrap();
            folder.path(name)
        };
        let (first, second) = self.all.split_at(self.all.len() * 3 / 4);
        let one = build("one.mci", Builder::new, &self.all);
        let several = [build("a.mci", Builder::new, first), build("b.mci", Builder::new, second)];

        let wrong = |own: &Passage| Passage {
            id: -1 - own.id,
            text: Some("w1 w2 w1".into()),
            ..own.clone()
        };
        let doomed: Vec<_> = second.iter().take(40).map(wrong).collect();
        let layers = [build("c.mci", Builder::new, &[first, &doomed].concat()), several[1].clone()];
        Collection::collect(layers, folder.path("shelves"), options).unwrap();
        let collection = Collection::open(folder.path("shelves"), options).unwrap();
        let mut update = collection.update().unwrap();
        update.delete_where(&"id < 0".parse().unwrap()).unwrap();
        self.all.iter().step_by(150).for_each(|own| update.add(own.row()).unwrap());
        update.finish().unwrap();
        [Index::open(one), Index::open_all(several), Index::open(folder.path("shelves"))].map(
            |index| {
                index.as_ref().unwrap().verify().unwrap();
                index.unwrap()
            },
        )
    }

    /// The admitted passages with their distances, nearest first.
    pub fn by_distance(&self, query: &[f32], admits: fn(&Passage) -> bool) -> Vec<(&Passage, f64)> {
        let admitted = self.all.iter().filter(|own| admits(own));
        let mut all: Vec<_> =
            admitted.map(|own| (own, distance(self.metric, query, &own.vector))).collect();
        all.sort_by(|a, b| a.1.total_cmp(&b.1));
        all
    }

    /// The admitted passages that have any of the words, with their BM25, highest first.
    pub fn by_score(&self, query: &str, admits: fn(&Passage) -> bool) -> Vec<(&Passage, f64)> {
        let texts: Vec<_> = self.all.iter().map(Passage::terms).collect();
        let rows = texts.len() as f64;
        let mean = texts.iter().map(Vec::len).sum::<usize>() as f64 / rows;
        let mut scores = BTreeMap::new();
        for word in query.split_whitespace().map(str::to_lowercase) {
            let having = texts.iter().filter(|text| text.contains(&word)).count() as f64;
            let idf = (1.0 + (rows - having + 0.5) / (having + 0.5)).ln();
            for (at, text) in texts.iter().enumerate().filter(|(_, text)| text.contains(&word)) {
                let count = text.iter().filter(|own| **own == word).count() as f64;
                let norm = 1.2 * (0.25 + 0.75 * text.len() as f64 / mean);
                *scores.entry(at).or_insert(0.0) += idf * count * 2.2 / (count + norm);
            }
        }
        let scored = scores.into_iter().map(|(at, score)| (&self.all[at], score));
        let mut all: Vec<_> = scored.filter(|(own, _)| admits(own)).collect();
        all.sort_by(|a, b| (b.1 as f32).total_cmp(&(a.1 as f32)));
        all
    }
}

/// The ids of the first `per_group` rows of each group of a ranking, group by group.
pub fn grouped(ranking: &[(&Passage, f64)], column: &str, per_group: usize) -> Vec<Vec<i64>> {
    let mut groups: Vec<(Value, Vec<i64>)> = Vec::new();
    for (passage, _) in ranking {
        match groups.iter_mut().find(|(value, _)| *value == passage.value(column)) {
            Some((_, ids)) => ids.extend((ids.len() < per_group).then_some(passage.id)),
            None => groups.push((passage.value(column), vec![passage.id])),
        }
    }
    groups.into_iter().map(|(_, ids)| ids).collect()
}
