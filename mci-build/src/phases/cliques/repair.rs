//! Carries an old file's cliques through an update.
//!
//! Removed rows leave their cliques, and a clique that falls below the minimum is dropped. A new
//! row with neighbours R joins cliques C with |C ∩ R| >= sqrt(|C|). Rows that this leaves
//! uncovered are mined as in a build.

use fixedbitset::FixedBitSet;
use mci_format::internal::{BuildRecord, CliqueNumber, Csr, MEMBER_BLOCK, RowNumber, Views};

use super::gathered::Cliques;
use super::mine::{mine, wanted_cover};
use super::parameters::Parameters;
use crate::disk::sorter::Sorted;
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::phases::graph::{Graph, OldCliques, Request};
use crate::source::NONE;

/// Rows in one task.
const CHUNK: usize = 256;

struct Repair<'a> {
    old: &'a OldCliques<'a>,
    /// The members that each old clique keeps; 0 if it is dropped.
    sizes: Vec<u16>,
}

/// `row_of` holds the new row of each old one. The graph's recall in `record` moves towards that
/// of the lists that were made now, by their share of the rows.
pub(crate) fn repair(
    job: &Job<'_>,
    request: Request<'_>,
    old: Views<'_>,
    row_of: &[RowNumber],
    parameters: Parameters,
    record: &mut BuildRecord,
) -> Result<Cliques> {
    let rows = request.points.count();
    let old_cliques = &OldCliques::new(old, row_of, rows);
    let mut repair = Repair { old: old_cliques, sizes: Vec::new() };
    let centres = repair.drop_small_cliques(rows, parameters);
    let (graph, recall) = Graph::of_some(job, request, &centres, old_cliques)?;
    let share = centres.len() as f64 / rows as f64;
    let blend = |before: f64| before + share * (f64::from(recall) - before);
    record.set_graph_recall(record.graph_recall().map(blend));
    let joins = repair.joins(job, &graph, &centres, parameters)?;
    let mut joins = joins.items().peekable();
    let mut members = Vec::new();
    let mut cliques = Cliques::new(job, rows)?;
    for clique in
        (0..old.cliques.lists() as CliqueNumber).filter(|&clique| repair.sizes[clique as usize] > 0)
    {
        members.clear();
        members.extend(old_cliques.members(clique));
        members.extend(
            std::iter::from_fn(|| joins.next_if(|join| join.prefix == u64::from(clique)))
                .map(|join| join.value as u32),
        );
        cliques.push(&mut members)?;
    }
    mine(job, request.rows(), &graph, Some(&centres), parameters, &mut cliques)?;
    Ok(cliques)
}

impl Repair<'_> {
    /// Returns the rows that need neighbours: the new ones, and those that lost too many cliques.
    fn drop_small_cliques(&mut self, rows: usize, parameters: Parameters) -> Vec<RowNumber> {
        let mut cover = vec![0u8; rows];
        let mut bereft = FixedBitSet::with_capacity(rows);
        for clique in 0..self.old.views.cliques.lists() as CliqueNumber {
            let size = self.old.members(clique).count();
            let stays = size >= parameters.min_clique.min(rows);
            for row in self.old.members(clique) {
                match stays {
                    true => cover[row as usize] = cover[row as usize].saturating_add(1),
                    false => bereft.insert(row as usize),
                }
            }
            self.sizes.push(if stays { size.min(u16::MAX.into()) as u16 } else { 0 });
        }
        let wanted =
            |row: u32| if bereft.contains(row as usize) { wanted_cover(parameters) } else { 1 };
        (0..rows as u32).filter(|&row| u16::from(cover[row as usize]) < wanted(row)).collect()
    }

    /// Each clique that a new row joins, with that row.
    fn joins(
        &mut self,
        job: &Job<'_>,
        graph: &Graph,
        centres: &[RowNumber],
        parameters: Parameters,
    ) -> Result<Sorted> {
        let old @ OldCliques { views, row_of, .. } = self.old;
        // A new row joins no more cliques than the mean row is in, so the arrays keep their size.
        let most_joins = views.cliques.items.len().div_ceil(row_of.len().max(1));
        let largest = (parameters.neighbors + parameters.neighbors / 2 + 1) as u16;
        // A member past a full block would cost a whole new one. A clique mined for the row costs
        // no more than that, and is found as often.
        let has_blocks = !views.member_blocks.is_empty();
        let has_room = |size: u16| {
            size < largest && !(has_blocks && usize::from(size).is_multiple_of(MEMBER_BLOCK))
        };
        let choose = |chunk: usize| {
            let lists = (chunk * CHUNK..centres.len()).take(CHUNK);
            let new = lists.filter(|&list| old.old_row_of(centres[list]) == NONE);
            let old_neighbors =
                |list| graph.neighbors(list).map(|row| old.old_row_of(row)).collect::<Vec<_>>();
            new.map(|list| {
                (centres[list], suitable(views.row_cliques, &self.sizes, &old_neighbors(list)))
            })
            .collect::<Vec<_>>()
        };
        let mut joins = job.sorter(1);
        let mut grown = self.sizes.clone();
        job.in_order(
            Pass::only("joining cliques"),
            (centres.len().div_ceil(CHUNK), 0),
            choose,
            |chosen| {
                for (row, cliques) in chosen {
                    let mut joined = 0;
                    for clique in cliques {
                        if joined < most_joins && has_room(grown[clique as usize]) {
                            joins.push(clique.into(), &[], row.into())?;
                            grown[clique as usize] += 1;
                            joined += 1;
                        }
                    }
                }
                Ok(())
            },
        )?;
        Ok(joins.finish()?)
    }
}

/// The cliques that share enough rows with `neighbors`, best first. New rows are [`NONE`].
fn suitable(row_cliques: Csr<'_>, sizes: &[u16], neighbors: &[RowNumber]) -> Vec<CliqueNumber> {
    // Among mostly new rows, old cliques would not link it to them: it is mined instead.
    if 2 * neighbors.iter().filter(|&&row| row == NONE).count() > neighbors.len() {
        return Vec::new();
    }
    let mut touched: Vec<u32> =
        neighbors.iter().flat_map(|&row| row_cliques.get(row)).map(|c| c.get()).collect();
    touched.sort_unstable();
    let fit = |run: &[RowNumber]| {
        let size = f32::from(*sizes.get(run[0] as usize).filter(|&&size| size > 0)?);
        Some((run.len() as f32 / size.sqrt(), run[0])).filter(|(fit, _)| *fit >= 1.0)
    };
    let mut fitting: Vec<_> = touched.chunk_by(|a, b| a == b).filter_map(fit).collect();
    fitting.sort_by(|a, b| b.0.total_cmp(&a.0));
    fitting.into_iter().map(|(_, clique)| clique).collect()
}
