//! The program as users run it.

mod bad_input;
mod bodies;
mod commands;
mod common;
mod import;
mod physics;
mod repeatable;
mod solutes;
mod stored;
