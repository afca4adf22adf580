//! `[lattice]`, and what that method refuses.

use glam::DVec3;
use jostle_base::domain::Domain;
use jostle_lattice::{Collision, Coupling, Kernel, NoiseOn, Precision, Scheme};

use super::groups::Group;
use super::reader::{Entry, Table};
use super::space::{AXES, Fluid};
use super::units::*;
use crate::error::Result;

const KEYS: [&str; 11] = [
    "spacing",
    "tau",
    "time_step",
    "collision",
    "precision",
    "kernel",
    "noise",
    "free_draining",
    "reynolds_factor",
    "coupling",
    "lubrication",
];
/// The spacing may change by the first share to fit the box, and then differ between axes by the second.
const MOST_CHANGE: f64 = 0.1;
const MOST_STRETCH: f64 = 1e-3;
const MOST_CELLS_AN_AXIS: f64 = 60_000.0;

/// The table as it is written.
pub struct Settings<'a> {
    table: Table<'a>,
    /// Without its cells.
    scheme: Scheme,
    tau: f64,
    time_step: Option<f64>,
    pub reynolds_factor: f64,
}

pub fn read<'a>(root: &Table<'a>) -> Result<Settings<'a>> {
    let table = root.section("lattice", &KEYS)?;
    table.read("spacing", |entry| entry.positive(LENGTH))?;
    table.one_of(&["tau", "time_step"])?;
    let tau = table.read("tau", |entry| match entry.quantity(NUMBER)? {
        tau if tau > 0.5 => Ok(tau),
        _ => Err(entry
            .error("tau must be above 1/2, since the viscosity is (tau - 1/2)/3 in lattice units")
            .help("use 1; for a shorter time step, go towards 0.51")),
    })?;
    let collisions = [("trt", Collision::Trt), ("bgk", Collision::Bgk)];
    let precisions = [("double", Precision::Double), ("single", Precision::Single)];
    let noises = [("fluid", NoiseOn::Fluid), ("particles", NoiseOn::Particles)];
    let scheme = Scheme {
        cells: [0; 3],
        collision: table.read("collision", |entry| entry.choice(&collisions))?.unwrap_or(Collision::Trt),
        precision: table.read("precision", |entry| entry.choice(&precisions))?.unwrap_or(Precision::Double),
        kernel: table.read("kernel", |entry| entry.choice(&Kernel::NAMED))?.unwrap_or(Kernel::Peskin3),
        noise: table.read("noise", |entry| entry.choice(&noises))?.unwrap_or(NoiseOn::Fluid),
        is_free_draining: table.read("free_draining", Entry::flag)?.unwrap_or(false),
        coupling: table.read("coupling", |entry| entry.choice(&Coupling::NAMED))?.unwrap_or(Coupling::ImmersedBoundary),
        lubrication_gap: None,
    };
    lubrication_gap(&table, 0.0)?;
    let time_step = table.read("time_step", |entry| entry.positive(TIME))?;
    let reynolds_factor = table.read("reynolds_factor", |entry| entry.positive(NUMBER))?.unwrap_or(1.0);
    Ok(Settings { table, scheme, tau: tau.unwrap_or(1.0), time_step, reynolds_factor })
}

/// `true` stands for the `usual` gap.
fn lubrication_gap(table: &Table, usual: f64) -> Result<Option<f64>> {
    match table.get("lubrication") {
        Some(entry) if entry.is_table() => entry.table(&["gap"])?.positive("gap", LENGTH).map(Some),
        Some(entry) => Ok(entry.flag()?.then_some(usual)),
        None => Ok(None),
    }
}

