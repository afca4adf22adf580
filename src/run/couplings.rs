//! What bounce-back and lubrication cannot be used with.

use jostle_lattice::Physics;
use jostle_matter::shape::Outline;

use super::Setup;
use crate::case::units::*;
use crate::error::Result;

/// In spacings: the least volume over area of a body that bounces the fluid back. A sphere of one spacing has a third.
const THINNEST: f64 = 0.3;
/// In spacings. The lattice resolves any wider film.
const WIDEST_GAP: f64 = 4.0;

const QUIET: &str = "use noise = \"particles\", or take the temperature out";

pub fn refuse(setup: &Setup, physics: &Physics) -> Result<()> {
    if physics.bounces() {
        refuse_for_bounce_back(setup, physics)?;
    }
    physics.scheme.lubrication_gap.map_or(Ok(()), |gap| refuse_for_lubrication(setup, physics, gap))
}

fn refuse_for_bounce_back(setup: &Setup, physics: &Physics) -> Result<()> {
    let (case, otherwise) = (&setup.case, "use coupling = \"immersed-boundary\"");
    if physics.domain.shear_rate != 0.0 {
        let error =
            case.error("lattice.coupling", "surfaces that bounce the fluid back cannot cross Lees-Edwards planes");
        return Err(error.help(format!("shear between sliding walls, or {otherwise}")));
    }
    if physics.fluctuates() {
        let error = case.error("lattice.coupling", "bounce-back has no noise to match that of the fluid");
        return Err(error.help(format!("{QUIET}; or {otherwise}")));
    }
    for (group, body) in case.groups.iter().filter_map(|group| Some((group, group.kind.body.as_ref()?))) {
        let key = |key: &str| format!("{}.{key}", group.key);
        let Some(mesh) = body.shape.outline.as_ref().map(|outline| outline.mesh(physics.spacing().x)) else {
            let error = case.error(&key("shape"), "bounce-back needs a closed surface, and this shape has only blobs");
            return Err(error.help(format!("give a sphere, an ellipsoid or a closed mesh, or {otherwise}")));
        };
        if body.slips() {
            return Err(case
                .error(&key("blob_slip"), "under bounce-back the blobs do not touch the fluid")
                .help(otherwise));
        }
        let largest = mesh.signed_volume().abs() / mesh.area() / THINNEST;
        if physics.spacing().x > largest {
            let error = case.error(&key("shape"), "this is too thin for bounce-back: few nodes would lie inside it");
            return Err(error.help(format!(
                "make lattice.spacing {} or less, or {otherwise}",
                case.units.show(0.99 * largest, LENGTH)
            )));
        }
    }
    Ok(())
}

fn refuse_for_lubrication(setup: &Setup, physics: &Physics, gap: f64) -> Result<()> {
    let (case, key) = (&setup.case, "lattice.lubrication");
    if physics.body_kinds().is_empty() {
        let error = case.error(key, "this acts on bodies, and there are none");
        return Err(error.help("take it out: particles are points, and contact keeps the films between membranes open"));
    }
    if physics.fluctuates() {
        return Err(case.error(key, "this friction has no noise, so it would cool the bodies").help(QUIET));
    }
    if gap > WIDEST_GAP * physics.spacing().x {
        let error = case.error(
            key,
            format!("the gap is {} spacings, which the lattice resolves", digits(gap / physics.spacing().x, 2)),
        );
        return Err(error.help("check its unit, or write lubrication = true"));
    }
    let is_rough = |outline: &Option<Outline>| !matches!(outline, Some(Outline::Ellipsoid(_)));
    match case.groups.iter().find(|group| group.kind.body.as_ref().is_some_and(|body| is_rough(&body.shape.outline))) {
        Some(group) => Err(case
            .error(key, format!("this needs spheres or ellipsoids, and `{}` is neither", group.name))
            .help("take it out")),
        None => Ok(()),
    }
}
