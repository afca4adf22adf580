//! A matrix of links as it is assembled, and its parts on several ranks.

use jostle_base::ranks::Ranks;

use crate::grid::Grid;
use crate::slabs::swap_with_neighbours;

/// Its nodes are the cells of this rank's slab of a lattice, the first axis fastest, and maybe some more.
#[derive(Debug)]
pub(super) struct Graph {
    pub ranks: Ranks,
    pub cells: [usize; 3],
    /// The cell of each node beyond the lattice's own.
    pub extra_cells: Vec<u32>,
    /// Each node's own term, in two parts: one that stands for a link to a wall, and one that goes with its volume.
    pub to_walls: Vec<f64>,
    pub of_volume: Vec<f64>,
    pub links: Vec<(u32, u32, f64)>,
    /// The links to the rank below, and to that above: the node at this end, and the weight. Both ranks have one order.
    pub seams: [Vec<(u32, f64)>; 2],
}

impl Graph {
    pub fn new(ranks: Ranks, cells: [usize; 3]) -> Self {
        let (zeros, (extra_cells, links, seams)) = (vec![0.0; cells.iter().product()], Default::default());
        Self { ranks, cells, extra_cells, to_walls: zeros.clone(), of_volume: zeros, links, seams }
    }

    /// With the `link` from each cell to the next along each axis, where there is one.
    pub fn of_links(grid: &Grid, link: impl Fn([usize; 3], usize) -> Option<f64>) -> Self {
        let (layers, first) = (grid.own_layers(), grid.own_indices().start);
        let mut graph = Self::new(grid.ranks(), [grid.cells[0], grid.cells[1], layers.len()]);
        let node = |cell: [usize; 3]| (grid.index(cell) - first) as u32;
        for (cell, axis) in grid.own_cells().flat_map(|cell| (0..3).map(move |axis| (cell, axis))) {
            let [before, next] = [0, 1].map(|end| grid.next_to(cell, axis, end));
            if !layers.contains(&before[2]) {
                graph.seams[0].extend(link(before, axis).map(|weight| (node(cell), weight)));
            }
            match link(cell, axis) {
                Some(weight) if layers.contains(&next[2]) => graph.links.push((node(cell), node(next), weight)),
                weight => graph.seams[1].extend(weight.map(|weight| (node(cell), weight))),
            }
        }
        graph
    }

    /// Each node's sum of link weights.
    pub fn linked(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.to_walls.len()];
        for &(from, to, weight) in &self.links {
            sums[from as usize] += weight;
            sums[to as usize] += weight;
        }
        self.seams.iter().flatten().for_each(|&(node, weight)| sums[node as usize] += weight);
        sums
    }

    /// Zero for a node that takes no part.
    pub fn inverse_diagonal(&self) -> Vec<f64> {
        let diagonal = self.linked().into_iter().zip(&self.to_walls).zip(&self.of_volume).map(|((a, b), c)| a + b + c);
        diagonal.map(|entry| if entry > 0.0 { entry.recip() } else { 0.0 }).collect()
    }

    /// Each seam's links, with the `numbers` that both ranks give their nodes: the lower rank's first.
    pub fn renumbered_seams(&self, numbers: &[u32]) -> [Vec<(u32, u32, f64)>; 2] {
        let own =
            self.seams.each_ref().map(|seam| seam.iter().map(|link| numbers[link.0 as usize]).collect::<Vec<u32>>());
        let mut theirs = own.clone();
        swap_with_neighbours(self.ranks, own.each_ref().map(Vec::as_slice), theirs.each_mut().map(Vec::as_mut_slice));
        [(&theirs[0], &own[0], &self.seams[0]), (&own[1], &theirs[1], &self.seams[1])].map(|(lower, upper, seam)| {
            seam.iter().enumerate().map(|(at, link)| (lower[at], upper[at], link.1)).collect()
        })
    }

    /// The whole graph, for every rank, and the number there of each of this one's nodes.
    pub fn whole(&self) -> (Self, Vec<u32>) {
        let (ranks, count) = (self.ranks, self.cells.iter().product::<usize>());
        let counts = ranks.gather_to_all(vec![[count, self.extra_cells.len()]]);
        let before = |rank: usize, part: usize| counts[..rank].iter().map(|counts| counts[part]).sum::<usize>();
        let (first, in_lattice) = (before(ranks.rank(), 0), before(ranks.count(), 0));
        let extra = (in_lattice + before(ranks.rank(), 1)..).take(self.extra_cells.len());
        let numbers: Vec<u32> = (first..first + count).chain(extra).map(|number| number as u32).collect();
        let all = |own: &[f64]| [&own[..count], &own[count..]].map(|part| ranks.gather_to_all(part.to_vec())).concat();
        let [_, upward] = self.renumbered_seams(&numbers);
        let links = self.links.iter().map(|&(from, to, weight)| (numbers[from as usize], numbers[to as usize], weight));
        let links = ranks.gather_to_all(
            links.chain(upward).map(|(a, b, weight)| [a.min(b).into(), a.max(b).into(), weight]).collect(),
        );
        let whole = Self {
            ranks: Ranks::default(),
            cells: [self.cells[0], self.cells[1], in_lattice / (self.cells[0] * self.cells[1])],
            extra_cells: ranks.gather_to_all(self.extra_cells.iter().map(|cell| cell + first as u32).collect()),
            to_walls: all(&self.to_walls),
            of_volume: all(&self.of_volume),
            links: merged(links.into_iter().map(|[from, to, weight]| (from as u32, to as u32, weight)).collect()),
            seams: Default::default(),
        };
        (whole, numbers)
    }
}

/// Sorted, with one link for each two nodes.
pub(super) fn merged(mut links: Vec<(u32, u32, f64)>) -> Vec<(u32, u32, f64)> {
    links.sort_by_key(|link| (link.0, link.1));
    links.dedup_by(|later, first| {
        let is_same = (later.0, later.1) == (first.0, first.1);
        first.2 += f64::from(is_same) * later.2;
        is_same
    });
    links
}
