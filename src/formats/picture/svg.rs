//! SVG: its shapes, drawn on its page.

use resvg::tiny_skia::{Color, Pixmap, Transform};
use resvg::usvg::{self, roxmltree};

use super::{InputFile, Picture};
use crate::formats::text;

/// A drawing gets about this many pixels.
const PIXELS: f32 = 2e6;

pub(super) fn read(file: &InputFile) -> Result<Picture, String> {
    let text = text::decode(&file.bytes).ok_or("it is not text")?;
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    let document =
        roxmltree::Document::parse_with_options(text.trim_start(), options).map_err(|why| why.to_string())?;
    // These would be left out without a word, and the second could name any other file.
    if let Some(node) =
        document.descendants().find(|node| ["text", "image", "feImage"].contains(&node.tag_name().name()))
    {
        return Err(format!("it holds a <{}>; convert that to paths, or delete it", node.tag_name().name()));
    }
    let tree =
        usvg::Tree::from_xmltree(&document, &Default::default(), &Default::default()).map_err(|why| why.to_string())?;
    let (size, mut picture) = (tree.size(), Picture::default());
    let zoom = (PIXELS / size.width() / size.height()).sqrt();
    let [width, height] = [size.width(), size.height()].map(|side| (side * zoom).round().clamp(16.0, 60_000.0) as u32);
    picture.start_page(width, height)?;
    let mut page = Pixmap::new(width, height).ok_or("it has no area")?;
    page.fill(Color::WHITE);
    resvg::render(
        &tree,
        Transform::from_scale(width as f32 / size.width(), height as f32 / size.height()),
        &mut page.as_mut(),
    );
    picture.add_page(4, |row, at| f32::from(page.data()[4 * width as usize * row + at]) / 255.0);
    Ok(picture)
}
