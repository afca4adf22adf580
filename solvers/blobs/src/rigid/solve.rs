//! The saddle point, by conjugate gradients among forces that already balance the loads:
//!
//! ```text
//! M lambda - K U = prescribed motion + slip - background flow,        K^T lambda = F
//! ```
//!
//! M = J L^-1 S + dry mobility costs one Stokes solve. Where held objects hold the fluid, a uniform flow is one more
//! unknown, and the forces on the fluid sum to zero. Particles lighter than the fluid make M indefinite, but the
//! preconditioner has the same signs.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use glam::{DMat3, DQuat, DVec3};
use jostle_base::profile::Timer;
use jostle_base::threads::PerThread;
use jostle_matter::objects::{Body, Kind, Object, Screw, outer};
use jostle_staggered::ForceDensity;
use rayon::prelude::*;

use super::{Block, Constraints, Role, each_object, prescribed};
use crate::chemistry::Chemistry;
use crate::fluid::Fluid;
use crate::physics::{Physics, StepError};
use crate::stencil::Stencil;

const MOST_ITERATIONS: usize = 500;
/// A residual this far below the right-hand side is rounding, as when a uniform flow simply carries a body.
const ROUNDING: f64 = 1e-14;

pub(crate) struct Request<'a> {
    pub physics: &'a Physics,
    pub stencil: &'a Stencil,
    pub objects: &'a [Object],
    pub loads: &'a [Screw],
    /// The net force of this rank's own cells on the fluid.
    pub cell_force: DVec3,
    /// The free particles' loads, and the cells'.
    pub particles: &'a dyn ForceDensity,
    pub chemistry: &'a Chemistry,
    /// Of the particles' excess masses.
    pub velocities: &'a [DVec3],
    /// `None` leaves out slip, prescribed motion and the background.
    pub time: Option<f64>,
    pub tolerance: f64,
}

#[derive(Debug, Default)]
pub(super) struct Vectors {
    residual: Vec<DVec3>,
    preconditioned: Vec<DVec3>,
    direction: Vec<DVec3>,
    product: Vec<DVec3>,
}

/// The force balance of a fluid that objects hold. C marks the sites of objects whose velocity is prescribed.
struct Balance {
    /// P C for each axis; zero along an axis on which walls bound the flow.
    responses: [Vec<DVec3>; 3],
    /// (C^T P C)^+
    mobility: DMat3,
    is_holding: Vec<bool>,
}

fn add_scaled(sum: &mut [DVec3], scale: f64, other: &[DVec3]) {
    sum.iter_mut().zip(other).for_each(|(sum, other)| *sum += scale * other);
}

impl Constraints {
    /// Finds the constraints' forces and the bodies' motions at the placed sites. Returns the iterations.
    pub fn solve(&mut self, request: &Request, fluid: &mut Fluid) -> Result<usize, StepError> {
        let _timer = Timer::stage("bodies");
        let balance = request.physics.objects_hold_fluid().then(|| self.balance(request));
        let load_size = self.share_out_loads(request, fluid, balance.as_ref());
        let right_side_size = self.first_residual(request, fluid)?;
        let [mut signed, mut size] = self.precondition(request.objects, balance.as_ref());
        let is_definite = self.blocks.iter().all(|block| block.dry.x >= 0.0);
        let start = size + load_size;
        let enough = (request.tolerance.powi(2) * start).max(ROUNDING.powi(2) * right_side_size);
        self.work.direction.clone_from(&self.work.preconditioned);
        let mut iterations = 0;
        while size > enough || size.is_nan() {
            self.apply_mobility(request, fluid)?;
            let curvature = self.tally.dot(0..self.roles.len(), &self.work.direction, &self.work.product);
            if iterations == MOST_ITERATIONS || curvature.is_nan() || (is_definite && curvature <= 0.0) {
                let (residual, object) = ((size / start).sqrt(), self.worst_object(request.physics));
                return Err(StepError::NotConverged { iterations, residual, tolerance: request.tolerance, object });
            }
            add_scaled(&mut self.forces, signed / curvature, &self.work.direction);
            add_scaled(&mut self.work.residual, -signed / curvature, &self.work.product);
            let before = signed;
            [signed, size] = self.precondition(request.objects, balance.as_ref());
            let Vectors { direction, preconditioned, .. } = &mut self.work;
            direction.iter_mut().zip(preconditioned).for_each(|(p, z)| *p = *z + signed / before * *p);
            iterations += 1;
        }
        self.load_forces(request.stencil);
        Ok(iterations)
    }

