//! Decides which layers to merge, and when the log becomes one.
//!
//! Every layer costs each search some time, and every merge writes its rows again. A layer takes in
//! all the smaller ones once they add up to a share of it, so the sizes fall by tiers, and a row is
//! rewritten a few times on each.

/// The smaller layers may add up to one part in this many of a layer. More parts make searches
/// faster and merges more frequent.
const RATIO: u64 = 8;
/// A layer is rewritten when one row in this many is dead,
const DEAD_SHARE: u64 = 5;
/// and at least this many are, or all.
const FEWEST_DEAD: u64 = 64;
/// Tiers end at this many rows, where a merge takes about an hour.
pub(super) const MOST_ROWS: u64 = 1 << 24;

/// A log is full with this many rows, each of which every search must filter and rank,
const LOG_ROWS: u64 = 1024;
/// or with this many bytes of ids, values and dead rows, which every reader must parse and index,
const LOG_PARSED_BYTES: u64 = 512 << 10;
/// or when its vectors take a search as long as this many bytes of them do.
const LOG_VECTOR_BYTES: u64 = 512 << 10;
/// Wide vectors get room for this many rows. A search of them costs more in any case, and so does
/// each layer that a full log makes, with the merges that follow.
const FEWEST_LOG_ROWS: u64 = 256;
/// But they get no more than this, since a reader copies them all after each write.
const MOST_LOG_VECTOR_BYTES: u64 = 4 << 20;

/// How many full logs these bytes come to. They hold so many `rows`, with a vector of this size each.
pub(super) fn log_load(bytes: u64, rows: u64, vector_bytes: usize) -> f64 {
    let vectors = rows * vector_bytes as u64;
    let room = FEWEST_LOG_ROWS * vector_bytes as u64;
    let loads = [
        (rows, LOG_ROWS),
        (bytes.saturating_sub(vectors), LOG_PARSED_BYTES),
        (vectors, room.clamp(LOG_VECTOR_BYTES, MOST_LOG_VECTOR_BYTES)),
    ];
    loads.into_iter().map(|(used, most)| used as f64 / most as f64).fold(0.0, f64::max)
}

#[derive(Clone, Copy)]
pub(super) struct Size {
    pub live: u64,
    pub dead: u64,
}

/// The position from which on `layers` should become one of at most `most_rows` rows. They go by
/// falling size.
pub(super) fn outgrown(layers: &[Size], most_rows: u64) -> Option<usize> {
    let mut rows: u64 = layers.iter().map(|layer| layer.live).sum();
    layers.iter().position(|layer| {
        let fits = rows <= most_rows;
        rows -= layer.live;
        fits && rows > 0 && rows * RATIO >= layer.live
    })
}

/// The position of a layer of at most `most_rows` live rows that should lose its dead ones.
pub(super) fn decayed(layers: &[Size], most_rows: u64) -> Option<usize> {
    layers.iter().position(|&Size { live, dead, .. }| {
        live <= most_rows && (live == 0 || dead >= FEWEST_DEAD && dead * DEAD_SHARE >= live + dead)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sizes(live: &[u64]) -> Vec<Size> {
        live.iter().map(|&live| Size { live, dead: 0 }).collect()
    }

    #[test]
    fn a_million_small_writes_leave_few_layers_and_rewrite_each_row_a_few_times_a_tier() {
        let mut layers = vec![1_000_000];
        let mut written = 0;
        for _ in 0..1_000_000 / 320 {
            layers.push(320);
            while let Some(first) = outgrown(&sizes(&layers), MOST_ROWS) {
                let merged = layers.drain(first..).sum();
                written += merged;
                layers.push(merged);
                layers.sort_by(|a, b| b.cmp(a));
            }
            assert!(layers.len() <= 5, "{layers:?}");
            assert!(RATIO * layers[1..].iter().sum::<u64>() < layers[0]);
        }
        assert!((5..35).contains(&(written / 1_000_000)), "{written}");
    }

    #[test]
    fn a_log_holds_hundreds_of_wide_rows_but_no_more_of_what_must_be_parsed() {
        let held = |vector_bytes: usize, other_bytes: u64| {
            let bytes = |rows| rows * (vector_bytes as u64 + other_bytes);
            (1..).take_while(|&rows| log_load(bytes(rows), rows, vector_bytes) <= 1.0).count()
        };
        let dims = [16, 384, 768, 3072, 65_536];
        assert_eq!(dims.map(|dim| held(4 * dim, 20)), [1024, 341, 256, 256, 16]);
        assert_eq!(held(4 * 3072, 8192), 64);
        assert!(log_load(600 << 10, 0, 4 * 3072) > 1.0);
    }

    #[test]
    fn a_merge_keeps_to_the_rows_that_it_is_allowed() {
        let layers = sizes(&[1000, 900, 100, 60]);
        let firsts = [2060, 2059, 1059, 159].map(|most| outgrown(&layers, most));
        assert_eq!(firsts, [Some(0), Some(1), Some(2), None]);
    }

    #[test]
    fn a_layer_is_rewritten_for_a_fifth_of_dead_rows_unless_they_are_a_handful() {
        let is_due = |(live, dead)| decayed(&[Size { live, dead }], 800).is_some();
        let cases = [(800, 200), (800, 199), (801, 999), (10, 63), (0, 1)];
        assert_eq!(cases.map(is_due), [true, false, false, false, true]);
    }
}
