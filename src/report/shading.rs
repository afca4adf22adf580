//! Shaded surfaces and balls as pixels, so that a page stays small however many triangles there are.

use glam::{DVec2, DVec3, Vec3Swizzles};
use jostle_matter::cells::surface::Surface;

use super::html::base64;

/// Pixels along each unit of the page, which smooths the outlines.
const FINENESS: f64 = 2.0;
/// Towards the light: from the upper left, with y down the page and z towards the eye.
const LIGHT: DVec3 = DVec3::new(-0.42, -0.57, 0.706);

pub type Colour = (u8, u8, u8);

pub struct Canvas {
    size: [usize; 2],
    pixels: Vec<[u8; 4]>,
    depths: Vec<f32>,
}

impl Canvas {
    pub fn new(width: f64, height: f64) -> Self {
        let size = [width, height].map(|side| (side * FINENESS).ceil() as usize);
        Self { size, pixels: vec![[0; 4]; size[0] * size[1]], depths: vec![f32::MIN; size[0] * size[1]] }
    }

    /// Paints the pixels between two corners for which `hit` gives a depth and a normal, where nothing is nearer.
    fn paint(&mut self, low: DVec2, high: DVec2, (r, g, b): Colour, hit: impl Fn(DVec2) -> Option<(f64, DVec3)>) {
        let [columns, rows] = [0, 1]
            .map(|axis| (low[axis] * FINENESS) as usize..((high[axis] * FINENESS) as usize + 1).min(self.size[axis]));
        for (x, y) in rows.flat_map(|y| columns.clone().map(move |x| (x, y))) {
            let (at, place) = (x + self.size[0] * y, (DVec2::new(x as f64, y as f64) + 0.5) / FINENESS);
            let Some((depth, normal)) = hit(place).filter(|hit| hit.0 as f32 > self.depths[at]) else { continue };
            let lit = 0.16 + 0.28 * normal.z.max(0.0) + 0.62 * normal.dot(LIGHT).max(0.0);
            let gloss = 90.0 * normal.dot((LIGHT + DVec3::Z).normalize()).max(0.0).powi(40);
            let [r, g, b] = [r, g, b].map(|part| (f64::from(part) * lit + gloss) as u8);
            (self.pixels[at], self.depths[at]) = ([r, g, b, 255], depth as f32);
        }
    }

    pub fn ball(&mut self, centre: DVec3, radius: f64, colour: Colour) {
        self.paint(centre.xy() - radius, centre.xy() + radius, colour, |place| {
            let across = (place - centre.xy()) / radius;
            let rise = Some(1.0 - across.length_squared()).filter(|&squared| squared > 0.0)?.sqrt();
            Some((centre.z + radius * rise, across.extend(rise)))
        });
    }

    /// With its vertices on the page, whose axes are left-handed.
    pub fn surface(&mut self, surface: &Surface, seen: Vec<DVec3>, colour: Colour) {
        let normals: Vec<DVec3> =
            surface.normals(&seen).into_iter().map(|normal| -normal.normalize_or_zero()).collect();
        for face in 0..surface.faces.len() {
            let (corners, normals) = (surface.triangle(&seen, face), surface.triangle(&normals, face));
            let [a, b, c] = corners.map(|corner| corner.xy());
            let area = (b - a).perp_dot(c - a);
            if area >= 0.0 {
                continue;
            }
            self.paint(a.min(b).min(c), a.max(b).max(c), colour, |place| {
                let [a, b, c] = [a, b, c].map(|corner| corner - place);
                let weights = Some(DVec3::new(b.perp_dot(c), c.perp_dot(a), a.perp_dot(b)) / area)
                    .filter(|weights| weights.min_element() >= 0.0)?;
                let mixed = |[a, b, c]: [DVec3; 3]| weights.x * a + weights.y * b + weights.z * c;
                Some((mixed(corners).z, mixed(normals).normalize_or_zero()))
            });
        }
    }

    pub fn svg_image(&self) -> String {
        let [width, height] = self.size.map(|side| side as f64 / FINENESS);
        svg_image(self.pixels.as_flattened(), self.size[0], [0.0, width, height])
    }
}

/// Pixels of four bytes, stretched over a frame at the top of the picture.
pub fn svg_image(pixels: &[u8], columns: usize, [left, width, height]: [f64; 3]) -> String {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, columns as u32, (pixels.len() / 4 / columns.max(1)) as u32);
    encoder.set_color(png::ColorType::Rgba);
    if encoder.write_header().and_then(|mut writer| writer.write_image_data(pixels)).is_err() {
        return String::new();
    }
    format!(
        "<image x=\"{left}\" width=\"{width}\" height=\"{height}\" preserveAspectRatio=\"none\" href=\"data:image/png;base64,{}\"/>\n",
        base64(&file)
    )
}
