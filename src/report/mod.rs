//! Pages and pictures: the `report.html` of a run, a sweep or a comparison, and the validation pages.

mod axis;
mod chart;
pub mod comparison;
mod html;
mod picture;
mod player;
mod plot;
pub mod run;
mod shading;
mod slice;
mod study;
pub mod sweep;
pub mod validation;

use crate::case::units::*;
use crate::measure::Estimate;

/// Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
const COLOURS: [(u8, u8, u8); 7] =
    [(0, 114, 178), (213, 94, 0), (0, 158, 115), (204, 121, 167), (230, 159, 0), (86, 180, 233), (120, 120, 120)];

/// A value and its error, to the digits that the error leaves meaningful.
pub fn show_estimate(units: Units, estimate: Estimate, dimension: Dimension) -> String {
    let (scale, unit) = units.readable(dimension, estimate.value.abs().max(estimate.error));
    let Estimate { value, error, .. } = estimate.scaled(1.0 / scale);
    let text = if error.is_finite() {
        let decade = |number: f64| number.abs().log10().floor();
        let size = value.abs().max(error);
        // Two digits of the error, and six of the value at most.
        let last = (decade(error) - 1.0).max(decade(size) - 5.0);
        if (1e-3..1e6).contains(&size) {
            format!("{value:.0$} \u{b1} {error:.0$}", (-last).max(0.0) as usize)
        } else {
            format!(
                "{} \u{b1} {}",
                digits(value, ((decade(value) - last + 1.0) as usize).clamp(1, 6)),
                digits(error, 2)
            )
        }
    } else {
        digits(value, 5)
    };
    format!("{text} {unit}").trim_end().into()
}
