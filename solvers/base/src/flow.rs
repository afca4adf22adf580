//! What a method can tell of its flow.

use glam::DVec3;

/// A flow at the cell centres of this rank's block, on the box's axes, x fastest.
#[derive(Clone, Debug)]
pub struct CellFields {
    pub velocity: Vec<[f64; 3]>,
    pub pressure: Vec<f64>,
    pub is_solid: Vec<bool>,
    pub solutes: Vec<Vec<f64>>,
}

/// Averages of a flow, on the box's axes.
#[derive(Clone, Copy, Debug)]
pub struct MeanFlow {
    /// Over the whole box: the objects' insides included, and solids counted as still. Not a number under an open top.
    pub velocity: DVec3,
    /// In a slit of no-slip walls: the mean of their shear stresses, and what it would be in the bare fluid.
    pub shear_stress: Option<[DVec3; 2]>,
}
