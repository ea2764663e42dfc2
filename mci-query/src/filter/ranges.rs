//! Sets of codes, as ascending ranges.

use std::ops::Range;

/// Sorts ranges and merges those that touch.
pub(super) fn normalised(mut ranges: Vec<Range<u32>>) -> Vec<Range<u32>> {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        kept.end = if touches { kept.end.max(next.end) } else { kept.end };
        touches
    });
    ranges.shrink_to_fit();
    ranges
}

pub(super) fn complement(ranges: &[Range<u32>], within: Range<u32>) -> Vec<Range<u32>> {
    let starts = [within.start].into_iter().chain(ranges.iter().map(|range| range.end));
    let ends = ranges.iter().map(|range| range.start).chain([within.end]);
    starts.zip(ends).map(|(start, end)| start..end).filter(|gap| !gap.is_empty()).collect()
}
