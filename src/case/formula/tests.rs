use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::case::units::*;

#[test]
fn quantities_as_people_write_them() {
    let cases = [
        ("1.2 cP", 1.2e-3, VISCOSITY),
        ("1 mPa s", 1e-3, VISCOSITY),
        ("0.89 mPa\u{b7}s", 0.89e-3, VISCOSITY),
        ("1e-3 Pa.s", 1e-3, VISCOSITY),
        ("1E-003 kg/m s", 1e-3, VISCOSITY),
        ("333nm", 333e-9, LENGTH),
        ("0.5 \u{b5}m", 0.5e-6, LENGTH),
        (" .5\u{a0}\u{3bc}m ", 0.5e-6, LENGTH),
        ("2 kT", 8e-21, ENERGY),
        ("1eV", 1.602176634e-19, ENERGY),
        ("25 degC", 298.15, TEMPERATURE),
        ("-5 \u{b0}C", 268.15, TEMPERATURE),
        ("\u{2212}5 fN", -5e-15, FORCE),
        ("10 1/s", 10.0, RATE),
        ("10 s^-1", 10.0, RATE),
        ("2 turn/s", 4.0 * std::f64::consts::PI, RATE),
        ("1 g/cm\u{b3}", 1000.0, DENSITY),
        ("3 kT/um^2", 1.2e-8, STIFFNESS),
        ("1 pN/2 um", 0.5e-6, STIFFNESS),
        ("(8 um^3)^(1/3)", 2e-6, LENGTH),
        ("10 min", 600.0, TIME),
        ("1.5D+01 %", 0.15, NUMBER),
    ];
    for (text, value, dimension) in cases {
        let formula = Formula::parse(text, Units::Si, Some(4e-21)).unwrap();
        assert!((formula.constant().unwrap() / value - 1.0).abs() < 1e-14, "{text}");
        assert_eq!(formula.dimension, Some(dimension), "{text}");
    }
}

#[test]
fn operators_bind_as_in_mathematics() {
    let cases = [("-x^2", -9.0), ("1/2", 0.5), ("2^3^2", 512.0), ("2**-1*y", 2.0), ("x-y-z", -6.0), ("z/y/2", 0.625)];
    for (text, value) in cases.into_iter().chain([("(t > 1)*max(x, 0) + mod(-1, y)", 6.0), ("2*-x", -6.0)]) {
        assert_eq!(
            Formula::parse(text, Units::Bare, None).unwrap().at(DVec3::new(3.0, 4.0, 5.0), 2.0),
            value,
            "{text}"
        );
    }
}

#[test]
fn mistakes_are_named() {
    let deep = format!("{}1{}", "(".repeat(65), ")".repeat(65));
    let cases = [
        ("1 um + 1 s", "cannot add a length and a time"),
        ("sin(x)", "needs a pure number"),
        ("1/2 x", "write `*` before `x`"),
        ("0,5 um", "with a point"),
        ("1 000 um", "cannot read `000 um`"),
        ("1 mpa s", "did you mean `mPa`"),
        ("10 Hz", "turns or radians"),
        ("2 kT", "needs a temperature"),
        ("(0 < x < 1 um)", "cannot be chained"),
        (deep.as_str(), "more than 64 deep"),
    ];
    for (text, message) in cases {
        assert!(Formula::parse(text, Units::Si, None).unwrap_err().contains(message), "{text}");
    }
    let long = format!("{}x{}", "x+(".repeat(64), ")".repeat(64)) + &"+x".repeat(100_000);
    assert_eq!(Formula::parse(&long, Units::Si, None).unwrap().at(DVec3::ONE, 0.0), 100_065.0);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 2000, ..Default::default() })]

    #[test]
    fn no_text_makes_a_panic(text in "([-+*/^(),.<= 0-9]|x|t|um|e|s|1/|min|sqrt|\u{b2}|\u{b7}|\\PC){0,14}") {
        let outcome = Formula::parse(&text, Units::Si, Some(1.0)).map(|formula| formula.at(DVec3::ONE, 1.0));
        prop_assert!(outcome.is_ok() || outcome.is_err_and(|message| !message.is_empty()));
    }

    #[test]
    fn what_is_shown_reads_back(power in -14.0..4.0, which in 0..5usize) {
        let (value, dimension) = (10f64.powf(power), [LENGTH, TIME, VISCOSITY, WAVENUMBER, DIFFUSIVITY][which]);
        let formula = Formula::parse(&Units::Si.show(value, dimension), Units::Si, None).unwrap();
        prop_assert!((formula.constant().unwrap() / value - 1.0).abs() < 6e-4 && formula.dimension == Some(dimension));
    }
}
