//! One parser for quantities (`0.5 um`) and formulas (`2 pN * sin(t/(1 ms))`), checked for dimension.
//!
//! From loosest to tightest: `< > <= >=`, `+ -`, `* /`, a leading sign, a unit written beside its number, `^`.
//! So `-x^2` is `-(x^2)`, and `1 pN/2 um` is half a piconewton per micron.

use glam::DVec3;

use super::units::{self, Dimension, ENERGY, LENGTH, NUMBER, TEMPERATURE, TIME, Units};
use crate::error::{excerpt, suggestion};

const DEEPEST: usize = 64;
const VARIABLES: [&str; 4] = ["x", "y", "z", "t"];

#[derive(Clone, Copy, Debug)]
enum Op {
    Number(f64),
    Variable(usize),
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),
}

/// What a function does to dimensions.
#[derive(Clone, Copy, PartialEq)]
enum Rule {
    /// Pure numbers in and out.
    Pure,
    /// Arguments alike, and the result like them.
    Alike,
    /// Arguments alike, and the result a pure number.
    Compares,
    Root,
}

const FUNCTIONS: [(&str, Op, Rule); 20] = [
    ("sin", Op::Unary(f64::sin), Rule::Pure),
    ("cos", Op::Unary(f64::cos), Rule::Pure),
    ("tan", Op::Unary(f64::tan), Rule::Pure),
    ("asin", Op::Unary(f64::asin), Rule::Pure),
    ("acos", Op::Unary(f64::acos), Rule::Pure),
    ("atan", Op::Unary(f64::atan), Rule::Pure),
    ("sinh", Op::Unary(f64::sinh), Rule::Pure),
    ("cosh", Op::Unary(f64::cosh), Rule::Pure),
    ("tanh", Op::Unary(f64::tanh), Rule::Pure),
    ("exp", Op::Unary(f64::exp), Rule::Pure),
    ("ln", Op::Unary(f64::ln), Rule::Pure),
    ("log10", Op::Unary(f64::log10), Rule::Pure),
    ("floor", Op::Unary(f64::floor), Rule::Pure),
    ("sqrt", Op::Unary(f64::sqrt), Rule::Root),
    ("abs", Op::Unary(f64::abs), Rule::Alike),
    ("sign", Op::Unary(|a| if a == 0.0 { 0.0 } else { a.signum() }), Rule::Compares),
    ("min", Op::Binary(f64::min), Rule::Alike),
    ("max", Op::Binary(f64::max), Rule::Alike),
    ("mod", Op::Binary(f64::rem_euclid), Rule::Alike),
    ("atan2", Op::Binary(f64::atan2), Rule::Compares),
];

/// A checked formula in postfix order, with all constant parts worked out.
#[derive(Clone, Debug)]
pub struct Formula {
    ops: Vec<Op>,
    /// The most values that are pending at once.
    height: usize,
    /// `None` for a plain 0, which fits any dimension.
    pub dimension: Option<Dimension>,
}

impl Formula {
    /// `kt` is the value of the unit `kT`, where the case has a temperature.
    pub fn parse(text: &str, units: Units, kt: Option<f64>) -> Result<Self, String> {
        let text = text.replace(['\u{2212}', '\u{2013}'], "-");
        if let Some(celsius) = celsius(&text).filter(|_| units == Units::Si) {
            return Ok(Self { dimension: Some(TEMPERATURE), ..Self::number(celsius + 273.15) });
        }
        let mut parser = Parser { rest: &text, units, kt, ops: Vec::new(), depth: 0 };
        let dimension = parser.comparison()?;
        if let ([Op::Number(value)], Units::Si) = (&mut parser.ops[..], units) {
            // Drops the rounding of unit conversion, so that `470 nm` and `0.47 um` have the same bits.
            *value = format!("{value:.14e}").parse().unwrap_or(*value);
        }
        match parser.peek() {
            None => Ok(Self { height: height(&parser.ops), ops: parser.ops, dimension }),
            Some(',') => Err("a comma cannot stand here; write decimals with a point".into()),
            Some(_) => Err(format!("cannot read `{}`; is a `*` or a bracket missing before it?", excerpt(parser.rest))),
        }
    }

