//! Dimensions, the units that a case may name, and numbers written for people.

use std::f64::consts::PI;

pub const BOLTZMANN: f64 = 1.380_649e-23;

/// Powers of length, mass, time, temperature and amount.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dimension([f64; 5]);

pub const NUMBER: Dimension = Dimension([0.0; 5]);
pub const LENGTH: Dimension = Dimension([1.0, 0.0, 0.0, 0.0, 0.0]);
pub const MASS: Dimension = Dimension([0.0, 1.0, 0.0, 0.0, 0.0]);
pub const TIME: Dimension = Dimension([0.0, 0.0, 1.0, 0.0, 0.0]);
pub const TEMPERATURE: Dimension = Dimension([0.0, 0.0, 0.0, 1.0, 0.0]);
pub const AMOUNT: Dimension = Dimension([0.0, 0.0, 0.0, 0.0, 1.0]);
pub const AREA: Dimension = LENGTH.times(LENGTH);
pub const VOLUME: Dimension = AREA.times(LENGTH);
pub const RATE: Dimension = NUMBER.over(TIME);
pub const WAVENUMBER: Dimension = NUMBER.over(LENGTH);
pub const NUMBER_DENSITY: Dimension = NUMBER.over(VOLUME);
pub const VELOCITY: Dimension = LENGTH.over(TIME);
pub const DIFFUSIVITY: Dimension = AREA.over(TIME);
pub const DENSITY: Dimension = MASS.over(VOLUME);
pub const FORCE: Dimension = MASS.times(VELOCITY).over(TIME);
pub const ENERGY: Dimension = FORCE.times(LENGTH);
pub const STIFFNESS: Dimension = FORCE.over(LENGTH);
pub const PRESSURE: Dimension = FORCE.over(AREA);
pub const FORCE_DENSITY: Dimension = FORCE.over(VOLUME);
pub const VISCOSITY: Dimension = PRESSURE.times(TIME);
pub const CONCENTRATION: Dimension = AMOUNT.over(VOLUME);
pub const FLUX: Dimension = CONCENTRATION.times(VELOCITY);
pub const PHORETIC_MOBILITY: Dimension = DIFFUSIVITY.over(CONCENTRATION);

/// A dimension, what to call it, its SI unit, and an example as users would write it.
const NAMED: [(Dimension, &str, &str, &str); 28] = [
    (NUMBER, "a pure number", "", "1"),
    (LENGTH, "a length", "m", "0.5 um"),
    (MASS, "a mass", "kg", "1 pg"),
    (TIME, "a time", "s", "0.2 ms"),
    (TEMPERATURE, "a temperature", "K", "298 K"),
    (AREA, "an area", "m^2", "1 um^2"),
    (VOLUME, "a volume", "m^3", "1 um^3"),
    (RATE, "a rate", "1/s", "10 /s"),
    (WAVENUMBER, "an inverse length", "1/m", "10 /um"),
    (NUMBER_DENSITY, "a number per volume", "1/m^3", "1 /um^3"),
    (VELOCITY, "a velocity", "m/s", "10 um/s"),
    (VELOCITY.times(VELOCITY), "a squared velocity", "m^2/s^2", "1 mm^2/s^2"),
    (MASS.times(VELOCITY), "a momentum", "kg m/s", "1 pg um/s"),
    (DIFFUSIVITY, "a diffusivity", "m^2/s", "0.4 um^2/s"),
    (DENSITY, "a density", "kg/m^3", "1000 kg/m^3"),
    (FORCE, "a force", "N", "5 fN"),
    (ENERGY, "an energy or a torque", "J", "2 kT"),
    (STIFFNESS, "a stiffness", "N/m", "1 pN/um"),
    (PRESSURE, "a pressure", "Pa", "1 Pa"),
    (FORCE_DENSITY, "a force per volume", "N/m^3", "100 N/m^3"),
    (VISCOSITY, "a dynamic viscosity", "Pa s", "1 mPa s"),
    (AMOUNT, "an amount", "mol", "1 amol"),
    (CONCENTRATION, "a concentration", "mol/m^3", "1 mM"),
    (CONCENTRATION.over(TIME), "a concentration per time", "mol/m^3/s", "1 mM/s"),
    (AMOUNT.over(TIME), "an amount per time", "mol/s", "1 amol/s"),
    (VOLUME.over(TIME), "a volume per time", "m^3/s", "100 um^3/s"),
    (FLUX, "an amount per area and time", "mol/m^2/s", "1 mM um/s"),
    (PHORETIC_MOBILITY, "a phoretic mobility", "m^5/mol/s", "10 um^2/s/mM"),
];

