//! Interpolation, the adjoint of spreading: a flow's velocity and spin at a point, or a concentration.

use glam::DVec3;
use jostle_base::memory::prefetch;
use jostle_base::simd::*;
use jostle_staggered::{Field, Location, WallValues};

use crate::stencil::{KERNEL_REACH, Profile, Row, Stencil, layers_for, stencil_of, wrapped};

/// The rows of a point are asked for so many points ahead.
pub(crate) const READ_AHEAD: usize = 2;

/// A solved flow or concentration, ready to be read at points given in cells. Results are on the box's axes, and
/// are this rank's share.
#[derive(Clone, Copy)]
pub(crate) struct Flow<'a, const C: usize = 3> {
    pub stencil: &'a Stencil,
    pub field: &'a Field<C>,
    /// `None` stands for zeros.
    pub walls: Option<&'a WallValues<C>>,
}

impl Flow<'_> {
    /// Whether the field reaches high enough for a kernel at the point.
    #[inline(always)]
    pub fn covers(&self, point: DVec3) -> bool {
        !self.stencil.grid.is_open() || layers_for(point.z) <= self.field.layers()
    }

    /// Fetches the rows that a point will read.
    #[inline(always)]
    pub fn prefetch(&self, point: DVec3) {
        // A width that the compiler knows unrolls the loops.
        if self.stencil.is_narrow() {
            self.prefetch_cube(point, 4)
        } else {
            self.prefetch_cube(point, self.stencil.value[0].width)
        }
    }

    #[inline(always)]
    fn prefetch_cube(&self, point: DVec3, width: usize) {
        let (profile, field) = (&self.stencil.value[0], self.field);
        let (row, layer) = (field.row_stride(), field.layer_stride());
        for component in 0..3 {
            let first = |axis: usize| profile.first(point[axis], Location::of(component, axis)) as isize;
            let level = first(2) - field.own_layers().start as isize;
            let corner = field
                .component(component)
                .as_ptr()
                .wrapping_offset(first(0) + first(1) * row as isize + level * layer as isize);
            for k in 0..width {
                for j in 0..width {
                    prefetch(corner.wrapping_add(j * row + k * layer));
                    prefetch(corner.wrapping_add(j * row + k * layer + width - 1));
                }
            }
        }
    }

    /// J v
    #[inline(always)]
    pub fn velocity<S: Simd>(&self, simd: S, point: DVec3) -> DVec3 {
        let velocity = match self.stencil.is_narrow() {
            true if self.is_in_the_open(point) => self.open_averages(simd, point),
            true => self.averages::<S, f64x4<S>>(simd, point),
            false => self.averages::<S, f64x8<S>>(simd, point),
        };
        self.stencil.grid.vector_to_box(velocity)
    }

    /// Whether four rows and layers of a narrow kernel neither wrap, nor meet a wall, nor leave this rank.
    #[inline(always)]
    fn is_in_the_open(&self, point: DVec3) -> bool {
        let ([nx, ny, _], own) = (self.stencil.grid.cells, self.field.own_layers());
        let (low, high) = (DVec3::new(0.0, 0.0, own.start as f64), DVec3::new(nx as f64, ny as f64, own.end as f64));
        (point.cmpge(low + 2.5) & point.cmplt(high - 3.0)).all() && self.stencil.value[0].width > 2
    }

    /// [`Self::averages`] in the open, to the same bits, with all weights found at once.
    #[inline(always)]
    fn open_averages<S: Simd>(&self, simd: S, point: DVec3) -> DVec3 {
        let axes = &self.stencil.at_nodes_and_centres(simd, point);
        DVec3::new(
            self.open_sum::<S, 0>(simd, axes),
            self.open_sum::<S, 1>(simd, axes),
            self.open_sum::<S, 2>(simd, axes),
        )
    }

    #[inline(always)]
    fn open_sum<S: Simd, const C: usize>(&self, simd: S, (firsts, weights): &([[i32; 2]; 3], [Lanes; 3])) -> f64 {
        let (row, layer, lowest) = (self.field.row_stride(), self.field.layer_stride(), self.field.own_layers().start);
        let first = |axis: usize| firsts[axis][usize::from(axis != C)] as usize;
        let along = |axis: usize| &weights[axis].0[4 * usize::from(axis != C)..][..4];
        let block = &self.field.component(C)[first(0) + first(1) * row + (first(2) - lowest) * layer..];
        let sum = block_summed::<S, f64x4<S>>(simd, block, [row, layer], [along(1), along(2)]);
        (sum * f64x4::from_slice(simd, along(0))).reduce_sum()
    }

    #[inline(always)]
    fn averages<S: Simd, V: Row<S>>(&self, simd: S, point: DVec3) -> DVec3 {
        let profiles = self.stencil.value.each_ref();
        DVec3::new(
            self.weighted_sum::<S, V>(simd, profiles, point, 0),
            self.weighted_sum::<S, V>(simd, profiles, point, 1),
            self.weighted_sum::<S, V>(simd, profiles, point, 2),
        )
    }

    /// Half the kernel's average of curl v.
    #[inline(always)]
    pub fn spin<S: Simd>(&self, simd: S, point: DVec3) -> DVec3 {
        let mut spin = DVec3::ZERO;
        for (component, along) in [(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)] {
            let minus_gradient =
                self.weighted_sum::<S, f64x8<S>>(simd, self.stencil.differenced(along), point, component);
            spin += 0.5 * minus_gradient * DVec3::AXES[component].cross(DVec3::AXES[along]);
        }
        self.stencil.grid.vector_to_box(spin)
    }
}

