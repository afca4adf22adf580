mod bodies;
mod common;
mod mobility;
mod step;