    pub fn number(value: f64) -> Self {
        Self { ops: vec![Op::Number(value)], height: 1, dimension: (value != 0.0).then_some(NUMBER) }
    }

    pub fn constant(&self) -> Option<f64> {
        if let [Op::Number(value)] = self.ops[..] { Some(value) } else { None }
    }

    pub fn uses_time(&self) -> bool {
        self.ops.iter().any(|op| matches!(op, Op::Variable(3)))
    }

    pub fn at(&self, position: DVec3, time: f64) -> f64 {
        let variables = [position.x, position.y, position.z, time];
        let evaluate = |stack: &mut [f64]| {
            let mut top = 0;
            for op in &self.ops {
                match *op {
                    Op::Number(value) => (stack[top], top) = (value, top + 1),
                    Op::Variable(which) => (stack[top], top) = (variables[which], top + 1),
                    Op::Unary(function) => stack[top - 1] = function(stack[top - 1]),
                    Op::Binary(function) => (stack[top - 2], top) = (function(stack[top - 2], stack[top - 1]), top - 1),
                }
            }
            stack[0]
        };
        if self.height <= 16 { evaluate(&mut [0.0; 16]) } else { evaluate(&mut vec![0.0; self.height]) }
    }
}

fn height(ops: &[Op]) -> usize {
    let heights = ops.iter().scan(0, |top, op| {
        match op {
            Op::Number(_) | Op::Variable(_) => *top += 1,
            Op::Unary(_) => {}
            Op::Binary(_) => *top -= 1,
        }
        Some(*top)
    });
    heights.max().unwrap_or(1)
}

/// Celsius has an offset, so it is a unit only for a number that stands alone.
fn celsius(text: &str) -> Option<f64> {
    ["degC", "\u{b0}C", "\u{2103}"].iter().find_map(|unit| text.trim().strip_suffix(unit))?.trim().parse().ok()
}

struct Parser<'a> {
    rest: &'a str,
    units: Units,
    kt: Option<f64>,
    ops: Vec<Op>,
    depth: usize,
}

/// The dimension of the part just parsed, whose operations have been appended.
type Parsed = Result<Option<Dimension>, String>;

fn is_letter(c: char) -> bool {
    c.is_alphabetic() || c == '_' || c == '%'
}

