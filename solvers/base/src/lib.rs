//! What every method of Jostle shares: the box and its solids, noise, kernels, neighbour cells, threads, ranks and SIMD dispatch.
//!
//! This crate is an internal of `jostle` and has no stable interface.

pub mod bins;
pub mod blocks;
pub mod domain;
pub mod flow;
pub mod gmres;
pub mod kernel;
pub mod krylov;
pub mod memory;
pub mod mesh;
pub mod neighbours;
pub mod noise;
pub mod profile;
pub mod ranks;
pub mod simd;
pub mod solids;
pub mod threads;
pub mod triangle;
pub mod tube;
pub mod varying;