    fn load_forces(&mut self, stencil: &Stencil) {
        Self::load_sites(&mut self.sites, stencil, (&self.roles, &self.tally), &self.forces, &self.slip_dipoles);
    }

    /// Starts from forces that balance the loads, and returns the power that the loads would dissipate in open fluid.
    fn share_out_loads(&mut self, request: &Request, fluid: &Fluid, balance: Option<&Balance>) -> f64 {
        let Request { physics, objects, loads, .. } = *request;
        let mut power = 0.0;
        self.forces.clear();
        for (block, id, sites) in each_object(&self.blocks) {
            let load = loads[id].rotated(objects[id].orientation.inverse());
            self.forces.extend((0..sites.len()).map(|site| objects[id].orientation * block.model.share_of(load, site)));
            power += f64::from(physics.holding.owns(id)) * block.model.dissipation(load);
        }
        power = self.tally.ranks.sum(power);
        if let Some(balance) = balance {
            let free = physics.kinds.iter().filter(|kind| kind.velocity.is_none()).flat_map(|kind| kind.ids.clone());
            let free: DVec3 = free.filter(|&id| physics.holding.owns(id)).map(|id| loads[id].linear).sum();
            let body_force = if request.time.is_some() { fluid.background.total_force() } else { DVec3::ZERO };
            let held =
                self.tally.sum(0..self.roles.len(), |site| f64::from(balance.is_holding[site]) * self.forces[site]);
            let missing = -(self.tally.ranks.sum(free + request.cell_force) + body_force + held);
            let amounts = balance.mobility * missing;
            (0..3).for_each(|axis| add_scaled(&mut self.forces, amounts[axis], &balance.responses[axis]));
            power += amounts.dot(missing);
        }
        self.motions.clear();
        self.motions.resize(objects.len(), Screw::ZERO);
        self.uniform_flow = DVec3::ZERO;
        power
    }

    /// Sets the residual of the starting forces, and returns about the power that it would take to stop that flow.
    fn first_residual(&mut self, request: &Request, fluid: &mut Fluid) -> Result<f64, StepError> {
        self.set_targets(request)?;
        if fluid.past.is_some() {
            self.recall(request, fluid);
        }
        self.load_forces(request.stencil);
        fluid.solve(&[request.particles, &self.sites.spread(request.stencil, 0.0)], request.time.is_some(), None)?;
        let flows = Self::read(&mut self.sites, &self.roles, fluid.flow(request.stencil));
        self.work
            .residual
            .iter_mut()
            .zip(flows)
            .zip(&self.thermal_flow)
            .for_each(|((residual, flow), thermal)| *residual -= flow + thermal);
        let mut power = 0.0;
        for block in &self.blocks {
            let (residual, forces) = (&mut self.work.residual[block.sites.clone()], &self.forces[block.sites.clone()]);
            residual.iter_mut().zip(forces).for_each(|(residual, force)| *residual -= block.dry * force);
            power += block.model.response[(0, 0)].abs()
                * self.tally.dot(block.sites.clone(), &self.work.residual, &self.work.residual);
        }
        Ok(power)
    }

    /// Sets the residual to what the fluid at each site must do beyond following the free motions, and the dipoles.
    ///
    /// A slip u along a closed surface is the force density -eta div[(u n + n u) dA delta], which keeps the inside at
    /// rest. A blob averages over both sides, and so sees u/2. A slender body has no inside, and its blobs see u.
    fn set_targets(&mut self, request: &Request) -> Result<(), StepError> {
        let Request { physics, objects, time, .. } = *request;
        let slips = |kind: &Kind| {
            let is_phoretic =
                kind.reactions.iter().any(|reaction| reaction.is_on_surface && !reaction.mobility.is_zero());
            is_phoretic || kind.body.as_ref().is_some_and(|body| !body.surface_slip.is_zero())
        };
        let surfaces_slip = time.is_some() && physics.kinds.iter().any(slips);
        self.slip_dipoles.clear();
        self.slip_dipoles.resize(if surfaces_slip { self.roles.len() } else { 0 }, DMat3::ZERO);
        self.work.residual.clear();
        for (block, id, sites) in each_object(&self.blocks) {
            let (kind, turn) = (&physics.kinds[block.kind], objects[id].orientation);
            let given = prescribed(kind, &objects[id], time);
            for (blob, site) in sites.enumerate() {
                let mut target = if block.is_spin() { given.angular } else { given.velocity_at(self.offsets[site]) };
                if let Some((body, time)) = kind.body.as_ref().zip(time) {
                    let [slip, seen] =
                        block.slips(body, turn, blob, time, request.chemistry.phoresis(block.kind, kind, id, blob));
                    target += seen;
                    if let Some(patch) = body.shape.surface.get(blob).filter(|_| surfaces_slip && !block.is_slender) {
                        let layer = outer(slip, turn * patch.normal) * (-physics.viscosity * patch.area);
                        self.slip_dipoles[site] = layer + layer.transpose();
                    }
                }
                if !target.is_finite() {
                    return Err(StepError::NoFiniteLoad { object: id });
                }
                self.work.residual.push(target);
            }
        }
        Ok(())
    }

