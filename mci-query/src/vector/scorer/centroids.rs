//! The query's squared distance to each centroid: to all at once, or to each when it is needed.

use mci_distance::{Isa, Points, Rows};
use mci_format::internal::{RowNumber, Views};

use crate::open::segment::Segment;

#[derive(Default)]
pub(super) struct Centroids {
    /// NaN where it has not been computed.
    pub distances: Vec<f32>,
    missing: Rows,
    found: Vec<f32>,
}

impl Centroids {
    pub fn measure_all(&mut self, isa: Isa, segment: &Segment, views: &Views<'_>, point: &[u8]) {
        isa.panel_distances(segment.file.shape(), &[point], views.centroids, &mut self.distances);
        self.distances.truncate(views.cell_offsets.len() - 1);
    }

    pub fn forget_all(&mut self, views: &Views<'_>) {
        self.distances.clear();
        self.distances.resize(views.cell_offsets.len() - 1, f32::NAN);
    }

    /// Fills in those of the rows' cells. `points` are the centroids, one after another.
    pub fn measure_own(
        &mut self,
        isa: Isa,
        segment: &Segment,
        points: Points<'_>,
        point: &[u8],
        rows: &[RowNumber],
    ) {
        let map = segment.cell_map();
        self.missing.clear();
        self.missing.append(rows.len(), |slots| {
            let mut count = 0;
            for cell in rows.iter().map(|&row| map.cell_of(row)) {
                // A cell that is listed gets a stand-in, so that it is not listed again.
                let distance = &mut self.distances[cell as usize];
                slots[count] = cell;
                count += usize::from(distance.is_nan());
                *distance = distance.max(0.0);
            }
            count
        });
        points.distances(isa, point, &self.missing, &mut self.found);
        for (&cell, &distance) in self.missing.iter().zip(&self.found) {
            self.distances[cell as usize] = distance;
        }
    }
}
