//! The program as users run it.

mod all_validations;
mod bad_input;
mod bodies;
mod commands;
mod common;
mod import;
mod inertia;
mod langevin;
mod lattice;
mod physics;
mod polymers;
mod repeatable;
mod solids;
mod solutes;
mod stored;