    /// With inertia the targets are for the middle of the step. An excess mass must end it at the fluid's velocity.
    /// A miss of any other constraint at its start would come back with the other sign at its end, for ever, and so is
    /// taken out: at once if the step resolves the viscous time, and slowly where that would disturb Brownian motion.
    fn recall(&mut self, request: &Request, fluid: &Fluid) {
        let Request { physics, objects, .. } = *request;
        let mut misses: Vec<DVec3> = Self::read(&mut self.sites, &self.roles, fluid.present(request.stencil)).collect();
        let (targets, share) = (&mut self.work.residual, physics.viscous_steps() / (1.0 + physics.viscous_steps()));
        for (block, id, sites) in each_object(&self.blocks) {
            if block.role == Role::Inertia {
                targets[sites.start] = 0.5 * (request.velocities[id] + misses[sites.start]);
            // Dry mobility makes a miss right, and damps its swinging.
            } else if !block.is_spin()
                && physics.kinds[block.kind].radius > 0.99 * physics.resolution.radius().max_element()
            {
                sites.clone().for_each(|site| misses[site] -= targets[site]);
                let free = block.model.fitted(&misses[sites.clone()], objects[id].orientation);
                sites.for_each(|site| {
                    targets[site] += 0.5 * share * (misses[site] - free.velocity_at(self.offsets[site]))
                });
            }
        }
    }

    /// product = M direction
    fn apply_mobility(&mut self, request: &Request, fluid: &mut Fluid) -> Result<(), StepError> {
        let Vectors { direction, product, .. } = &mut self.work;
        Self::load_sites(&mut self.sites, request.stencil, (&self.roles, &self.tally), direction, &[]);
        fluid.solve(&[&self.sites.spread(request.stencil, 0.0)], false, None)?;
        product.clear();
        product.extend(Self::read(&mut self.sites, &self.roles, fluid.flow(request.stencil)));
        for block in self.blocks.iter().filter(|block| block.dry != DVec3::ZERO) {
            block.sites.clone().for_each(|site| product[site] += block.dry * direction[site]);
        }
        Ok(())
    }

    /// Moves what the uniform flow and the free motions can explain out of the residual r, and sets P r. Returns r . P r,
    /// and the same with each block's part made positive.
    fn precondition(&mut self, objects: &[Object], balance: Option<&Balance>) -> [f64; 2] {
        let Vectors { residual, preconditioned, .. } = &mut self.work;
        if let Some(balance) = balance {
            let flow = balance.mobility
                * DVec3::from(
                    balance.responses.each_ref().map(|response| self.tally.dot(0..residual.len(), response, residual)),
                );
            residual.iter_mut().zip(&balance.is_holding).filter(|site| *site.1).for_each(|site| *site.0 -= flow);
            self.uniform_flow += flow;
        }
        preconditioned.resize(residual.len(), DVec3::ZERO);
        for block in &self.blocks {
            let (ids, sites) = (block.ids.clone(), block.sites.clone());
            let each = Pieces {
                objects: &objects[ids.clone()],
                offsets: &self.offsets[sites.clone()],
                scratch: &self.scratch,
            };
            each.respond(block, &mut residual[sites.clone()], &mut preconditioned[sites], &mut self.motions[ids]);
        }
        let parts = self.blocks.iter().map(|block| self.tally.dot(block.sites.clone(), residual, preconditioned));
        parts.fold([0.0; 2], |[signed, size], part| [signed + part, size + part.abs()])
    }

