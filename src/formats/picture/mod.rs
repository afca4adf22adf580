//! Pictures from `.png`, `.tiff` and `.svg` files, as brightness.

mod png;
mod svg;
mod tiff;

use super::InputFile;
use crate::error::Result;

/// A picture's distances take 12 bytes a pixel to find.
const MOST_PIXELS: usize = 1 << 27;

/// Brightness from 0 to 1: x fastest, then the rows from the bottom up, then a stack's pages.
#[derive(Debug, Default)]
pub struct Picture {
    pub pixels: [usize; 3],
    pub brightness: Vec<f32>,
}

type Read = fn(&InputFile) -> Result<Picture, String>;

const FORMATS: [(&str, Read); 4] = [("png", png::read), ("tif", tiff::read), ("tiff", tiff::read), ("svg", svg::read)];

pub fn read(file: &InputFile) -> Result<Picture> {
    let unknown = || {
        file.error(None, "pictures are read from .png, .tiff and .svg files").help("save it in one of these formats")
    };
    let (ending, read) = FORMATS.iter().find(|format| format.0 == file.extension()).ok_or_else(unknown)?;
    read(file).map_err(|why| file.error(None, format!("this cannot be read as a .{ending} picture: {why}")))
}

impl Picture {
    /// Refuses a page before it is decoded, if it is unlike the first or too much.
    fn start_page(&mut self, width: u32, height: u32) -> Result<(), String> {
        let ([nx, ny, pages], size) = (self.pixels, [width as usize, height as usize]);
        if pages > 0 && size != [nx, ny] {
            return Err(format!("page {} has {width} x {height} pixels, but the first has {nx} x {ny}", pages + 1));
        }
        self.pixels = [size[0], size[1], pages + 1];
        match self.pixels.iter().try_fold(1usize, |product, &count| product.checked_mul(count)) {
            Some(1..=MOST_PIXELS) => Ok(()),
            _ => Err(format!("it has no pixels, or more than the limit of {MOST_PIXELS}")),
        }
    }

    /// Adds a page of grey or RGB pixels, either with or without opacity, from the top row down. What is transparent
    /// is white.
    fn add_page(&mut self, channels: usize, sample: impl Fn(usize, usize) -> f32) {
        let [nx, ny, _] = self.pixels;
        for (row, column) in (0..ny).rev().flat_map(|row| (0..nx).map(move |column| (row, column))) {
            let part = |channel: usize| sample(row, channels * column + channel);
            let grey = if channels < 3 { part(0) } else { 0.299 * part(0) + 0.587 * part(1) + 0.114 * part(2) };
            let opacity = if channels.is_multiple_of(2) { part(channels - 1) } else { 1.0 };
            self.brightness.push(1.0 + opacity * (grey - 1.0));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use ::tiff::encoder::{TiffEncoder, colortype};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn read_bytes(name: &str, bytes: &[u8]) -> Result<Picture> {
        read(&InputFile { path: name.into(), bytes: bytes.into() })
    }

    fn png_of(colour: ::png::ColorType, depth: ::png::BitDepth, data: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut encoder = ::png::Encoder::new(&mut bytes, 3, 2);
        encoder.set_color(colour);
        encoder.set_depth(depth);
        encoder.set_palette(&[255, 255, 0, 0, 0, 90][..]);
        encoder.write_header().unwrap().write_image_data(data).unwrap();
        bytes
    }

    /// Three pixels by two, dark at the top left alone.
    fn files() -> Vec<(&'static str, Vec<u8>)> {
        use ::png::{BitDepth::*, ColorType::*};
        let mut stack = Cursor::new(Vec::new());
        let mut encoder = TiffEncoder::new(&mut stack).unwrap();
        encoder.write_image::<colortype::Gray16>(3, 2, &[9, 65535, 60000, 60000, 60000, 60000]).unwrap();
        encoder.write_image::<colortype::Gray32Float>(3, 2, &[0.1, 1.0, 1.0, 1.0, 0.9, 1.0]).unwrap();
        let svg = "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 3 2'><rect width='1' height='1'/></svg>";
        vec![
            ("a.png", png_of(Grayscale, One, &[0b0110_0000, 0b1110_0000])),
            ("a.PNG", png_of(Indexed, Eight, &[1, 0, 0, 0, 0, 0])),
            ("a.png", png_of(GrayscaleAlpha, Eight, &[0, 255, 0, 0, 0, 0, 0, 0, 0, 0, 255, 255])),
            ("a.png", png_of(Grayscale, Sixteen, &[&[1, 255][..], &[255; 10]].concat())),
            ("a.tif", stack.into_inner()),
            ("a.svg", svg.into()),
        ]
    }

    #[test]
    fn all_formats_give_the_same_solid() {
        for (name, bytes) in files() {
            let Picture { pixels: [nx, ny, pages], brightness } = read_bytes(name, &bytes).unwrap();
            assert_eq!(pages, if name == "a.tif" { 2 } else { 1 });
            for at in 0..6 * pages {
                let (i, j) = ((2 * (at % 3) + 1) * nx / 6, (2 * (at / 3 % 2) + 1) * ny / 4);
                assert_eq!(brightness[i + nx * (j + ny * (at / 6))] < 0.5, at % 6 == 3, "{name} at {at}");
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 400, ..Default::default() })]

        #[test]
        fn no_damage_makes_a_panic(file in 0..5usize, place in 0..400usize, value: u8, is_cut: bool) {
            let (name, mut bytes) = files().swap_remove(file);
            let place = place % bytes.len();
            bytes[place] = value;
            bytes.truncate(if is_cut { place } else { usize::MAX });
            prop_assert!(read_bytes(name, &bytes).map_or(true, |read| read.brightness.len() == read.pixels.iter().product::<usize>()));
        }
    }
}
