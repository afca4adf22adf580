//! Between each of a rank's dry cells and the nearest wet one, which may be any rank's.

use std::sync::Arc;

use super::carving::Carving;
use crate::grid::Grid;

#[derive(Debug)]
pub struct NearestWet {
    carving: Arc<Carving>,
    grid: Grid,
    peers: Vec<usize>,
    /// For each peer: this rank's dry cells that have their wet one there, and the wet cells that it has here.
    dry: Vec<Vec<usize>>,
    wet: Vec<Vec<usize>>,
}

impl NearestWet {
    pub fn new(carving: &Arc<Carving>, grid: &Grid) -> Self {
        let (ranks, own, blocks) = (grid.ranks(), grid.own_indices(), grid.blocks());
        let (mut dry, mut wanted) = (vec![Vec::new(); ranks.count()], vec![Vec::new(); ranks.count()]);
        for (cell, wet) in
            own.clone().map(|cell| (cell, carving.nearest_wet[cell] as usize)).filter(|each| !own.contains(&each.1))
        {
            let owner = blocks.owner(grid.to_box_axes(grid.cell_at(wet)));
            dry[owner].push(cell - own.start);
            wanted[owner].push(wet);
        }
        let mut wet = ranks.trade(&(0..ranks.count()).collect::<Vec<_>>(), wanted);
        wet.iter_mut().flatten().for_each(|cell| *cell -= own.start);
        let peers: Vec<usize> = (0..ranks.count()).filter(|&rank| dry[rank].len() + wet[rank].len() > 0).collect();
        let [dry, wet] =
            [dry, wet].map(|mut lists| peers.iter().map(|&peer| std::mem::take(&mut lists[peer])).collect());
        Self { carving: carving.clone(), grid: *grid, peers, dry, wet }
    }

    /// Each own cell whose nearest wet one is this rank's too, with that.
    fn within(&self) -> impl Iterator<Item = (usize, usize)> {
        let own = self.grid.own_indices();
        let wet = self.carving.nearest_wet[own.clone()].iter().map(move |&wet| (wet as usize).wrapping_sub(own.start));
        wet.enumerate().filter(move |each| each.1 < self.grid.own_indices().len())
    }

    /// The `values` at one end of each pair on two ranks, with the cell at the other end.
    fn across(&self, values: &[f64], [from, to]: [&[Vec<usize>]; 2]) -> Vec<(usize, f64)> {
        let sent: Vec<Vec<f64>> = from.iter().map(|cells| cells.iter().map(|&cell| values[cell]).collect()).collect();
        let mut come: Vec<Vec<f64>> = to.iter().map(|cells| vec![0.0; cells.len()]).collect();
        self.grid.ranks().swap_lists(&self.peers, &sent, &mut come, || ());
        to.concat().into_iter().zip(come.concat()).collect()
    }

    /// Gives each dry cell the value of its wet one.
    pub fn fill_dry(&self, values: &mut [f64]) {
        self.within().for_each(|(cell, wet)| values[cell] = values[wet]);
        self.across(values, [&self.wet, &self.dry]).into_iter().for_each(|(cell, value)| values[cell] = value);
    }

    /// Adds each cell's value to its wet one's sum.
    pub fn add_to_wet(&self, values: &[f64], sums: &mut [f64]) {
        self.within().for_each(|(cell, wet)| sums[wet] += values[cell]);
        self.across(values, [&self.dry, &self.wet]).into_iter().for_each(|(wet, value)| sums[wet] += value);
    }
}
