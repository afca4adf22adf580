//! What a kind of object does to solutes, and they to it.

use glam::DVec3;
use jostle_base::varying::Varying;

/// A number for each blob: one formula for all of them, or one each.
#[derive(Clone, Debug, Default)]
pub struct PerBlob(pub Vec<Varying<f64>>);

impl PerBlob {
    pub fn at(&self, blob: usize, point: DVec3, time: f64) -> f64 {
        self.0.get(if self.0.len() == 1 { 0 } else { blob }).map_or(0.0, |value| value.at(point, time))
    }

    pub fn is_zero(&self) -> bool {
        self.0.iter().all(Varying::is_zero)
    }
}

/// One kind's dealings with one solute. Formulas take a particle's place in the box, and a blob's or a patch's place
/// in its body.
#[derive(Clone, Debug, Default)]
pub struct Reaction {
    /// Whether the solute cannot pass the body's closed surface. Rates are then per area, and the surface slips at
    /// -mobility times the gradient along it. Otherwise rates are per blob, and each blob drifts at +mobility times the
    /// gradient, as a small sphere of that surface would.
    pub is_on_surface: bool,
    /// Uptake per concentration; infinite for a perfect sink.
    pub absorbs: PerBlob,
    pub emits: PerBlob,
    pub mobility: PerBlob,
    /// Each solute that the uptake turns into, and how much of it.
    pub products: Vec<(usize, f64)>,
}

impl Reaction {
    pub fn is_idle(&self) -> bool {
        !self.is_on_surface && self.absorbs.is_zero() && self.emits.is_zero() && self.mobility.is_zero()
    }
}
