//! The program as users run it.

mod bad_input;
mod commands;
mod common;
mod physics;
mod repeatable;
mod stored;
