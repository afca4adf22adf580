//! The shape of cells, from the ellipsoid with the same second moments; and in shear, how it and the membrane turn.

use std::f64::consts::{PI, TAU};

use glam::{DMat3, DVec2, DVec3};
use jostle_matter::cells::stretching::extent;
use jostle_matter::system::System;

use super::definition::{Definition, Maker, Need, Scope};
use super::{Estimate, Measure, Memory, Outcome, Sample, Subject};
use crate::case::units::*;
use crate::error::Result;

pub const DEFORMATION: Definition = Definition::new("deformation", |_, _| {
    Ok(vec![Maker::of(Scope::Cells, |subject, _| Some(Deformation::new(subject.physics())))])
})
.needs(&[Need::Cells]);

/// Angles are followed from sample to sample, which takes a strain below this between them.
const MOST_STRAIN: f64 = 1.5;
/// A rounder cell has no long axis to follow.
const LEAST_DEFORMATION: f64 = 2e-3;
/// Snapshots beyond the history: each cell's last two angles, and each vertex's part in a line of the membrane.
const ANGLES: usize = 1;
const MARKS: usize = 2;
const TURNING_SERIES: usize = 1;

struct Shear {
    /// The directions of the flow and of its gradient.
    axes: [DVec3; 2],
    rate: f64,
}

struct Deformation(Option<Shear>);

/// The largest and the least eigenvalue of a symmetric matrix.
fn extremes(matrix: DMat3) -> [f64; 2] {
    let mean = (matrix.x_axis.x + matrix.y_axis.y + matrix.z_axis.z) / 3.0;
    let rest = matrix / mean - DMat3::IDENTITY;
    let size = (rest.to_cols_array().iter().map(|entry| entry * entry).sum::<f64>() / 6.0).sqrt().max(1e-30);
    let angle = (0.5 * (rest / size).determinant()).clamp(-1.0, 1.0).acos() / 3.0;
    [angle, angle + TAU / 3.0].map(|angle| mean * (1.0 + 2.0 * size * angle.cos()))
}

/// Taylor's (L - B)/(L + B).
fn taylor(squares: [f64; 2]) -> f64 {
    let [long, broad] = squares.map(f64::sqrt);
    (long - broad) / (long + broad)
}

fn nearest_turn(angle: f64, period: f64) -> f64 {
    angle - (angle / period).round() * period
}

impl Shear {
    fn in_plane(&self, vector: DVec3) -> DVec2 {
        DVec2::from(self.axes.map(|axis| axis.dot(vector)))
    }

    /// The principal second moments in the plane, and the angle of the long axis from the flow.
    fn ellipse(&self, spread: DMat3) -> ([f64; 2], f64) {
        let [along, across] = self.axes.map(|axis| self.in_plane(spread * axis));
        let (mean, rest) = (0.5 * (along.x + across.y), DVec2::new(0.5 * (along.x - across.y), along.y));
        ([mean + rest.length(), mean - rest.length()], 0.5 * rest.to_angle())
    }
}

impl Deformation {
    fn new(system: &System) -> Self {
        let domain = &system.domain;
        let of_walls = |axis: usize| {
            let [low, high] = &system.driving.walls[axis];
            Some(((high.constant()? - low.constant()?) / domain.size[axis], axis))
        };
        let mut gradients = [(domain.shear_rate * DVec3::X, 1)].into_iter().chain((0..3).filter_map(of_walls));
        Self(gradients.find_map(|(rate, axis)| {
            Some(Shear { axes: [rate.try_normalize()?, DVec3::AXES[axis]], rate: rate.length() })
        }))
    }
}

impl Measure for Deformation {
    fn keeps_history(&self) -> bool {
        true
    }

