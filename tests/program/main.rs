//! The program as users run it.

mod all_validations;
mod analysis;
mod bad_input;
mod bodies;
mod carriers;
mod cells;
mod commands;
mod common;
mod comparisons;
mod couplings;
mod dpd;
mod import;
mod inertia;
mod langevin;
mod lattice;
mod lattice_bodies;
mod pairs_of_features;
mod physics;
mod polymers;
mod repeatable;
mod solids;
mod solutes;
mod stored;
mod sweeps;
