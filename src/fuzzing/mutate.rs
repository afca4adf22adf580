//! Small, seeded changes to a file.

use jostle_base::noise::{Noise, Stream};

/// Numbers at the ends of types, and the marks and words of our formats.
const WORDS: &str = "0 1 -1 2 0.5 -0 1e308 -1e308 1e-320 1e30 1e-30 1e9 nan inf 65536 2147483647 4294967295 4294967296 \
    9007199254740993 9223372036854775807 18446744073709551615 1D3 1,5 \n \r\n \t \0 \u{feff} µ ² − # ; , : = . / ^ * - + < \
    ( ) [ ] [] { } {} \" \"\" ' \\ e x t kT um % true null sqrt( atan2( Atoms Angles facet vertex f v OFF Properties= Lattice=";
const BINARY: [u64; 10] = [0, 1, 0xff, 0x7fff_ffff, 0xffff_ffff, 0x7fc0_0000, 1 << 40, 1 << 63, 0x7fe0 << 48, u64::MAX];

pub struct Dice {
    noise: Noise,
    throws: u32,
}

impl Dice {
    pub fn new(round: u64) -> Self {
        Self { noise: Noise::new(0, Stream::Placement, round), throws: 0 }
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.throws += 1;
        ((self.noise.uniforms([self.throws, 0])[0] * count as f64) as usize).min(count.saturating_sub(1))
    }

    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len())]
    }

    fn piece(&mut self, bytes: &[u8], longest: usize) -> std::ops::Range<usize> {
        let start = self.below(bytes.len());
        start..bytes.len().min(start + 1 + self.below(longest))
    }

    /// The first run of bytes that pass a test, from a random place on.
    fn run(&mut self, bytes: &[u8], is_in: impl Fn(&u8) -> bool) -> std::ops::Range<usize> {
        let from = self.below(bytes.len());
        let inside = bytes[from..].iter().position(&is_in).map_or(from, |at| from + at);
        let start = bytes[..inside].iter().rposition(|byte| !is_in(byte)).map_or(0, |at| at + 1);
        start..bytes[inside..].iter().position(|byte| !is_in(byte)).map_or(bytes.len(), |at| inside + at)
    }

    /// `other` is a file of the same kind, which lends pieces.
    pub fn mutate(&mut self, bytes: &mut Vec<u8>, other: &[u8]) {
        let word = self.pick(&WORDS.split(' ').collect::<Vec<_>>()).as_bytes();
        let (is_digit, is_in_line) = (|byte: &u8| b"0123456789.".contains(byte), |byte: &u8| *byte != b'\n');
        let (place, new) = match self.below(12) {
            0..=3 => (self.run(bytes, is_digit), word.to_vec()),
            4 => (self.piece(bytes, 3), word.repeat(*self.pick(&[1, 1, 2, 100, 5000]))),
            5 => (self.piece(bytes, 1), vec![self.below(256) as u8]),
            6 => (self.piece(bytes, 30), Vec::new()),
            7 => (self.below(bytes.len())..bytes.len(), Vec::new()),
            8 => (self.run(bytes, is_in_line), Vec::new()),
            9 => {
                let end = self.run(bytes, is_in_line).end;
                (end..end, [b"\n", &other[self.run(other, is_in_line)]].concat())
            }
            10 => (self.run(bytes, u8::is_ascii_alphabetic), other[self.run(other, u8::is_ascii_alphabetic)].to_vec()),
            _ => {
                let start = self.below(bytes.len()) / 4 * 4;
                let place = start..bytes.len().min(start + self.pick(&[4, 8]));
                (place.clone(), self.pick(&BINARY).to_le_bytes()[..place.len()].to_vec())
            }
        };
        bytes.splice(place, new);
    }
}