impl Dimension {
    pub const fn times(self, other: Self) -> Self {
        let (a, b) = (self.0, other.0);
        Self([a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4]])
    }

    pub const fn over(self, other: Self) -> Self {
        let b = other.0;
        self.times(Self([-b[0], -b[1], -b[2], -b[3], -b[4]]))
    }

    pub fn power(self, exponent: f64) -> Self {
        // Rounded so that a cube root of a volume is a length.
        Self(self.0.map(|power| (power * exponent * 720.0).round() / 720.0))
    }

    fn named(self) -> Option<(&'static str, &'static str, &'static str)> {
        NAMED.iter().find(|row| row.0 == self).map(|row| (row.1, row.2, row.3))
    }

    /// Such as "a length".
    pub fn name(self) -> String {
        self.named().map_or_else(|| format!("a quantity in {}", self.si_unit()), |named| named.0.into())
    }

    fn si_unit(self) -> String {
        let part = |(unit, power): (&str, f64)| if power == 1.0 { unit.into() } else { format!("{unit}^{power}") };
        let parts = ["m", "kg", "s", "K", "mol"].into_iter().zip(self.0).filter(|part| part.1 != 0.0).map(part);
        self.named().map_or_else(|| parts.collect::<Vec<String>>().join(" "), |named| named.1.into())
    }

    pub fn example(self) -> String {
        self.named().map_or_else(|| format!("1 {}", self.si_unit()), |named| named.2.into())
    }
}

const PREFIXES: [(&str, f64); 13] = [
    ("", 1.0),
    ("G", 1e9),
    ("M", 1e6),
    ("k", 1e3),
    ("c", 1e-2),
    ("m", 1e-3),
    ("u", 1e-6),
    ("\u{b5}", 1e-6),
    ("\u{3bc}", 1e-6),
    ("n", 1e-9),
    ("p", 1e-12),
    ("f", 1e-15),
    ("a", 1e-18),
];

const PREFIXED: [(&str, f64, Dimension); 14] = [
    ("mol", 1.0, AMOUNT),
    ("M", 1e3, CONCENTRATION),
    ("m", 1.0, LENGTH),
    ("g", 1e-3, MASS),
    ("s", 1.0, TIME),
    ("K", 1.0, TEMPERATURE),
    ("N", 1.0, FORCE),
    ("J", 1.0, ENERGY),
    ("Pa", 1.0, PRESSURE),
    ("P", 0.1, VISCOSITY),
    ("L", 1e-3, VOLUME),
    ("l", 1e-3, VOLUME),
    ("eV", 1.602_176_634e-19, ENERGY),
    ("bar", 1e5, PRESSURE),
];

const PLAIN: [(&str, f64, Dimension); 14] = [
    ("molecules", 1.0 / 6.022_140_76e23, AMOUNT),
    ("min", 60.0, TIME),
    ("h", 3600.0, TIME),
    ("micron", 1e-6, LENGTH),
    ("microns", 1e-6, LENGTH),
    ("angstrom", 1e-10, LENGTH),
    ("\u{c5}", 1e-10, LENGTH),
    ("dyn", 1e-5, FORCE),
    ("erg", 1e-7, ENERGY),
    ("kB", BOLTZMANN, ENERGY.over(TEMPERATURE)),
    ("rad", 1.0, NUMBER),
    ("turn", 2.0 * PI, NUMBER),
    ("deg", PI / 180.0, NUMBER),
    ("%", 0.01, NUMBER),
];

