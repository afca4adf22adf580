//! Membranes against their energy and against the continuum.

use std::f64::consts::PI;
use std::sync::Arc;

use glam::{DQuat, DVec3};
use jostle_base::domain::Domain;
use jostle_base::mesh::Mesh;
use jostle_base::noise::{Noise, Stream};
use jostle_matter::cells::crossings::overlapping_pairs;
use jostle_matter::cells::membrane::{Law, Membrane, Moduli};
use jostle_matter::cells::packing::posed;
use jostle_matter::cells::surface::Defect;
use jostle_matter::cells::{CellKind, Cells, inside, shapes, stretching};

const LAWS: [Law; 2] = [Law::WlcPower, Law::SpectrinLink];
const HEALTHY: Moduli = Moduli {
    law: Law::WlcPower,
    shear: 6e-6,
    bending: 2.3e-19,
    global_area: 2.1e-4,
    local_area: 2.1e-4,
    volume: Some(500.0),
};
const SLACK: Moduli =
    Moduli { shear: 1e-20, bending: 0.0, global_area: 0.0, local_area: 0.0, volume: Some(0.0), ..HEALTHY };

fn red_cell(parts: usize, moduli: Moduli) -> Membrane {
    Membrane::new(&shapes::red_cell(7.82e-6, parts), moduli).unwrap()
}

#[test]
fn the_red_cell_has_the_area_and_volume_of_evans_and_fung() {
    let cell = red_cell(16, HEALTHY);
    assert_eq!(cell.len(), 2562);
    assert!((cell.area / 134.09e-12 - 1.0).abs() < 2e-3 && (cell.volume / 94.09e-18 - 1.0).abs() < 2e-4);
    assert!((stretching::extent(&cell.rest, DVec3::Z) / 2.566e-6 - 1.0).abs() < 5e-3);
}

#[test]
fn each_force_is_the_gradient_of_its_energy_with_no_net_force_or_torque() {
    let terms = [
        Moduli { shear: 6e-6, ..SLACK },
        Moduli { shear: 6e-6, law: Law::SpectrinLink, ..SLACK },
        Moduli { bending: 2.3e-19, ..SLACK },
        Moduli { global_area: 2.1e-4, ..SLACK },
        Moduli { local_area: 2.1e-4, ..SLACK },
        Moduli { volume: Some(500.0), ..SLACK },
    ];
    for moduli in terms {
        let (cell, noise) = (red_cell(4, moduli), Noise::new(1, Stream::Sampling, 0));
        let moved =
            |(at, point): (u32, &DVec3)| point * DVec3::new(1.3, 0.8, 1.1) + 6e-8 * noise.normal_vector([at, 0]) + 3e-5;
        let mut points: Vec<DVec3> = (0..).zip(&cell.rest).map(moved).collect();
        // Flattened, the rim is a crease.
        points.iter_mut().for_each(|point| point.z *= 0.3);
        let forces = cell.forces(&points);
        let size = forces.iter().map(|force| force.length()).fold(0.0, f64::max);
        for (vertex, axis) in (0..cell.len()).step_by(5).flat_map(|vertex| (0..3).map(move |axis| (vertex, axis))) {
            let energy = |by: f64| {
                let mut points = points.clone();
                points[vertex][axis] += by;
                cell.energy(&points)
            };
            assert!(
                ((energy(-2e-11) - energy(2e-11)) / 4e-11 - forces[vertex][axis]).abs() < 1e-6 * size,
                "{moduli:?}"
            );
        }
        let torque: DVec3 = points.iter().zip(&forces).map(|(point, force)| (point - points[0]).cross(*force)).sum();
        assert!(
            forces.iter().sum::<DVec3>().length() < 1e-12 * size && torque.length() < 1e-12 * size * 8e-6,
            "{moduli:?}"
        );
        assert!(cell.forces(&cell.rest).iter().all(|force| force.length() < 1e-11 * size), "{moduli:?}");
    }
}

