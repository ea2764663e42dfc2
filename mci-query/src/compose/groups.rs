//! Finds the best groups, and then the best rows of each. A group is as good as its best row, its
//! *leader*.

use std::collections::HashSet;

use super::passes::{Passes, Ranking};
use super::radius;
use super::rankings::Rankings;
use crate::error::Error;
use crate::filter::Filter;
use crate::hits::Hit;
use crate::search::Search;
use crate::vector::grouping::Grouping;

/// The rows of the best `search.k` groups, group by group, without the groups before its offset.
pub(super) fn find(
    passes: &mut Passes<'_>,
    rankings: &Rankings<'_>,
    search: &Search,
    grouping: &Grouping<'_>,
    per_group: usize,
) -> Result<Vec<Hit>, Error> {
    let lead = |ranking, search: &Search| leaders(passes, ranking, search, grouping);
    let leaders = rankings.best(search, lead, |hit| grouping.key(hit))?;
    let leaders = leaders.into_iter().skip(search.offset);
    if per_group == 1 {
        return Ok(leaders.collect());
    }
    let mut groups = Vec::new();
    for leader in leaders {
        let own = Filter::among(grouping.name, [grouping.key(&leader)]);
        let mut rows = rankings.rows(passes, &search.with_k(per_group).filter(own))?;
        if let Rankings::Both { .. } = rankings {
            // A fused score means something only beside those of the same fusion.
            rows.iter_mut().for_each(|row| row.score = leader.score);
            rows.extend(rows.is_empty().then_some(leader));
        } else if rows.iter().all(|row| row.place() != leader.place()) {
            // Either pass may miss a row that the other finds.
            rows.insert(rows.partition_point(|row| row.order(&leader).is_lt()), leader);
            rows.truncate(per_group);
        }
        groups.push(rows);
    }
    if let Rankings::One(_) = rankings {
        groups.sort_by(|a, b| a[0].order(&b[0]));
    }
    Ok(groups.concat())
}

/// Without a radius, one pass is enough unless a few groups have most of the near rows. Each later
/// pass leaves out the groups that are known.
fn leaders(
    passes: &mut Passes<'_>,
    ranking: Ranking<'_>,
    search: &Search,
    grouping: &Grouping<'_>,
) -> Result<Vec<Hit>, Error> {
    let mut leaders: Vec<Hit> = Vec::new();
    let mut known = HashSet::new();
    loop {
        let before = leaders.len();
        let mut rest = search.with_k(radius::hits_to_ask(search, before).min(search.k - before));
        if before > 0 {
            rest = rest.filter(!Filter::among(grouping.name, known.iter().copied()));
        }
        let rows = passes.run(ranking, rest, Some(grouping))?;
        leaders.extend(rows.into_iter().filter(|row| known.insert(grouping.key(row))));
        if leaders.len() >= search.k || leaders.len() == before || passes.have_stopped() {
            leaders.sort_by(Hit::order);
            leaders.truncate(search.k);
            return Ok(leaders);
        }
    }
}
