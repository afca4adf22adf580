//! Choosing the grid and tuning the kernel so that a blob has the radius asked for, in exactly the box asked for.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use glam::{DMat3, DVec3};
use jostle_base::domain::Domain;
use jostle_base::kernel::Kernel;
use jostle_matter::objects::Screw;
use jostle_staggered::Grid;

use crate::calibration::BulkMobility;

/// Sharpnesses b at which the mobility depends least on position.
const BEST: RangeInclusive<f64> = 1.8..=2.0;
/// A slightly blunter kernel is truer next to a wall.
const BEST_WITH_WALLS: RangeInclusive<f64> = 1.72..=1.88;
/// Those that a chosen grid may need, and those that a given grid may.
const CHOSEN: RangeInclusive<f64> = 1.55..=2.3;
const POSSIBLE: RangeInclusive<f64> = 1.2..=2.5;
/// A kernel may fall short of the radius by this fraction before its grid is refused.
const LARGEST_MISS: f64 = 0.05;
/// Sizes and wavenumbers are held in 32 bits.
const MOST_CELLS_AN_AXIS: f64 = 60_000.0;

/// A grid and a kernel. Vectors here are on the box's axes.
#[derive(Clone, Copy, Debug)]
pub struct Resolution {
    pub grid: Grid,
    pub kernel: Kernel,
    pub sharpness: DVec3,
    mobility: BulkMobility,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ResolutionError {
    /// The cells given are too small for the kernel to be as large as the particles.
    TooFine { reached: f64, suggested: [usize; 3] },
    /// No machine holds such a grid.
    TooLarge { cells: DVec3 },
}

impl Resolution {
    /// Resolves blobs of `radius`, on the `cells` given or else on the fastest grid that suits them.
    pub fn choose(
        domain: &Domain,
        radius: f64,
        kernel: Kernel,
        cells: Option<[usize; 3]>,
    ) -> Result<Self, ResolutionError> {
        let curve = RadiusCurve::new(kernel);
        let wanted = domain.size * curve.radius(*BEST.start()) / radius;
        let size = cells.map_or(wanted, |cells| cells.map(|count| count as f64).into());
        if size.max_element() > MOST_CELLS_AN_AXIS {
            return Err(ResolutionError::TooLarge { cells: size.ceil() });
        }
        let grid = cells.map_or_else(|| curve.grid(domain, radius), |cells| Grid::new(domain, cells));
        let spacing = grid.vector_to_box(grid.spacing);
        let sharpness = curve.tune(spacing / radius);
        let resolution = Self { grid, kernel, sharpness, mobility: BulkMobility::new(kernel, sharpness, spacing) };
        let reached = resolution.radius().min_element();
        if cells.is_some() && reached < (1.0 - LARGEST_MISS) * radius {
            let suggested = Self::choose(domain, radius, kernel, None)?.cells();
            return Err(ResolutionError::TooFine { reached, suggested });
        }
        Ok(resolution)
    }

    pub fn cells(&self) -> [usize; 3] {
        self.grid.to_box_axes(self.grid.cells)
    }

    pub fn spacing(&self) -> DVec3 {
        self.grid.vector_to_box(self.grid.spacing)
    }

    /// The kernel's own hydrodynamic radius for motion along each axis.
    pub fn radius(&self) -> DVec3 {
        self.mobility.radius()
    }

    /// The radius of the perfect sink that takes up as much as the kernel does. The trace of the Stokes operator's
    /// inverse is twice the Laplacian's, so it is the harmonic mean of the hydrodynamic radii.
    pub fn reactive_radius(&self) -> f64 {
        3.0 / self.radius().recip().element_sum()
    }

    /// The volume of fluid whose mass a blob has: its kernel's, and half of that as added mass.
    pub fn carried_volume(&self) -> f64 {
        1.5 * self.mobility.volume
    }

    /// Whether the kernel is so blunt that the mobility varies by some percent within a cell.
    pub fn is_blunt(&self) -> bool {
        self.kernel == Kernel::Es4 && self.sharpness.min_element() < 1.5
    }

    /// What a sphere's mobility exceeds the kernel's by, along and about each axis.
    pub fn dry_mobility(&self, radius: f64, viscosity: f64) -> Screw {
        let shortfall = |sphere: f64, wet: DVec3| (sphere - wet).map(|dry| if dry > 1e-6 * sphere { dry } else { 0.0 });
        Screw {
            linear: shortfall(1.0 / (6.0 * PI * radius), self.mobility.translation) / viscosity,
            angular: shortfall(1.0 / (8.0 * PI * radius.powi(3)), self.mobility.rotation) / viscosity,
        }
    }
}

/// A kernel's radius in cells of a cubic grid, at even steps of its sharpness.
struct RadiusCurve {
    kernel: Kernel,
    radii: Vec<f64>,
}

impl RadiusCurve {
    const STEP: f64 = 0.1;