impl<'a> Parser<'a> {
    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    fn eat(&mut self, token: &str) -> bool {
        self.peek();
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    /// Appends an operation, or its result if its arguments are constants.
    fn push(&mut self, op: Op) {
        let (taken, op) = match (op, &self.ops[..]) {
            (Op::Unary(function), [.., Op::Number(a)]) => (1, Op::Number(function(*a))),
            (Op::Binary(function), [.., Op::Number(a), Op::Number(b)]) => (2, Op::Number(function(*a, *b))),
            _ => (0, op),
        };
        self.ops.truncate(self.ops.len() - taken);
        self.ops.push(op);
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Parsed) -> Parsed {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(format!("the formula is nested more than {DEEPEST} deep"));
        }
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    fn comparison(&mut self) -> Parsed {
        type Test = fn(f64, f64) -> f64;
        let tests: [(&str, Test); 4] = [
            ("<=", |a, b| f64::from(a <= b)),
            (">=", |a, b| f64::from(a >= b)),
            ("<", |a, b| f64::from(a < b)),
            (">", |a, b| f64::from(a > b)),
        ];
        let left = self.sum()?;
        let Some((_, test)) = tests.into_iter().find(|(token, _)| self.eat(token)) else { return Ok(left) };
        alike(left, self.sum()?, "compare")?;
        if matches!(self.peek(), Some('<' | '>')) {
            return Err("comparisons cannot be chained; write (a < x) * (x < b)".into());
        }
        self.push(Op::Binary(test));
        Ok(Some(NUMBER))
    }

    fn sum(&mut self) -> Parsed {
        let mut dimension = self.product()?;
        while let Some(sign) = ["+", "-"].into_iter().find(|token| self.eat(token)) {
            dimension = alike(dimension, self.product()?, "add")?;
            self.push(Op::Binary(if sign == "+" { |a, b| a + b } else { |a, b| a - b }));
        }
        Ok(dimension)
    }

    fn product(&mut self) -> Parsed {
        let mut dimension = self.signed()?;
        while let Some(token) = ["*", "\u{d7}", "/"].into_iter().find(|token| self.eat(token)) {
            let other = self.signed()?;
            dimension = self.multiply(dimension, other, token == "/");
        }
        Ok(dimension)
    }

    fn multiply(&mut self, left: Option<Dimension>, right: Option<Dimension>, divides: bool) -> Option<Dimension> {
        self.push(Op::Binary(if divides { |a, b| a / b } else { |a, b| a * b }));
        let (left, right) = (left.unwrap_or(NUMBER), right.unwrap_or(NUMBER));
        Some(if divides { left.over(right) } else { left.times(right) })
    }

    fn signed(&mut self) -> Parsed {
        self.after_signs(Self::with_units)
    }

    fn after_signs(&mut self, parse: fn(&mut Self) -> Parsed) -> Parsed {
        let mut is_negative = false;
        while let Some(sign) = ["+", "-"].into_iter().find(|token| self.eat(token)) {
            is_negative ^= sign == "-";
        }
        let dimension = parse(self)?;
        if is_negative {
            self.push(Op::Unary(|a| -a));
        }
        Ok(dimension)
    }

    /// Only units and constants may stand beside a value without `*`: `1/2 x` would surprise half of all readers.
    fn with_units(&mut self) -> Parsed {
        let mut dimension = self.power()?;
        loop {
            self.peek();
            // The dot of `Pa.s`, and the 1 of `10 1/s`.
            let after_dot = self.rest.strip_prefix(['.', '\u{b7}', '\u{22c5}']).unwrap_or(self.rest).trim_start();
            if self.rest.strip_prefix("1/").is_some_and(|rest| rest.starts_with(is_letter)) {
                self.rest = &self.rest[1..];
            }
            let name = name_at(after_dot);
            if name.is_empty() {
                return Ok(dimension);
            }
            if VARIABLES.contains(&name) || name == "pi" || after_dot[name.len()..].trim_start().starts_with('(') {
                return Err(format!("write `*` before `{}`", excerpt(name)));
            }
            self.rest = after_dot;
            let unit = self.power()?;
            dimension = self.multiply(dimension, unit, false);
        }
    }

    fn power(&mut self) -> Parsed {
        let base = self.atom()?;
        if let Some(exponent) =
            [("\u{b2}", 2.0), ("\u{b3}", 3.0), ("\u{207b}\u{b9}", -1.0)].into_iter().find(|(token, _)| self.eat(token))
        {
            self.push(Op::Number(exponent.1));
        } else if !(self.eat("^") || self.eat("**")) {
            return Ok(base);
        } else if self.nested(|parser| parser.after_signs(Self::power))?.is_some_and(|exponent| exponent != NUMBER) {
            return Err("an exponent must be a pure number".into());
        }
        let dimension = match (base.unwrap_or(NUMBER), self.ops.last()) {
            (NUMBER, _) => NUMBER,
            (base, Some(&Op::Number(exponent))) => base.power(exponent),
            _ => return Err("a quantity with a unit needs a constant exponent".into()),
        };
        self.push(Op::Binary(f64::powf));
        Ok(Some(dimension))
    }

    fn atom(&mut self) -> Parsed {
        match self.peek() {
            Some('(') => {
                self.eat("(");
                let inside = self.nested(Self::comparison)?;
                if self.eat(")") { Ok(inside) } else { Err("a `)` is missing".into()) }
            }
            Some(c) if c.is_ascii_digit() || c == '.' => self.number(),
            Some(c) if is_letter(c) => {
                let name = name_at(self.rest);
                self.rest = &self.rest[name.len()..];
                if self.eat("(") { self.call(name) } else { self.named_value(name) }
            }
            Some(_) => Err(format!("expected a number or a name at `{}`", excerpt(self.rest))),
            None => Err("a number or a name is missing at the end".into()),
        }
    }

    fn number(&mut self) -> Parsed {
        let digits = |text: &str| text.bytes().take_while(|&c| c.is_ascii_digit() || c == b'.').count();
        let mut end = digits(self.rest);
        if let Some(exponent) = self.rest[end..].strip_prefix(['e', 'E', 'D']) {
            let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            if digits(unsigned) > 0 {
                end = self.rest.len() - unsigned.len() + digits(unsigned);
            }
        }
        let (text, rest) = self.rest.split_at(end);
        let value: f64 = text.replace('D', "e").parse().map_err(|_| format!("`{}` is not a number", excerpt(text)))?;
        self.rest = rest;
        self.push(Op::Number(value));
        Ok(Formula::number(value).dimension)
    }

    fn named_value(&mut self, name: &str) -> Parsed {
        let (op, dimension) = match (VARIABLES.iter().position(|&variable| variable == name), name) {
            (Some(which), _) => (Op::Variable(which), if which == 3 { TIME } else { LENGTH }),
            (_, "pi" | "\u{3c0}") => (Op::Number(std::f64::consts::PI), NUMBER),
            (_, "kT" | "kBT") => {
                (Op::Number(self.kt.ok_or("`kT` needs a temperature above zero under [fluid]")?), ENERGY)
            }
            (_, "Hz" | "kHz") => {
                return Err("hertz could mean turns or radians: write `rad/s`, `turn/s` or `/s`".into());
            }
            _ => match units::unit(name) {
                Some((_, dimension)) if self.units == Units::Bare && dimension != NUMBER => {
                    return Err(format!(
                        "`{name}` is a unit, but the box and the fluid are given in bare numbers; use units everywhere or nowhere"
                    ));
                }
                Some((size, dimension)) => (Op::Number(size), dimension),
                None => {
                    let usual = [
                        "um", "nm", "ms", "s", "fN", "pN", "kT", "K", "degC", "mPa", "Pa", "cP", "x", "y", "z", "t",
                        "pi",
                    ];
                    let advice = suggestion(name, usual.into_iter().filter(|&other| other != name));
                    return Err(format!("`{}` is not a unit or a variable here; {advice}", excerpt(name)));
                }
            },
        };
        self.push(op);
        Ok(Some(if self.units == Units::Si { dimension } else { NUMBER }))
    }

    fn call(&mut self, name: &str) -> Parsed {
        let Some(&(_, op, rule)) = FUNCTIONS.iter().find(|function| function.0 == name) else {
            return Err(format!(
                "`{}` is not a function; {}",
                excerpt(name),
                suggestion(name, FUNCTIONS.map(|function| function.0))
            ));
        };
        let takes_two = matches!(op, Op::Binary(_));
        let wrong_count =
            || format!("`{name}` takes {} and a closing `)`", if takes_two { "two arguments" } else { "one argument" });
        let mut dimension = self.nested(Self::comparison)?;
        if takes_two {
            self.eat(",").then_some(()).ok_or_else(wrong_count)?;
            dimension = alike(dimension, self.nested(Self::comparison)?, "compare")?;
        }
        self.eat(")").then_some(()).ok_or_else(wrong_count)?;
        self.push(op);
        match (rule, dimension.unwrap_or(NUMBER)) {
            (Rule::Pure, NUMBER) | (Rule::Compares, _) => Ok(Some(NUMBER)),
            (Rule::Pure, other) => Err(format!("`{name}` needs a pure number, not {}", other.name())),
            (Rule::Alike, _) => Ok(dimension),
            (Rule::Root, other) => Ok(Some(other.power(0.5))),
        }
    }
}

fn name_at(text: &str) -> &str {
    if !text.starts_with(is_letter) {
        return "";
    }
    &text[..text.find(|c: char| !is_letter(c) && !c.is_ascii_digit()).unwrap_or(text.len())]
}

fn alike(left: Option<Dimension>, right: Option<Dimension>, verb: &str) -> Parsed {
    match (left, right) {
        (Some(left), Some(right)) if left != right => {
            Err(format!("cannot {verb} {} and {}", left.name(), right.name()))
        }
        _ => Ok(left.or(right)),
    }
}

#[cfg(test)]
mod tests;