/// A traction p z (e_z x r) twists a unit sphere by u = p z (e_z x r)/(4 mu), without change of area. The vertices are
/// free to relax, so this holds more than the affine estimate from which the springs were set.
#[test]
fn both_laws_have_the_shear_modulus_asked_for() {
    for (law, local_area) in LAWS.into_iter().flat_map(|law| [(law, 0.0), (law, 35.0)]) {
        let moduli = Moduli { law, shear: 1.0, local_area, bending: 1e-4, ..SLACK };
        let cell = Membrane::new(&shapes::ellipsoid(DVec3::ONE, 8), moduli).unwrap();
        let axis = DVec3::new(0.3, -0.5, 0.81).normalize();
        let twist: Vec<DVec3> = cell.rest.iter().map(|point| point.dot(axis) * axis.cross(*point)).collect();
        let loads: Vec<DVec3> =
            twist.iter().zip(&cell.shares).map(|(twist, share)| 0.02 * 4.0 * PI * share * twist).collect();
        let points = stretching::relax(&cell, &loads).unwrap();
        let work = |moves: &dyn Fn(usize) -> DVec3| (0..cell.len()).map(|at| loads[at].dot(moves(at))).sum::<f64>();
        let found = work(&|at| 0.02 * twist[at] / 4.0) / work(&|at| points[at] - cell.rest[at]);
        println!("{law:?}, {local_area}: {found}");
        assert!((found - 1.0).abs() < 0.03, "{law:?}, {local_area}: {found}");
    }
}

#[test]
fn meshes_are_turned_outwards_or_refused() {
    let whole = shapes::ellipsoid(DVec3::new(1.0, 2.0, 1.5), 3);
    let mut muddled = whole.clone();
    muddled.triangles.iter_mut().step_by(3).for_each(|triangle| triangle.swap(0, 1));
    assert!((Membrane::new(&muddled, HEALTHY).unwrap().volume / (4.0 * PI) - 1.0).abs() < 1e-12);
    let open = Mesh { triangles: whole.triangles[1..].to_vec() };
    let two = Mesh { triangles: [whole.triangles.clone(), whole.mapped(|corner| corner + 9.0).triangles].concat() };
    assert!(matches!(Membrane::new(&open, HEALTHY), Err(Defect::Open(3, _))));
    assert!(matches!(Membrane::new(&two, HEALTHY), Err(Defect::Apart(_))));
}

fn cells_at(centres: &[DVec3]) -> (Cells, Vec<DVec3>) {
    let (membrane, turn) = (Arc::new(red_cell(5, HEALTHY)), DQuat::from_rotation_x(0.7) * DQuat::from_rotation_y(0.4));
    let vertices = centres.iter().flat_map(|&centre| posed(&membrane, (1e-6 * centre, turn), 1.0)).collect();
    let kind = CellKind {
        membrane,
        ids: 0..centres.len(),
        first_vertex: 0,
        borrowed: 0,
        viscosity_ratio: 1.0,
        force: Default::default(),
    };
    (Cells { kinds: vec![kind], ..Cells::default() }, vertices)
}

#[test]
fn the_nodes_inside_are_those_that_a_ray_finds_also_across_sheared_faces() {
    let (domain, nodes) =
        (Domain { slide: 47.3e-6, ..Domain::periodic(DVec3::new(11e-6, 9.5e-6, 10e-6)) }, [22, 19, 20]);
    let (cells, vertices) = cells_at(&[DVec3::new(-32.0, 9.0, 0.4)]);
    let (cell, mut found) = (cells.owner(0), vec![false; 22 * 19 * 20]);
    for span in inside::spans(cell, &domain, nodes, &vertices) {
        (span.start..span.end).for_each(|x| found[(x + 22 * (span.y + 19 * span.z)) as usize] = true);
    }
    for (at, &is_inside) in found.iter().enumerate() {
        let node = 0.5e-6 * (DVec3::from([at % 22, at / 22 % 19, at / 22 / 19].map(|index| index as f64)) + 0.5);
        let image = domain.image_at(DVec3::new(-32e-6, 9e-6, 0.4e-6) - node);
        assert_eq!(is_inside, cell.surface().contains(&vertices, node + domain.offset(image)));
    }
    assert!((found.iter().filter(|&&is_inside| is_inside).count() as f64 * 0.125 / 94.09 - 1.0).abs() < 0.04);
}

#[test]
fn overlaps_are_found_across_faces_and_between_copies() {
    let centres = [[1.0, 5.0, 5.0], [38.0, 5.0, 5.5], [20.0, 5.0, 5.0], [20.0, 25.0, 5.0], [10.0, 15.0, 15.0]];
    let (cells, vertices) = cells_at(&centres.map(DVec3::from));
    let pairs = overlapping_pairs(&cells, &Domain::periodic(DVec3::new(40e-6, 20e-6, 20e-6)), &vertices);
    assert!(pairs.iter().eq(&[[0, 1], [2, 3]]), "{pairs:?}");
}