    fn new(kernel: Kernel) -> Self {
        let points = ((POSSIBLE.end() - POSSIBLE.start()) / Self::STEP).round() as u32;
        let sharpnesses = (0..=points).map(|point| POSSIBLE.start() + Self::STEP * f64::from(point));
        let radii = sharpnesses.map(|b| BulkMobility::new(kernel, DVec3::splat(b), DVec3::ONE).radius().x).collect();
        Self { kernel, radii }
    }

    fn radius(&self, sharpness: f64) -> f64 {
        let steps = (sharpness - POSSIBLE.start()) / Self::STEP;
        let at = (steps as usize).min(self.radii.len() - 2);
        self.radii[at] + (steps - at as f64) * (self.radii[at + 1] - self.radii[at])
    }

    /// The sharpness that comes closest to a radius in cells.
    fn sharpness(&self, radius: f64) -> f64 {
        largest_where(POSSIBLE, |b| self.radius(b) >= radius)
    }

    fn grid(&self, domain: &Domain, radius: f64) -> Grid {
        let across = domain.wall_axis().unwrap_or(2);
        // A cube gets cubic cells, although its third axis has no transform to please.
        let transformed = |axis: usize| {
            domain.solids.is_empty() && (axis != across || domain.is_periodic(axis) || !domain.is_layered())
        };
        let best = if domain.has_surfaces() { BEST_WITH_WALLS } else { BEST };
        let mut cells = [0, 1, 2].map(|axis| self.cells(domain.size[axis] / radius, transformed(axis), &best));
        let mut spacing = domain.spacing(cells);
        if domain.has_open_top() {
            spacing.z = (spacing.x * spacing.y).sqrt();
            cells[2] = ((domain.size.z / spacing.z - 1e-9).ceil() as usize).max(2);
        }
        Grid::with_spacing(domain, cells, spacing)
    }

    /// The number of cells for an axis that is `length` radii long.
    fn cells(&self, length: f64, transformed: bool, best: &RangeInclusive<f64>) -> usize {
        let slowness = |count: usize| match largest_prime_factor(count) {
            _ if !transformed => 0.0,
            0..=5 => 0.0,
            6..=7 => 0.15,
            8..=13 => 0.45,
            prime => 1.0 + prime as f64 / 20.0,
        };
        // Rounding must not tip the choice between the same case in two systems of units.
        let at_most = |sharpness: f64| ((length * self.radius(sharpness) * 1.000_000_1) as usize).max(2);
        if !self.kernel.is_tunable() {
            // From the coarse side, where dry mobility makes up the miss; 0.2% too fine is as good as exact.
            let finest = ((length * self.radii[0] * 1.002) as usize).max(2);
            return (2..=finest).rev().find(|&count| slowness(count) < 2.0).unwrap_or(2);
        }
        let cost = |count: usize| {
            let b = self.sharpness(count as f64 / length);
            10.0 * (b - b.clamp(*best.start(), *best.end())).abs() + slowness(count) + 3.0 * count as f64 / length
        };
        let coarse = at_most(*CHOSEN.end());
        (coarse + 1..=at_most(*CHOSEN.start())).min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(coarse)
    }

    /// The sharpness on each axis for a radius of one.
    fn tune(&self, spacing: DVec3) -> DVec3 {
        if !self.kernel.is_tunable() || spacing.min_element() * self.radius(*POSSIBLE.end()) > 1.0 {
            return DVec3::splat(*BEST.start());
        }
        let radius = |sharpness: DVec3| BulkMobility::new(self.kernel, sharpness, spacing).radius();
        let possible = |b: DVec3| b.map(|b| b.clamp(*POSSIBLE.start(), *POSSIBLE.end()));
        let guess = spacing.map(|h| self.sharpness(1.0 / h));
        // Newton's method makes the radius exact in all three directions.
        let mut b = guess;
        for _ in 0..8 {
            let here = radius(b);
            if here.abs_diff_eq(DVec3::ONE, 1e-12) {
                return b;
            }
            let [x, y, z] = DVec3::AXES.map(|axis| (radius(b + 1e-6 * axis) - here) / 1e-6);
            b -= DMat3::from_cols(x, y, z).inverse() * (here - 1.0);
            if possible(b) != b || !b.abs_diff_eq(guess, 0.3) {
                break;
            }
        }
        // Cells far from cubic: no direction gets too small a radius, and dry mobility makes up the rest.
        possible(guess + largest_where(-1.0..=0.3, |shift| radius(possible(guess + shift)).min_element() >= 1.0))
    }
}

/// Bisects for the end of the lower part of `range` in which `holds`.
fn largest_where(range: RangeInclusive<f64>, holds: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = range.into_inner();
    for _ in 0..44 {
        let middle = 0.5 * (low + high);
        if holds(middle) { low = middle } else { high = middle }
    }
    low
}

fn largest_prime_factor(mut number: usize) -> usize {
    let mut prime = 2;
    while prime * prime <= number {
        if number.is_multiple_of(prime) { number /= prime } else { prime += 1 }
    }
    number
}
