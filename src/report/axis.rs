//! An axis of a chart: its range, its ticks and their labels.

use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};

use crate::case::units::{Dimension, NUMBER, Units, digits};

/// What an axis shows.
#[derive(Clone)]
pub struct Quantity {
    pub name: String,
    pub dimension: Dimension,
    pub is_logarithmic: bool,
    /// If there are any, they stand at 0, 1, 2 and so on.
    pub categories: Vec<String>,
}

impl Quantity {
    pub fn new(name: &str, dimension: Dimension, is_logarithmic: bool) -> Self {
        Self { name: name.into(), dimension, is_logarithmic, categories: Vec::new() }
    }

    pub fn of_categories(categories: Vec<String>) -> Self {
        Self { categories, ..Self::new("", NUMBER, false) }
    }

    pub fn can_show(&self, value: f64) -> bool {
        value.abs() < 1e150 && !(self.is_logarithmic && value <= 1e-150)
    }
}

#[derive(Clone)]
pub struct Axis {
    pub title: String,
    /// Of the values, or of their decimal logarithms.
    ends: [f64; 2],
    is_logarithmic: bool,
    ticks: Vec<(f64, String)>,
}

fn raised(text: &str) -> String {
    let raise = |c: char| c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize));
    text.chars().map(|c| raise(c).unwrap_or(if c == '-' { '⁻' } else { c })).collect()
}

fn power_of_ten(exponent: i32) -> String {
    format!("10{}", raised(&exponent.to_string()))
}

/// A unit as it is printed: µm² for um^2.
fn typeset(unit: &str) -> String {
    let mut parts = unit.split('^');
    let first = parts.next().unwrap_or_default().to_string();
    let power = |part: &str| {
        let (power, rest) = part.split_at(part.find([' ', '/']).unwrap_or(part.len()));
        if power.contains('.') { format!("^{part}") } else { raised(power) + rest }
    };
    (first + &parts.map(power).collect::<String>()).replace('u', "µ")
}

/// Round values between two ends, four to eight of them, and the decimals that tell them apart.
fn even_ticks([low, high]: [f64; 2]) -> Vec<(f64, String)> {
    let decade = 10f64.powf(((high - low) / 7.0).log10().floor());
    let step = [1.0, 2.0, 5.0].map(|each| each * decade).into_iter().find(|step| high - low <= 7.5 * step);
    let step = step.unwrap_or(10.0 * decade);
    let decimals = (-(1.001 * step).log10().floor()).max(0.0) as usize;
    let values = ((low / step).ceil() as i64..=(high / step).floor() as i64).map(|count| count as f64 * step);
    values.map(|value| (value, format!("{value:.decimals$}").replace('-', "−"))).collect()
}

/// Powers of ten between two logarithms, and twice and five times those if they are few.
fn logarithmic_ticks([low, high]: [f64; 2]) -> Vec<(f64, String)> {
    let (factors, stride): (&[f64], _) =
        if high - low < 2.2 { (&[1.0, 2.0, 5.0], 1) } else { (&[1.0], ((high - low) / 7.0).ceil() as i32) };
    let exponents = (low.floor() as i32..=high.ceil() as i32).filter(|exponent| exponent % stride == 0);
    let tick = |factor: f64, exponent: i32| {
        let value = factor * 10f64.powi(exponent);
        let label = match factor {
            _ if low > -3.0 && high < 5.0 => digits(value, 1),
            1.0 => power_of_ten(exponent),
            _ => format!("{factor}·{}", power_of_ten(exponent)),
        };
        Some((value, label)).filter(|_| (low..=high).contains(&value.log10()))
    };
    exponents.flat_map(|exponent| factors.iter().filter_map(move |&factor| tick(factor, exponent))).collect()
}

