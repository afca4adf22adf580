//! PNG, of any colour type and depth.

use std::io::Cursor;

use super::{InputFile, Picture};

pub(super) fn read(file: &InputFile) -> Result<Picture, String> {
    let (mut picture, mut decoder) = (Picture::default(), png::Decoder::new(Cursor::new(&file.bytes)));
    decoder.set_transformations(png::Transformations::normalize_to_color8());
    let mut reader = decoder.read_info().map_err(|why| why.to_string())?;
    picture.start_page(reader.info().width, reader.info().height)?;
    let mut bytes = vec![0; reader.output_buffer_size().unwrap_or(0)];
    let frame = reader.next_frame(&mut bytes).map_err(|why| why.to_string())?;
    if [frame.width, frame.height].map(|count| count as usize) != picture.pixels[..2] {
        return Err("its first frame does not fill it".into());
    }
    picture.add_page(frame.color_type.samples(), |row, at| f32::from(bytes[row * frame.line_size + at]) / 255.0);
    Ok(picture)
}
