//! A file's description as named values.

use crate::file::IndexFile;
use crate::value::Value;

impl<B: AsRef<[u8]>> IndexFile<B> {
    /// What `info` shows, on the command line and in Python.
    #[doc(hidden)]
    pub fn facts(&self) -> Vec<(&'static str, Value)> {
        let (file, count) = (self, |count: u64| Value::Int(count as i64));
        let (build, cliques, ids) = (file.build(), file.views().cliques, file.column(0));
        vec![
            ("format_version", count(file.version().0.into())),
            ("content_id", format!("{:016x}", file.content_id()).into()),
            ("bytes", count(file.storage().as_ref().len() as u64)),
            ("rows", count(file.rows() as u64)),
            ("dim", count(file.dim() as u64)),
            ("dtype", file.element_type().name().into()),
            ("metric", file.metric().name().into()),
            ("id_column", ids.name.into()),
            ("id_type", ids.column_type.name().into()),
            ("cells", count(file.views().cell_offsets.len() as u64 - 1)),
            ("cliques", count(cliques.lists() as u64)),
            ("clique_members", count(cliques.items.len() as u64)),
            ("preset", if build.paper == 0 { "default" } else { "paper" }.into()),
            ("neighbors", build.neighbors.get().into()),
            ("min_clique", build.min_clique.get().into()),
            ("alpha_max", build.alpha_max.get().into()),
            ("rows_at_build", count(build.rows_at_build.get())),
            ("updates", count(build.updates.get())),
            ("rows_added", count(build.rows_added.get())),
            ("rows_deleted", count(build.rows_deleted.get())),
            ("rows_relabelled", count(build.rows_relabelled.get())),
            ("graph_recall", build.graph_recall().map_or(Value::Null, Value::Float)),
        ]
    }
}
