//! What is worked out once for the shape of a body that solutes cannot pass.
//!
//! Its blobs are sources whose strengths sigma make the flux just outside what the surface asks for. The concentration
//! goes on smoothly inside, so a uniform one stays uniform. The flux out through blob i's patch is
//!
//! ```text
//! own_share_i sigma_i - chi area_i n_i . grad c
//! ```

use std::f64::consts::PI;

use glam::{DMat3, DVec3};
use jostle_matter::objects::outer;
use jostle_matter::shape::Shape;
use jostle_matter::surface::nearest;

#[derive(Debug)]
pub(super) struct Shell {
    /// A half on a smooth surface. It is chosen so that all of a source's flux leaves through the whole surface
    /// (Gauss's law), which cancels most of the error of having few, wide blobs.
    pub own_share: Vec<f64>,
    /// For each blob, the others whose values less its own give the gradient along the surface, and their weights.
    pub gradient: Vec<Vec<(usize, DVec3)>>,
}

impl Shell {
    pub fn new(shape: &Shape, kernel_radius: f64) -> Self {
        let (blobs, patches) = (&shape.blobs, &shape.surface);
        let flux = |source: usize, through: usize| {
            let apart = blobs[through] - blobs[source];
            let s = 0.5 * PI.sqrt() * apart.length() / kernel_radius;
            let enclosed = libm::erf(s) - 2.0 * s * (-s * s).exp() / PI.sqrt();
            patches[through].area * patches[through].normal.dot(apart) * enclosed / (4.0 * PI * apart.length().powi(3))
        };
        let own_share = |source: usize| {
            1.0 - (0..blobs.len())
                .filter(|&through| through != source)
                .map(|through| flux(source, through))
                .sum::<f64>()
        };
        Self {
            own_share: (0..blobs.len()).map(own_share).collect(),
            gradient: (0..blobs.len()).map(|blob| gradient_weights(shape, blob)).collect(),
        }
    }
}

/// The least-squares fit of a slope and a bowl to the nearest blobs on the same side of the body.
fn gradient_weights(shape: &Shape, blob: usize) -> Vec<(usize, DVec3)> {
    let (normal, apart) = (shape.surface[blob].normal, |other: usize| shape.blobs[other] - shape.blobs[blob]);
    let mut around = nearest(&shape.blobs, blob, 10);
    around.retain(|&other| shape.surface[other].normal.dot(normal) > -0.5);
    let Some(size) = around.get(2).or(around.last()).map(|&third| apart(third).length()) else { return Vec::new() };
    around.retain(|&other| apart(other).length() < 1.45 * size);
    let terms = |other: usize| {
        let step = apart(other) / size;
        step.reject_from_normalized(normal) + normal * step.length_squared()
    };
    let products = around.iter().map(|&other| terms(other)).map(|t| outer(t, t));
    let inverse = products.fold(DMat3::IDENTITY * 1e-3, |sum, part| sum + part).inverse();
    around.iter().map(|&other| (other, (inverse * terms(other)).reject_from_normalized(normal) / size)).collect()
}

/// Points that fill a closed shape, and the volume that each stands for. Sources in the fluid are taken back there.
pub(super) fn filling(shape: &Shape, kernel_radius: f64) -> (Vec<DVec3>, f64) {
    let middle = shape.blobs.iter().sum::<DVec3>() / shape.blobs.len() as f64;
    let spacing = 1.2 * kernel_radius;
    let most = (shape.blobs.iter().map(|blob| blob.distance(middle)).fold(0.0, f64::max) / spacing) as i32 + 1;
    let is_inside = |point: &DVec3| {
        let patch = shape
            .surface
            .iter()
            .min_by(|a, b| a.point.distance_squared(*point).total_cmp(&b.point.distance_squared(*point)));
        patch.is_some_and(|patch| patch.normal.dot(*point - patch.point) < 0.0)
    };
    let lattice = (-most..=most)
        .flat_map(|i| (-most..=most).flat_map(move |j| (-most..=most).map(move |k| [i, j, k].map(f64::from))));
    let mut points: Vec<DVec3> = lattice.map(|steps| middle + spacing * DVec3::from(steps)).filter(is_inside).collect();
    if points.is_empty() {
        points.clone_from(&shape.blobs);
    }
    let volume = shape.enclosed.unwrap_or(0.0) / points.len() as f64;
    (points, volume)
}