impl Flow<'_, 1> {
    /// J c
    #[inline(always)]
    pub fn value<S: Simd>(&self, simd: S, point: DVec3) -> f64 {
        match self.stencil.is_narrow() {
            true => self.weighted_sum::<S, f64x4<S>>(simd, self.stencil.value.each_ref(), point, 0),
            false => self.weighted_sum::<S, f64x8<S>>(simd, self.stencil.value.each_ref(), point, 0),
        }
    }

    /// The kernel's average of grad c.
    #[inline(always)]
    pub fn gradient<S: Simd>(&self, simd: S, point: DVec3) -> DVec3 {
        let mut gradient = DVec3::ZERO;
        for along in 0..3 {
            gradient[along] = -self.weighted_sum::<S, f64x8<S>>(simd, self.stencil.differenced(along), point, 0);
        }
        self.stencil.grid.vector_to_box(gradient)
    }
}

impl<const C: usize> Flow<'_, C> {
    /// Whether this rank has all layers that a kernel at the point reads.
    #[inline(always)]
    pub fn has_all(&self, point: DVec3) -> bool {
        let (own, grid) = (self.field.own_layers(), &self.stencil.grid);
        let ends_here = |is_last: bool| is_last && !grid.is_periodic();
        grid.ranks().is_alone()
            || ((point.z - KERNEL_REACH >= own.start as f64 || ends_here(own.start == 0))
                && (point.z + KERNEL_REACH <= own.end as f64 || ends_here(own.end == self.field.layers())))
    }

    /// Whether it may have any.
    #[inline(always)]
    pub fn has_any(&self, point: DVec3) -> bool {
        let (own, layers) = (self.field.own_layers(), self.field.layers() as f64);
        let apart = (point.z - 0.5 * (own.start + own.end) as f64).abs();
        apart.min((apart - layers).abs()) <= 0.5 * own.len() as f64 + KERNEL_REACH
            || self.stencil.grid.ranks().is_alone()
    }

    #[inline(always)]
    fn weighted_sum<S: Simd, V: Row<S>>(
        &self,
        simd: S,
        profiles: [&Profile; 3],
        point: DVec3,
        component: usize,
    ) -> f64 {
        let (grid, staggered) = (&self.stencil.grid, Field::<C>::staggered_along(component));
        let mut axes = stencil_of::<S, V>(simd, profiles, point, staggered);
        let (own, mut of_walls) = (self.field.own_layers(), 0.0);
        for axis in (0..3).filter(|&axis| grid.is_walled(axis)) {
            let is_past = [axes[axis].0 < 0, axes[axis].0 + profiles[axis].width as i32 > grid.cells[axis] as i32];
            if let Some(walls) = self
                .walls
                .filter(|_| is_past != [false; 2] && own.contains(&(point.z as usize).min(self.field.layers() - 1)))
            {
                let unfolded = [0, 1, 2].map(|axis| (axes[axis].0, &axes[axis].1.as_slice()[..profiles[axis].width]));
                of_walls += self.walls_part(walls, axis, unfolded, component);
            }
        }
        self.stencil.fold_sides(simd, &mut axes, profiles, staggered);
        let [(i, along_row), (j, across_rows), (k, across_layers)] = axes;
        let (rows, column, mut row) =
            (V::used(profiles[1].width), wrapped(i, grid.cells[0]), wrapped(j, grid.cells[1]));
        let (levels, mut sum) = (V::used(profiles[2].width), V::splat(simd, 0.0));
        if row + rows <= grid.cells[1] && k > own.start as i32 && k as usize + levels <= own.end {
            // Away from the ends nothing wraps or mirrors.
            let (row_stride, layer_stride) = (self.field.row_stride(), self.field.layer_stride());
            let block =
                &self.field.component(component)[column + row * row_stride + (k as usize - own.start) * layer_stride..];
            let weights = [&across_rows.as_slice()[..rows], &across_layers.as_slice()[..levels]];
            return (block_summed::<S, V>(simd, block, [row_stride, layer_stride], weights) * along_row).reduce_sum()
                + of_walls;
        }
        let mut starts = [0; LANES];
        for start in &mut starts[..rows] {
            *start = row * self.field.row_stride() + column;
            row = if row + 1 == grid.cells[1] { 0 } else { row + 1 };
        }
        for level in 0..levels {
            let mirror = grid.mirror(2, Location::of(staggered, 2), k + level as i32);
            if !own.contains(&mirror.layer) {
                continue;
            }
            let plane = self.field.plane(component, mirror.layer);
            sum =
                rows_summed(simd, plane, &starts[..rows], across_rows).mul_add(across_layers[level] * mirror.sign, sum);
        }
        (sum * along_row).reduce_sum() + of_walls
    }

    /// What the values on the walls across an axis add through the ghost rule. In a corner the rule is applied axis by
    /// axis, so only an earlier axis's walls turn the sign of these values.
    fn walls_part(&self, walls: &WallValues<C>, axis: usize, axes: [(i32, &[f64]); 3], component: usize) -> f64 {
        let (grid, staggered) = (&self.stencil.grid, Field::<C>::staggered_along(component));
        let mirrors = |along: usize| {
            let levels = (axes[along].0..).map(move |level| grid.mirror(along, Location::of(staggered, along), level));
            levels.zip(axes[along].1)
        };
        let signed = |along: usize| {
            let turns = along < axis || along == staggered;
            mirrors(along)
                .map(move |(mirror, weight)| (mirror.layer, if turns { mirror.sign * weight } else { *weight }))
        };
        let (fast, slow, mut cell, mut sum) = ((axis + 1) % 3, (axis + 2) % 3, [0; 3], 0.0);
        for end in (0..2).filter(|&end| !walls.face(axis, end).is_empty()) {
            let reach: f64 = mirrors(axis).map(|(mirror, weight)| weight * mirror.walls[end]).sum();
            for (row, across_rows) in signed(slow).filter(|_| reach != 0.0) {
                for (column, along_row) in signed(fast) {
                    (cell[fast], cell[slow]) = (column, row);
                    sum += reach * across_rows * along_row * walls.get(axis, end, component, cell);
                }
            }
        }
        sum
    }
}

