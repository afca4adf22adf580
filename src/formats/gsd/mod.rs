//! GSD files in the HOOMD schema.
//!
//! A file is a 256-byte header, a list of chunk names, an index of 32-byte entries sorted by frame, and the chunks.
//! All numbers are little-endian. A chunk that a frame lacks is taken from frame 0.

mod read;
mod write;

pub use read::{Reader, read};
pub use write::{Chunk, Frame, Mark, Writer};

const MAGIC: u64 = 0x65DF_65DF_65DF_65DF;
const HEADER_BYTES: u64 = 256;
const ENTRY_BYTES: u64 = 32;
/// The list of names is measured in these.
const NAME_BYTES: u64 = 64;

/// The format's codes for types of number.
mod code {
    pub const U32: u8 = 3;
    pub const U64: u8 = 4;
    pub const I8: u8 = 5;
    pub const I32: u8 = 7;
    pub const F32: u8 = 9;
    pub const F64: u8 = 10;
}
