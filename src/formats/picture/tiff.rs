//! TIFF: one page, or a stack of them from the lowest z up.

use std::io::Cursor;

use tiff::ColorType;
use tiff::decoder::{Decoder, DecodingResult};
use tiff::tags::Tag;

use super::{InputFile, Picture};

pub(super) fn read(file: &InputFile) -> Result<Picture, String> {
    let mut decoder = Decoder::new(Cursor::new(&file.bytes)).map_err(|why| why.to_string())?;
    let mut picture = Picture::default();
    loop {
        read_page(&mut decoder, &mut picture).map_err(|why| why.to_string())?;
        if !decoder.more_images() {
            return Ok(picture);
        }
        decoder.next_image().map_err(|why| why.to_string())?;
    }
}

fn read_page(decoder: &mut Decoder<Cursor<&Vec<u8>>>, picture: &mut Picture) -> Result<(), Box<dyn std::error::Error>> {
    let unusual = "save it as grey or RGB, without a palette, in unsigned whole numbers or floats";
    let (width, height) = decoder.dimensions()?;
    picture.start_page(width, height)?;
    if decoder.find_tag_unsigned::<u16>(Tag::Orientation)?.is_some_and(|orientation| orientation != 1) {
        return Err("a tag says that it is turned or mirrored; save it the way up that it should be".into());
    }
    let (channels, bits) = match decoder.colortype().map_err(|_| unusual)? {
        ColorType::Gray(bits) => (1, bits),
        ColorType::GrayA(bits) | ColorType::Multiband { bit_depth: bits, num_samples: 2 } => (2, bits),
        ColorType::RGB(bits) => (3, bits),
        ColorType::RGBA(bits) => (4, bits),
        _ => return Err(unusual.into()),
    };
    let (mut row_length, bits) = (channels * width as usize, usize::from(bits));
    let samples: Vec<f32> = match (decoder.read_image()?, bits) {
        // Small samples are packed from the high bit down, and each row fills whole bytes.
        (DecodingResult::U8(bytes), 1 | 2 | 4 | 8) => {
            let white = u8::MAX >> (8 - bits);
            row_length = row_length.next_multiple_of(8 / bits);
            let unpacked = |byte: u8| {
                (0..8).step_by(bits).rev().map(move |shift| f32::from(byte >> shift & white) / f32::from(white))
            };
            bytes.into_iter().flat_map(unpacked).collect()
        }
        (DecodingResult::U16(values), 16) => {
            values.into_iter().map(|value| f32::from(value) / f32::from(u16::MAX)).collect()
        }
        (DecodingResult::F32(values), _) => values,
        (DecodingResult::F64(values), _) => values.into_iter().map(|value| value as f32).collect(),
        _ => return Err(unusual.into()),
    };
    if samples.len() != row_length * height as usize || samples.iter().any(|sample| !sample.is_finite()) {
        return Err("its colours are stored in separate planes, or a value is not a number".into());
    }
    picture.add_page(channels, |row, at| samples[row * row_length + at]);
    Ok(())
}
