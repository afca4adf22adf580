//! On several ranks only the leader runs the loop, measures and writes. Before it asks anything of the model that takes all
//! ranks, it orders the others to ask the same.

use std::path::Path;

use glam::DVec3;
use jostle_base::ranks::Ranks;
use serde::{Deserialize, Serialize};

use super::{Model, Setup, Watcher, bare, fields, saved};
use crate::error::{Error, Result};

/// An order of up to so many bytes goes in one message.
const SHORT: usize = 56;

#[derive(Debug, Deserialize, Serialize)]
pub enum Order {
    Build,
    Start,
    Restore,
    Save { with_bulk: bool },
    WriteFields { frame: usize },
    Sketch { with_flow: bool },
    BareFlow,
    End,
    Step,
    Refresh,
    CloseAverages,
    Response,
    MeanFlow,
    FlowAt(Vec<[f64; 3]>),
    Velocities,
    PointVelocities,
    EquilibriumFlow,
    SurfaceForces,
    SoluteAmounts,
    Layers([usize; 3], usize),
    ShearStress,
    InletVelocity,
    Deepest,
}

/// Gives all ranks the leader's bytes.
fn broadcast(ranks: Ranks, bytes: &mut Vec<u8>) {
    let (mut start, length) = ([0; 8 + SHORT], bytes.len());
    start.iter_mut().zip((length as u64).to_le_bytes().iter().chain(&*bytes)).for_each(|(to, from)| *to = *from);
    ranks.broadcast(&mut start);
    let (length, short) = start.split_at(8);
    bytes.resize(u64::from_le_bytes(length.try_into().unwrap_or_default()) as usize, 0);
    bytes.iter_mut().zip(short).for_each(|(to, from)| *to = *from);
    bytes.get_mut(SHORT..).into_iter().for_each(|rest| ranks.broadcast(rest));
}

impl Order {
    /// Does nothing unless this rank leads others.
    pub fn give(self, ranks: Ranks) {
        if ranks.leads() && !ranks.is_alone() {
            broadcast(ranks, &mut serde_json::to_vec(&self).unwrap_or_default());
        }
    }

    fn awaited(ranks: Ranks) -> Result<Self> {
        let mut bytes = Vec::new();
        broadcast(ranks, &mut bytes);
        serde_json::from_slice(&bytes).map_err(|_| {
            Error::failed("the ranks do not understand each other").help("start the same jostle on all of them")
        })
    }

    /// The answers are the leader's alone. [`follow`] itself builds and ends.
    fn obey(self, setup: &Setup, folder: &Path, model: &mut Model) -> Result<()> {
        let done = model.steps_done();
        let explained = |error| setup.explain(error, done);
        match self {
            Order::Build | Order::End => {}
            Order::Start => model.start(Vec::new(), Vec::new(), &[]).map_err(explained)?,
            Order::Restore => saved::follow_restore(folder, model)?,
            Order::Save { with_bulk } => saved::follow_write(model, with_bulk)?,
            Order::WriteFields { frame } => fields::write(setup, model, folder, frame)?,
            Order::Sketch { with_flow } => _ = fields::sketch(setup, model, with_flow)?,
            Order::BareFlow => _ = bare::mean_velocity(setup),
            Order::Step => model.step().map_err(explained)?,
            Order::Refresh => model.refresh(),
            Order::CloseAverages => model.close_averages(),
            Order::Response => _ = model.response().map_err(explained)?,
            Order::MeanFlow => _ = model.mean_flow().map_err(explained)?,
            Order::FlowAt(points) => {
                model.flow_at(&points.into_iter().map(DVec3::from).collect::<Vec<_>>()).map_err(explained)?;
            }
            Order::Velocities => _ = model.velocities().map_err(explained)?,
            Order::PointVelocities => _ = model.point_velocities().map_err(explained)?,
            Order::EquilibriumFlow => _ = model.equilibrium_flow().map_err(explained)?,
            Order::SurfaceForces => _ = model.surface_forces().map_err(explained)?,
            Order::SoluteAmounts => _ = model.solute_amounts().map_err(explained)?,
            Order::Layers(cells, axis) => _ = model.layers(cells, axis),
            Order::ShearStress => _ = model.shear_stress(),
            Order::InletVelocity => _ = model.inlet_velocity(),
            Order::Deepest => _ = model.deepest(),
        }
        Ok(())
    }
}

/// Ends the others' [`follow`].
pub fn dismiss(setup: &Setup) {
    Order::End.give(setup.crew.ranks());
}

/// Obeys the leader of a run into a `folder`.
pub fn follow(setup: &Setup, folder: &Path, watcher: &dyn Watcher) -> Result<()> {
    let (ranks, mut model) = (setup.crew.ranks(), None);
    loop {
        match (Order::awaited(ranks)?, &mut model) {
            (Order::End, _) => return Ok(()),
            (Order::Build, _) | (_, None) => model = Some(setup.model()?),
            (order, Some(model)) => order.obey(setup, folder, model)?,
        }
        watcher.signal().inspect(|&signal| setup.crew.pass_on(signal));
    }
}