impl Settings<'_> {
    /// The scheme in this box, and its time step.
    pub fn fit(&self, domain: &Domain, fluid: &Fluid) -> Result<(Scheme, f64)> {
        let entry = self.table.need_quantity("spacing", LENGTH)?;
        let (asked, units) = (entry.positive(LENGTH)?, entry.reader.units);
        let cells = cells(&entry, domain.size, asked)?;
        let is_thin =
            |&axis: &usize| cells[axis] < 4.0 && (!domain.is_periodic(axis) || (axis == 1 && domain.shear_rate != 0.0));
        if let Some(axis) = (0..3).find(is_thin) {
            let error = entry.error(format!("the box is only {} nodes across {}", cells[axis], AXES[axis]));
            return Err(error.help("walls and Lees-Edwards planes need 4 nodes between them; make the spacing smaller"));
        }
        let spacing = (domain.size / cells).element_product().cbrt();
        if (spacing / asked - 1.0).abs() > 1e-6 {
            entry.notice(format!("{}: to fit the box, this becomes {}", entry.key(), units.show(spacing, LENGTH)));
        }
        // nu = (tau - 1/2) dx^2/(3 dt)
        let step_a_tau =
            spacing * spacing * fluid.density.unwrap_or(f64::NAN) * self.reynolds_factor / (3.0 * fluid.viscosity);
        let time_step = self.time_step.unwrap_or((self.tau - 0.5) * step_a_tau);
        if !(1e-9..1e9).contains(&(time_step / step_a_tau)) {
            let entry = self.table.one_of(&["tau", "time_step"])?.unwrap_or(entry);
            let error = entry.error(format!("tau is 1/2 + {}, which cannot work", digits(time_step / step_a_tau, 2)));
            return Err(
                error.help(format!("use tau = 1, which is a time step of {}", units.show(0.5 * step_a_tau, TIME)))
            );
        }
        if Table(entry.reader.root()).get("bodies").is_some() {
            entry.reader.kernel_radius.set(Some(spacing * self.scheme.kernel_radius(0.5 + time_step / step_a_tau)));
        }
        let lubrication_gap = lubrication_gap(&self.table, self.scheme.coupling.resolved_gap() * spacing)?;
        Ok((Scheme { cells: cells.to_array().map(|count| count as usize), lubrication_gap, ..self.scheme }, time_step))
    }
}

/// The whole numbers of cubes, nearest to the spacing asked for, that fill the box.
fn cells(entry: &Entry, size: DVec3, asked: f64) -> Result<DVec3> {
    let (wanted, show) = (size / asked, |size: DVec3| entry.reader.units.show_all(&size.to_array(), LENGTH, " x "));
    if wanted.max_element() > MOST_CELLS_AN_AXIS {
        let error = entry.error(format!("a box of {} is more than 60,000 such spacings long", show(size)));
        return Err(error.help("check the units of both"));
    }
    let longest = wanted.max_element();
    let counts = ((1.0 - MOST_CHANGE) * longest).ceil() as u32..=((1.0 + MOST_CHANGE) * longest) as u32;
    let each = counts.map(|count| (wanted * f64::from(count) / longest).round().max(DVec3::ONE));
    let stretch = |cells: &DVec3| (size / cells).max_element() / (size / cells).min_element() - 1.0;
    let change = |cells: &DVec3| (cells.max_element() / longest - 1.0).abs() + 100.0 * stretch(cells);
    each.filter(|cells| stretch(cells) <= MOST_STRETCH).min_by(|a, b| change(a).total_cmp(&change(b))).ok_or_else(
        || {
            let error =
                entry.error(format!("no spacing within 10% of this fills a box of {} with whole cubes", show(size)));
            error.help(format!(
                "make the box {}, or choose another spacing",
                show(wanted.round().max(DVec3::ONE) * asked)
            ))
        },
    )
}

/// Refuses what only the staggered grid can do.
pub fn refuse_others(root: &Table, groups: &[Group]) -> Result<()> {
    let elsewhere = "use the `stokes` or the `navier-stokes` method";
    if let Some(entry) = root.each("solutes")?.first() {
        return Err(entry.error("the `lattice` method has no solutes").help(elsewhere));
    }
    if let Some(entry) = root.each("bodies")?.into_iter().find_map(|body| Table(body).get("surface_slip")) {
        return Err(entry
            .error("the `lattice` method has no slip on a surface")
            .help(format!("give `blob_slip`, or {elsewhere}")));
    }
    let is_free_draining = root.section("lattice", &KEYS)?.read("free_draining", Entry::flag)?.unwrap_or(false);
    if let Some(entry) = [root.each("bodies")?, root.each("cells")?].concat().first().filter(|_| is_free_draining) {
        return Err(entry
            .error("these move only by pushing the fluid, which lattice.free_draining forbids")
            .help("take that key out"));
    }
    let tables = root.each("particles")?.into_iter().map(Table);
    if let Some((table, _)) = tables.zip(groups).find(|(_, group)| group.kind.rotates) {
        let keys = ["torque", "own_torque", "spin", "rotates", "own_force"];
        let entry = keys.into_iter().find_map(|key| table.get(key)).unwrap_or(table.0);
        let error =
            entry.error("under the `lattice` method a particle is a point, which takes no torque and does not turn");
        return Err(error.help(format!("take this key out, or {elsewhere}")));
    }
    Ok(())
}
