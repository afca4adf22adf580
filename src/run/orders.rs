//! On several ranks only the leader runs the loop, measures and writes. Before it asks anything of the model that takes all
//! ranks, it orders the others to ask the same.

use std::path::Path;

use glam::DVec3;
use jostle_base::ranks::Ranks;
use serde::{Deserialize, Serialize};

use super::{Model, Setup, Watcher, bare, fields, saved};
use crate::error::{Error, Result};

/// An order that is no longer goes in one message.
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

    fn obey(self, setup: &Setup, folder: &Path, model: &mut Model) -> Result<()> {
        let done = model.steps_done();
        let answer = match self {
            Order::Restore => return saved::follow_restore(folder, model),
            Order::Save { with_bulk } => return saved::follow_write(model, with_bulk),
            Order::WriteFields { frame } => return fields::write(setup, model, folder, frame),
            Order::Sketch { with_flow } => return fields::sketch(setup, model, with_flow).map(drop),
            Order::Start => model.start(Vec::new(), Vec::new(), &[]),
            Order::Step => model.step(),
            Order::Response => model.response().map(drop),
            Order::MeanFlow => model.mean_flow().map(drop),
            Order::FlowAt(points) => model.flow_at(&points.into_iter().map(DVec3::from).collect::<Vec<_>>()).map(drop),
            Order::Velocities => model.velocities().map(drop),
            Order::PointVelocities => model.point_velocities().map(drop),
            Order::EquilibriumFlow => model.equilibrium_flow().map(drop),
            Order::SurfaceForces => model.surface_forces().map(drop),
            Order::SoluteAmounts => model.solute_amounts().map(drop),
            certain => {
                match certain {
                    Order::Refresh => model.refresh(),
                    Order::CloseAverages => model.close_averages(),
                    Order::Layers(cells, axis) => drop(model.layers(cells, axis)),
                    Order::ShearStress => drop(model.shear_stress()),
                    Order::InletVelocity => drop(model.inlet_velocity()),
                    Order::Deepest => drop(model.deepest()),
                    _ => drop(bare::mean_velocity(setup)),
                }
                Ok(())
            }
        };
        answer.map_err(|error| setup.explain(error, done))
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