impl Axis {
    /// Round the values, which are in the case's units. `None` without any.
    pub fn new(quantity: &Quantity, units: Units, values: impl Iterator<Item = f64>) -> Option<Self> {
        let (is_logarithmic, values) = (quantity.is_logarithmic, values.filter(|&value| quantity.can_show(value)));
        let (low, high) = values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        if !quantity.categories.is_empty() {
            let ticks = (0..).map(f64::from).zip(quantity.categories.clone()).collect();
            let ends = [-0.5, quantity.categories.len() as f64 - 0.5];
            return Some(Self { title: quantity.name.clone(), ends, is_logarithmic, ticks });
        }
        let size = low.abs().max(high.abs());
        let (mut scale, unit) = units.readable(quantity.dimension, size);
        let mut unit = typeset(&unit);
        if !is_logarithmic && size > 1e-150 && !(3e-3..1e5).contains(&(size / scale)) {
            let exponent = (size / scale).log10().floor() as i32;
            (scale, unit) =
                (scale * 10f64.powi(exponent), format!("{} {unit}", power_of_ten(exponent)).trim_end().into());
        }
        let widened = |low: f64, high: f64, least: f64| {
            let length = Some((high - low).max(least)).filter(|&length| length > 1e-150).unwrap_or(scale);
            [-0.54, 0.54].map(|share| low.midpoint(high) + share * length)
        };
        let (ends, ticks) = if is_logarithmic {
            let ends = widened(low.log10(), high.log10(), 0.8);
            (ends, logarithmic_ticks(ends.map(|end| end - scale.log10())))
        } else {
            let ends = widened(low, high, 1e-2 * size);
            (ends, even_ticks(ends.map(|end| end / scale)))
        };
        let title = if unit.is_empty() { quantity.name.clone() } else { format!("{} ({unit})", quantity.name) };
        let ticks = ticks.into_iter().map(|(value, label)| (value * scale, label)).collect();
        Some(Self { title, ends, is_logarithmic, ticks })
    }

    pub fn label(&self, value: f64) -> String {
        self.ticks.iter().find(|tick| tick.0 == value).map(|tick| tick.1.clone()).unwrap_or_default()
    }

    /// The letters of its longest label.
    pub fn widest(&self) -> usize {
        self.ticks.iter().map(|tick| tick.1.chars().count()).max().unwrap_or(0)
    }
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        let place = if self.is_logarithmic { value.max(0.0).log10() } else { *value };
        let share = ((place - self.ends[0]) / (self.ends[1] - self.ends[0])).clamp(0.0, 1.0);
        start + (share * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        self.ticks.iter().take(hint.max_num_points()).map(|tick| tick.0).collect()
    }

    fn range(&self) -> Range<f64> {
        let [start, end] = self.ends.map(|end| if self.is_logarithmic { 10f64.powf(end) } else { end });
        start..end
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::units::{DIFFUSIVITY, ENERGY, TIME};

    fn read(dimension: Dimension, is_logarithmic: bool, values: [f64; 2]) -> String {
        let axis = Axis::new(&Quantity::new("q", dimension, is_logarithmic), Units::Si, values.into_iter()).unwrap();
        axis.ticks.iter().fold(axis.title.clone(), |text, tick| format!("{text} {}", tick.1))
    }

    #[test]
    fn ticks_are_round_and_units_are_in_the_title() {
        assert_eq!(read(DIFFUSIVITY, false, [3.93e-13, 4.41e-13]), "q (µm²/s) 0.40 0.41 0.42 0.43 0.44");
        assert_eq!(read(ENERGY, false, [-1.2e-21, 4.1e-21]), "q (10⁻²¹ J) −1 0 1 2 3 4");
        assert_eq!(read(TIME, true, [1.5e-4, 6e-3]), "q (ms) 0.2 0.5 1 2 5");
        assert_eq!(read(NUMBER, true, [1e-12, 1.0]), "q 10⁻¹² 10⁻¹⁰ 10⁻⁸ 10⁻⁶ 10⁻⁴ 10⁻² 10⁰");
        assert_eq!(read(NUMBER, false, [0.0, 0.0]), "q −0.4 −0.2 0.0 0.2 0.4");
    }
}