#[inline(always)]
fn rows_summed<S: Simd, V: Row<S>>(simd: S, plane: &[f64], starts: &[usize], weights: V) -> V {
    let mut sum = V::read(simd, &plane[starts[0]..]) * weights[0];
    for j in 1..starts.len() {
        sum = V::read(simd, &plane[starts[j]..]).mul_add(weights[j], sum);
    }
    sum
}

/// The sum of a block's rows, with these strides and weights across its rows and its layers.
#[inline(always)]
fn block_summed<S: Simd, V: Row<S>>(
    simd: S,
    block: &[f64],
    [row, layer]: [usize; 2],
    [across_rows, across_layers]: [&[f64]; 2],
) -> V {
    let (rows, levels) = (across_rows.len(), across_layers.len());
    let is_small = (1..=LANES).contains(&rows) && (1..=LANES).contains(&levels) && row.max(layer) <= usize::MAX >> 5;
    assert!(is_small && (rows - 1) * row + (levels - 1) * layer + V::LEN <= block.len());
    // SAFETY: the assertion covers the last row of the last layer. A check for each row would take most of the time.
    let line =
        |j: usize, level: usize| unsafe { block.get_unchecked(j * row + level * layer..).get_unchecked(..V::LEN) };
    let mut sum = V::splat(simd, 0.0);
    for j in 0..rows {
        let mut over_layers = V::read(simd, line(j, 0)) * across_layers[0];
        for level in 1..levels {
            over_layers = V::read(simd, line(j, level)).mul_add(across_layers[level], over_layers);
        }
        sum = over_layers.mul_add(across_rows[j], sum);
    }
    sum
}