    fn balance(&self, request: &Request) -> Balance {
        let Request { physics, objects, .. } = *request;
        let holds = |block: &&Block| !block.is_spin() && physics.kinds[block.kind].velocity.is_some();
        let mut is_holding = vec![false; self.roles.len()];
        self.blocks.iter().filter(holds).for_each(|block| is_holding[block.sites.clone()].fill(true));
        let responses = [0, 1, 2].map(|axis| {
            let mut response = vec![DVec3::ZERO; self.roles.len()];
            for block in self.blocks.iter().filter(holds).filter(|_| physics.domain.is_periodic(axis)) {
                let each = Pieces {
                    objects: &objects[block.ids.clone()],
                    offsets: &self.offsets[block.sites.clone()],
                    scratch: &self.scratch,
                };
                let (mut uniform, mut motions) =
                    (vec![DVec3::AXES[axis]; block.sites.len()], vec![Screw::ZERO; block.ids.len()]);
                each.respond(block, &mut uniform, &mut response[block.sites.clone()], &mut motions);
            }
            response
        });
        // A bounded axis gets a stand-in on the diagonal for the inverse, and loses it after.
        let kept = DMat3::from_diagonal([0, 1, 2].map(|axis| f64::from(physics.domain.is_periodic(axis))).into());
        let [x, y, z] = responses.each_ref().map(|response| self.tally.sum(0..response.len(), |site| response[site]));
        let size = x.x + y.y + z.z;
        let friction = kept * DMat3::from_cols(x, y, z) / size + (DMat3::IDENTITY - kept);
        Balance { responses, mobility: kept * friction.inverse() / size, is_holding }
    }

    /// By its id in the whole system.
    fn worst_object(&self, physics: &Physics) -> usize {
        let size = |sites: std::ops::Range<usize>| {
            sites.map(|site| self.work.residual[site].dot(self.work.preconditioned[site])).sum::<f64>()
        };
        let sizes =
            self.blocks.iter().flat_map(Block::objects).map(|(id, sites)| [size(sites), physics.holding.id(id) as f64]);
        let larger = |a: [f64; 2], b: [f64; 2]| if a[0].total_cmp(&b[0]).is_gt() { a } else { b };
        self.tally.ranks.joined(sizes.reduce(larger).unwrap_or([f64::MIN, 0.0]), larger)[1] as usize
    }
}

/// One block's objects and offsets.
struct Pieces<'a> {
    objects: &'a [Object],
    offsets: &'a [DVec3],
    scratch: &'a PerThread<Vec<f64>>,
}

impl Pieces<'_> {
    /// For each object, in its own frame: out = P r, then U -= G^T r and r -= K G^T r. A fixed number of objects share
    /// one matrix product, so the bits do not depend on the threads.
    fn respond(&self, block: &Block, residual: &mut [DVec3], out: &mut [DVec3], motions: &mut [Screw]) {
        let (n, matrix) = (block.sites_an_object, &block.model.response);
        let together = (1024 / n).max(24);
        let of_sites = residual
            .par_chunks_mut(together * n)
            .zip(out.par_chunks_mut(together * n))
            .zip(self.offsets.par_chunks(together * n));
        let of_objects = self.objects.par_chunks(together).zip(motions.par_chunks_mut(together));
        of_sites.zip(of_objects).for_each(|(((residual, out), offsets), (objects, motions))| {
            let (scratch, count) = (&mut *self.scratch.mine(), objects.len());
            scratch.clear();
            for (object, residual) in objects.iter().zip(residual.chunks(n)) {
                let to_own = DMat3::from_quat(object.orientation.inverse());
                scratch.extend(residual.iter().flat_map(|&r| (to_own * r).to_array()));
            }
            scratch.resize(count * (6 * n + 6), 0.0);
            let (own, results) = scratch.split_at_mut(3 * n * count);
            let product = MatMut::from_column_major_slice_mut(&mut *results, 3 * n + 6, count);
            matmul(product, Accum::Replace, matrix, MatRef::from_column_major_slice(own, 3 * n, count), 1.0, Par::Seq);
            for (at, (object, result)) in objects.iter().zip(results.chunks(3 * n + 6)).enumerate() {
                let to_lab = DMat3::from_quat(object.orientation);
                let in_lab = |first: usize| to_lab * DVec3::from_slice(&result[first..]);
                let explained = Screw { linear: in_lab(3 * n), angular: in_lab(3 * n + 3) };
                motions[at] = motions[at] - explained;
                for (blob, site) in (at * n..(at + 1) * n).enumerate() {
                    out[site] = in_lab(3 * blob);
                    residual[site] -= explained.velocity_at(offsets[site]);
                }
            }
        });
    }
}

impl Block {
    /// The slip of the surface at a blob, and the flow that the blob sees beyond its body's motion.
    pub(super) fn slips(
        &self,
        body: &Body,
        turn: DQuat,
        blob: usize,
        time: f64,
        [phoretic, drift]: [DVec3; 2],
    ) -> [DVec3; 2] {
        let slip = turn * body.surface_slip_at(blob, time) + phoretic;
        [slip, turn * body.blob_slip_at(blob, time) + (if self.is_slender { slip } else { 0.5 * slip }) - drift]
    }
}
