//! What a reader can tell the system of its next reads.

/// How mapped bytes are about to be read.
#[derive(Debug, Clone, Copy)]
pub enum Advice {
    /// Scattered: read no page that was not asked for.
    Random,
    /// In order: read ahead.
    Sequential,
    /// Again and again: let other pages go first. Linux ignores the use of pages under `Random`
    /// when it picks some to drop, and takes the oldest.
    Often,
    /// In order and not again: read ahead, and let pages go first.
    Once,
    /// Soon: start reading now.
    WillNeed,
    /// All of it: load and map now, in huge pages where the system can. Afterwards it is as `Random`.
    Populate,
}
