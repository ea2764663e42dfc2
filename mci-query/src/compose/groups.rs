//! Finds the best groups, and then the best rows of each. A group is as good as its best row, its
//! *leader*.

use std::collections::{BTreeSet, HashSet};

use super::passes::{Passes, Ranking};
use super::radius;
use super::rankings::Rankings;
use crate::error::Error;
use crate::filter::Filter;
use crate::hits::Hit;
use crate::search::Search;
use crate::vector::grouping::{GroupKey, Grouping};

/// Up to this many values, a pass for each costs less than passes that look for several at once.
const FEW_VALUES: usize = 16;
/// The rows that are looked at first, for each group. Each value among them is spared its own pass.
const FIRST_ROWS: usize = 3;
/// Such a pass may miss this many times what the search may. Under a filter, a search for one hit
/// misses far less than its recall allows, and the leaders among the first rows are seldom missed.
const LAXER: f64 = 4.0;

/// The rows of the best `search.k` groups, group by group, without the groups before its offset.
pub(super) fn find(
    passes: &mut Passes<'_>,
    rankings: &Rankings<'_>,
    search: &Search,
    grouping: &Grouping<'_>,
    per_group: usize,
) -> Result<Vec<Hit>, Error> {
    let lead = |ranking, search: &Search| match (ranking, few_keys(search, grouping)) {
        (Ranking::Vector(_), Some(keys)) => one_by_one(passes, ranking, search, grouping, keys),
        _ => leaders(passes, ranking, search, grouping),
    };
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

/// Every group, if they are so few that a search wants most of them.
fn few_keys<'a>(search: &Search, grouping: &Grouping<'a>) -> Option<BTreeSet<GroupKey<'a>>> {
    grouping.few_keys(FEW_VALUES.min(search.k.saturating_mul(2)))
}

/// The leaders of a column of few values. Those that are not among the nearest rows lie far off,
/// each in its own direction, so each gets a pass among its own rows.
fn one_by_one<'a>(
    passes: &mut Passes<'_>,
    ranking: Ranking<'_>,
    search: &Search,
    grouping: &Grouping<'a>,
    mut unseen: BTreeSet<GroupKey<'a>>,
) -> Result<Vec<Hit>, Error> {
    let asked = FIRST_ROWS * search.k.min(FEW_VALUES);
    let mut leaders = passes.rows(ranking, search.with_k(asked))?;
    let has_more_rows = leaders.len() == asked && !passes.have_stopped();
    leaders.retain(|row| unseen.remove(&grouping.key(row)));
    if leaders.len() < search.k && has_more_rows {
        for key in unseen {
            let own = Filter::among(grouping.name, [key]);
            leaders.extend(passes.rows(ranking, search.with_k(1).laxer(LAXER).filter(own))?);
            if passes.have_stopped() {
                break;
            }
        }
    }
    leaders.sort_by(Hit::order);
    leaders.truncate(search.k);
    Ok(leaders)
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
