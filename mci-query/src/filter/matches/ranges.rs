//! Sets of codes, as ascending ranges.

use std::ops::Range;

use mci_format::internal::Code;

/// Sorts ranges and merges those that touch.
pub(crate) fn normalised(mut ranges: Vec<Range<Code>>) -> Vec<Range<Code>> {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        kept.end = if touches { kept.end.max(next.end) } else { kept.end };
        touches
    });
    // A short list of values may have come from a very long one, and many may be held at once.
    ranges.shrink_to(64);
    ranges
}

/// The codes `within` that lie in none of `ranges`, which are normalised.
pub(crate) fn complement(ranges: &[Range<Code>], within: Range<Code>) -> Vec<Range<Code>> {
    let starts = [within.start].into_iter().chain(ranges.iter().map(|range| range.end));
    let ends = ranges.iter().map(|range| range.start).chain([within.end]);
    starts.zip(ends).map(|(start, end)| start..end).filter(|gap| !gap.is_empty()).collect()
}

/// Whether `code` lies in one of `ranges`, which are normalised.
pub(crate) fn contain(ranges: &[Range<Code>], code: Code) -> bool {
    let candidate = ranges.get(ranges.partition_point(|range| range.end <= code));
    candidate.is_some_and(|range| range.start <= code)
}