    fn sample(&self, subject: &Subject, sample: &Sample, memory: &mut Memory) -> Result<()> {
        let kind = &subject.cells().kind;
        let (share, moments) = (1.0 / kind.ids.len() as f64, sample.moments(kind));
        let (mut means, mut turns, mut angles) = ([0.0; 5], DVec2::ZERO, Vec::new());
        memory.snapshots.resize(MARKS + 1, Vec::new());
        for (at, (cell, moments)) in kind.each().zip(moments).enumerate() {
            let points = &sample.vertices()[cell.vertices()];
            let (squares, inclination) =
                self.0.as_ref().map_or_else(|| (extremes(moments.spread), 0.0), |shear| shear.ellipse(moments.spread));
            let [x, y, z] = DVec3::AXES.map(|axis| extent(points, axis));
            means
                .iter_mut()
                .zip([x, y, z, taylor(squares), inclination])
                .for_each(|(mean, value)| *mean += share * value);
            let Some(shear) = &self.0 else { continue };
            if memory.samples == 0 {
                let marks = points
                    .iter()
                    .zip(&kind.membrane.shares)
                    .map(|(point, share)| share * (point - moments.centre).dot(shear.axes[0]));
                memory.snapshots[MARKS].extend(marks);
            }
            // On a steady ellipse, the phase of a line of the membrane grows evenly.
            let line: DVec3 = points
                .iter()
                .zip(&memory.snapshots[MARKS][at * points.len()..])
                .map(|(point, mark)| mark * (point - moments.centre))
                .sum();
            let seen =
                DVec2::from_angle(-inclination).rotate(shear.in_plane(line)) / DVec2::from(squares.map(f64::sqrt));
            let now = [inclination, seen.to_angle() + inclination];
            let before = memory.snapshots[ANGLES].get(2 * at..2 * at + 2).unwrap_or(&now);
            let tumble = if before[0].is_finite() && taylor(squares) > LEAST_DEFORMATION {
                nearest_turn(now[0] - before[0], PI)
            } else {
                0.0
            };
            turns -= share * DVec2::new(nearest_turn(now[1] - before[1], TAU) - tumble, tumble);
            angles.extend([if taylor(squares) > LEAST_DEFORMATION { now[0] } else { f64::NAN }, now[1]]);
        }
        memory.snapshots[ANGLES] = angles;
        memory.add_to_history(sample.time, &means);
        if memory.samples > 0 {
            memory.add(TURNING_SERIES, &(turns / (TAU * subject.interval)).to_array());
        }
        Ok(())
    }

    fn report(&self, subject: &Subject, memory: &Memory, outcome: &mut Outcome) {
        let (blocks, history) =
            (memory.series(0), |name: &str, title: &str, y| subject.table(name, title, memory.history_times(), y));
        outcome.scalars.extend(subject.vector("diameter", &blocks, 0, LENGTH));
        outcome.scalars.push(subject.scalar("deformation", blocks.mean(3), NUMBER));
        let diameters = history("diameters", "Diameters", ("diameter", LENGTH));
        outcome.tables.push(diameters.with_axes(|row, axis| memory.history_at(row, axis)));
        let shape = history("shape", "Shape", ("deformation; angle (rad)", NUMBER))
            .with("deformation", |row| memory.history_at(row, 3));
        let Some(shear) = &self.0 else { return outcome.tables.push(super::Table { y_name: "deformation", ..shape }) };
        outcome.tables.push(shape.with("inclination", |row| memory.history_at(row, 4)));
        outcome.scalars.push(subject.scalar("inclination", blocks.mean(4), NUMBER));
        let is_followed = shear.rate * subject.interval < MOST_STRAIN;
        for (at, name) in ["tank_treading_frequency", "tumbling_frequency"].into_iter().enumerate() {
            let estimate = if is_followed { memory.series(TURNING_SERIES).mean(at) } else { Estimate::UNKNOWN };
            outcome.scalars.push(subject.scalar(name, estimate, RATE));
        }
        if !is_followed && memory.samples > 1 {
            let every = subject.setup.case.units.show(1.0 / shear.rate, TIME);
            outcome.warnings.push(format!(
                "`{}` turns too far between samples for its frequencies: set measure.every to {every} or less",
                subject.group_name()
            ));
        }
    }
}
