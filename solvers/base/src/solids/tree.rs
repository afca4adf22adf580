//! A tree of boxes over triangles: the nearest point, and the crossings of a ray.

use glam::DVec3;

use crate::mesh::bounds;
use crate::triangle::{RAY, Triangle, crossing, from_triangle};

const TRIANGLES_A_LEAF: usize = 4;

/// Node n covers a range of the triangles, and nodes 2 n + 1 and 2 n + 2 its halves.
#[derive(Debug)]
pub(super) struct Tree {
    triangles: Vec<Triangle>,
    bounds: Vec<[DVec3; 2]>,
}

#[derive(Clone, Copy)]
struct Node {
    index: usize,
    start: usize,
    end: usize,
}

impl Node {
    fn halves(self) -> Option<[Self; 2]> {
        let (Self { index, start, end }, middle) = (self, (self.start + self.end) / 2);
        (end - start > TRIANGLES_A_LEAF).then_some([
            Self { index: 2 * index + 1, start, end: middle },
            Self { index: 2 * index + 2, start: middle, end },
        ])
    }
}

impl Tree {
    pub fn new(triangles: Vec<Triangle>) -> Self {
        let nodes = 2 * triangles.len().div_ceil(TRIANGLES_A_LEAF).next_power_of_two();
        let mut tree = Self { triangles, bounds: vec![[DVec3::ZERO; 2]; nodes] };
        tree.split(tree.root());
        tree
    }

    fn root(&self) -> Node {
        Node { index: 0, start: 0, end: self.triangles.len() }
    }

    fn split(&mut self, node: Node) {
        let (triangles, middle) = (&mut self.triangles[node.start..node.end], |[a, b, c]: &Triangle| a + b + c);
        self.bounds[node.index] = bounds(triangles.as_flattened().iter().copied());
        let Some(halves) = node.halves() else { return };
        let [low, high] = bounds(triangles.iter().map(middle));
        let axis = (high - low).max_position();
        triangles
            .select_nth_unstable_by(halves[0].end - node.start, |a, b| middle(a)[axis].total_cmp(&middle(b)[axis]));
        halves.into_iter().for_each(|half| self.split(half));
    }

    /// If a triangle is nearer than `nearest` is long, makes that the vector from it to the point.
    pub fn shorten(&self, point: DVec3, nearest: &mut DVec3) {
        self.shorten_in(self.root(), point, nearest);
    }

    fn shorten_in(&self, node: Node, point: DVec3, nearest: &mut DVec3) {
        let gap = |node: &Node| {
            let [low, high] = self.bounds[node.index];
            (low - point).max(point - high).max(DVec3::ZERO).length_squared()
        };
        if gap(&node) >= nearest.length_squared() {
            return;
        }
        let Some([first, second]) = node.halves() else {
            for apart in self.triangles[node.start..node.end].iter().map(|triangle| from_triangle(triangle, point)) {
                *nearest = if apart.length_squared() < nearest.length_squared() { apart } else { *nearest };
            }
            return;
        };
        for half in if gap(&first) < gap(&second) { [first, second] } else { [second, first] } {
            self.shorten_in(half, point, nearest);
        }
    }

    /// How many more triangles a ray from the point leaves by their front than by their back.
    pub fn winding(&self, point: DVec3) -> i32 {
        self.winding_in(self.root(), point)
    }

    fn winding_in(&self, node: Node, point: DVec3) -> i32 {
        let [enters, leaves] = self.bounds[node.index].map(|corner| (corner - point) / RAY);
        if enters.max_element().max(0.0) > leaves.min_element() * (1.0 + 1e-12) {
            return 0;
        }
        match node.halves() {
            Some(halves) => halves.into_iter().map(|half| self.winding_in(half, point)).sum(),
            None => self.triangles[node.start..node.end].iter().map(|triangle| crossing(triangle, point)).sum(),
        }
    }
}