/// A unit's size in SI, and its dimension.
pub fn unit(name: &str) -> Option<(f64, Dimension)> {
    let find =
        |table: &[(&str, f64, Dimension)], name: &str| table.iter().find(|row| row.0 == name).map(|row| (row.1, row.2));
    let prefixed = |&(prefix, scale): &(&str, f64)| {
        find(&PREFIXED, name.strip_prefix(prefix)?).map(|(size, dimension)| (scale * size, dimension))
    };
    find(&PLAIN, name).or_else(|| PREFIXES.iter().find_map(prefixed))
}

/// How a case gives its quantities.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Units {
    Si,
    /// Plain numbers in any consistent system.
    Bare,
}

impl Units {
    /// The unit of results in files.
    pub fn label(self, dimension: Dimension) -> String {
        if self == Units::Si { dimension.si_unit() } else { String::new() }
    }

    /// A column's name with that unit.
    pub fn heading(self, name: &str, dimension: Dimension) -> String {
        match self.label(dimension) {
            unit if unit.is_empty() => name.into(),
            unit => format!("{name} ({unit})"),
        }
    }

    /// A unit in which values of about `size` read well: its size in SI, and its name.
    pub fn readable(self, dimension: Dimension, size: f64) -> (f64, String) {
        let steps: &[(f64, &str)] = match dimension {
            _ if self == Units::Bare => &[],
            LENGTH => &[(1e-9, "nm"), (1e-6, "um"), (1e-3, "mm"), (1.0, "m")],
            TIME => &[(1e-9, "ns"), (1e-6, "us"), (1e-3, "ms"), (1.0, "s")],
            FORCE => &[(1e-15, "fN"), (1e-12, "pN"), (1e-9, "nN"), (1e-6, "uN"), (1.0, "N")],
            VELOCITY => &[(1e-6, "um/s"), (1e-3, "mm/s"), (1.0, "m/s")],
            VISCOSITY => &[(1e-3, "mPa s"), (1.0, "Pa s")],
            CONCENTRATION => &[(1e-6, "nM"), (1e-3, "uM"), (1.0, "mM"), (1e3, "M")],
            AREA => &[(1e-12, "um^2")],
            VOLUME => &[(1e-18, "um^3"), (1e-9, "mm^3"), (1.0, "m^3")],
            STIFFNESS => &[(1e-6, "uN/m"), (1.0, "N/m")],
            DIFFUSIVITY => &[(1e-12, "um^2/s")],
            WAVENUMBER => &[(1e6, "1/um")],
            NUMBER_DENSITY => &[(1e18, "1/um^3")],
            _ => &[],
        };
        let fitting = steps.iter().rfind(|step| size.abs() >= 0.099_999 * step.0).or(steps.first());
        fitting.map_or((1.0, self.label(dimension)), |&(scale, name)| (scale, name.into()))
    }

    /// A quantity to four digits, in a form that a case file accepts.
    pub fn show(self, value: f64, dimension: Dimension) -> String {
        let (scale, unit) = self.readable(dimension, value);
        format!("{} {unit}", digits(value / scale, 4)).trim_end().into()
    }

    /// Several quantities in one unit.
    pub fn show_all(self, values: &[f64], dimension: Dimension, between: &str) -> String {
        let (scale, unit) = self.readable(dimension, values.iter().fold(0.0, |most, value| value.abs().max(most)));
        let numbers: Vec<String> = values.iter().map(|value| digits(value / scale, 4)).collect();
        format!("{} {unit}", numbers.join(between)).trim_end().into()
    }
}

/// A number to so many significant digits, without needless zeros.
pub fn digits(value: f64, significant: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", significant - 1).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}
