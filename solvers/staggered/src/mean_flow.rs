//! The layer-averaged horizontal flow: (inertia - d2) u = f along z, in units of the spacing.

use jostle_base::domain::Side;

use crate::factors::{decay_rate, wall_sign};

/// Replaces the force on each layer by its velocity, adding `noise(layer)` between the two substitutions.
///
/// Where no wall holds the fluid (a periodic box, two free-slip walls), a uniform pressure gradient takes up the net
/// force and the mean velocity is zero: that is the solve with layer 0 pinned, between two removals of the mean.
/// Over a free-slip floor with an open top, a uniform stress on the floor takes it up, as if this one mode stuck there.
pub(crate) fn solve(ends: [Side; 2], inertia: f64, layers: &mut [MeanLayer], noise: impl Fn(usize) -> [f64; 2]) {
    let floats = ends[1] != Side::Open && !ends.contains(&Side::NoSlip);
    if floats && inertia > 0.0 {
        return solve_unheld(ends[0], inertia, layers);
    }
    let floor = if ends[1] == Side::Open { 1.0 } else { wall_sign(ends[0]) };
    let top = if ends[1] == Side::Periodic { 0.0 } else { wall_sign(ends[1]) };
    let last = layers.len() - 1;
    if floats {
        remove_mean(layers);
    }
    let mut above = MeanLayer::default();
    for (k, layer) in layers.iter_mut().enumerate().rev() {
        let diagonal = 2.0 + inertia + if k == 0 { floor } else { 0.0 } + if k == last { top } else { 0.0 };
        layer.factor = if floats && k == 0 { 0.0 } else { (diagonal - above.factor.powi(2)).sqrt().recip() };
        layer.value = [0, 1].map(|c| layer.factor * (layer.value[c] + above.factor * above.value[c]));
        above = *layer;
    }
    let mut below = [0.0; 2];
    for (k, layer) in layers.iter_mut().enumerate() {
        let kick = noise(k);
        layer.value = [0, 1].map(|c| layer.factor * (layer.value[c] + kick[c] + layer.factor * below[c]));
        below = layer.value;
    }
    if floats {
        remove_mean(layers);
    }
}

/// With inertia the net force speeds the fluid up, and is kept apart so that momentum is conserved to rounding. The
/// rest is two recurrences round the periodic axis, which between free-slip walls is doubled by its mirror image.
fn solve_unheld(side: Side, inertia: f64, layers: &mut [MeanLayer]) {
    let (mean, rate) = (remove_mean(layers), decay_rate(inertia.max(1e-16)));
    for c in 0..2 {
        let mirrored = layers.iter().rev().filter(|_| side.is_wall());
        let mut ring: Vec<f64> = layers.iter().chain(mirrored).map(|layer| layer.value[c]).collect();
        for _ in 0..2 {
            let turn = ring.iter().fold(0.0, |carry, value| carry * (-rate).exp() + value);
            let mut carry = -turn / (-rate * ring.len() as f64).exp_m1();
            for value in &mut ring {
                carry = carry * (-rate).exp() + *value;
                *value = carry;
            }
            ring.reverse();
        }
        layers.iter_mut().zip(ring).for_each(|(layer, value)| layer.value[c] = value * (-rate).exp());
    }
    remove_mean(layers);
    layers.iter_mut().for_each(|layer| layer.value = [0, 1].map(|c| layer.value[c] + mean[c] / inertia));
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct MeanLayer {
    /// Both horizontal components.
    pub value: [f64; 2],
    factor: f64,
}

impl MeanLayer {
    pub fn new(value: [f64; 2]) -> Self {
        Self { value, factor: 0.0 }
    }
}

fn remove_mean(layers: &mut [MeanLayer]) -> [f64; 2] {
    [0, 1].map(|c| {
        let mean = layers.iter().map(|layer| layer.value[c]).sum::<f64>() / layers.len() as f64;
        layers.iter_mut().for_each(|layer| layer.value[c] -= mean);
        mean
    })
}
