mod common;
mod mobility;
mod step;
