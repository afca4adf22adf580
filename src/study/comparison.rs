//! Methods side by side: each result at each method's finest resolution, and how far they are apart.

use super::agreement::{Gap, Reading, Standing};
use super::convergence::{Convergence, Refined};
use super::ensemble::{Ensemble, Numerics, Setting};
use crate::case::units::*;
use crate::case::{Compare, Method, Source};
use crate::measure::{Estimate, Scalar};

/// Methods count as running or sampling for the same time if that is within this share.
const SAME_TIME: f64 = 0.05;

pub struct Comparison {
    pub settings: Compare,
    pub refused: Vec<(Method, String)>,
    /// What each method has changed in the case.
    pub changes: Vec<(Method, Vec<String>)>,
    pub points: Vec<Point>,
    pub warnings: Vec<String>,
}

/// One physical case: a sweep over keys that are not a method's own makes several.
pub struct Point {
    pub settings: Vec<Setting>,
    pub sides: Vec<Side>,
    pub results: Vec<Compared>,
}

/// One method's runs of it.
pub struct Side {
    pub method: Method,
    /// The numbers of its ensembles, from coarse to fine.
    pub levels: Vec<usize>,
    pub refined: Option<Refined>,
    numerics: Vec<Numerics>,
}

pub struct Compared {
    pub name: String,
    pub dimension: Dimension,
    pub is_curve: bool,
    pub expected: Option<f64>,
    /// For each side, unless it is a curve.
    pub values: Vec<Option<Value>>,
    /// The numbers of two sides, and their gap.
    pub gaps: Vec<([usize; 2], Gap)>,
}

pub struct Value {
    /// At each resolution.
    pub levels: Vec<Estimate>,
    pub convergence: Option<Convergence>,
}

impl Value {
    pub fn finest(&self) -> Estimate {
        self.levels[self.levels.len() - 1]
    }
}

impl Compared {
    pub fn worst(&self) -> Option<&([usize; 2], Gap)> {
        let rank = |gap: &Gap| (gap.standing, gap.share);
        self.gaps.iter().max_by(|a, b| rank(&a.1).partial_cmp(&rank(&b.1)).unwrap_or(std::cmp::Ordering::Equal))
    }
}

impl Side {
    pub fn finest(&self) -> usize {
        self.levels[self.levels.len() - 1]
    }

    pub fn finest_numerics(&self) -> Numerics {
        self.numerics[self.levels.len() - 1]
    }

    /// One method's ensembles are its resolutions. If they differ in something else, each stands by itself.
    fn of(method: Method, mut levels: Vec<(usize, Numerics)>) -> Vec<Self> {
        let refined = Refined::of(&levels.iter().map(|level| level.1).collect::<Vec<_>>());
        refined.inspect(|refined| levels.sort_by(|a, b| refined.size(&b.1).total_cmp(&refined.size(&a.1))));
        let side = |levels: &[(usize, Numerics)]| {
            let (levels, numerics) = levels.iter().copied().unzip();
            Self { method, levels, refined, numerics }
        };
        levels.chunks(if refined.is_some() { levels.len() } else { 1 }).map(side).collect()
    }

    fn value(&self, ensembles: &[Ensemble], name: &str) -> Option<Value> {
        let of_level = |&level: &usize| {
            numbers(&ensembles[level]).find(|scalar| scalar.name == name).map(|scalar| scalar.estimate)
        };
        of_level(&self.finest())?;
        let levels: Vec<Estimate> =
            self.levels.iter().map(|level| of_level(level).unwrap_or(Estimate::UNKNOWN)).collect();
        let sized = |refined: Refined| {
            let each = self.numerics.iter().map(|level| refined.size(level)).zip(levels.iter().copied());
            each.filter(|level| level.1.value.is_finite()).collect::<Vec<_>>()
        };
        let convergence =
            self.refined.and_then(|refined| Convergence::of(&sized(refined), self.finest_numerics().is_noisy));
        Some(Value { levels, convergence })
    }

    /// A curve at some places. Its bound is its distance from that of the resolution before.
    fn readings(&self, ensembles: &[Ensemble], name: &str, places: &[f64]) -> Vec<Reading> {
        let curves: Vec<_> = self.levels.iter().rev().take(2).map(|&level| ensembles[level].column(name)).collect();
        let reading = |&place: &f64| {
            let at = |level: usize| {
                Some(curves.get(level).copied()??).map(|(table, series)| table.at(&series.points, place))
            };
            let estimate = at(0).unwrap_or(Estimate::UNKNOWN);
            let bound = at(1).map_or(0.0, |before| (before.value - estimate.value).abs().max(0.0));
            Reading { estimate, bound, is_noisy: self.finest_numerics().is_noisy }
        };
        places.iter().map(reading).collect()
    }
}

/// Its single results, and the places in its tables at which a value is expected.
pub fn numbers(ensemble: &Ensemble) -> impl Iterator<Item = Scalar> {
    let in_tables = ensemble.verdicts.iter().filter(|verdict| verdict.at.is_some() && verdict.found.value.is_finite());
    let in_tables = in_tables.map(|verdict| Scalar {
        name: verdict.label(ensemble.units),
        estimate: verdict.found,
        dimension: verdict.dimension,
    });
    ensemble.scalars.iter().cloned().chain(in_tables)
}

impl Point {
    pub fn label(&self) -> String {
        let each = self.settings.iter().map(|setting| format!("{} = {}", setting.choice.key(), setting.choice.text()));
        each.collect::<Vec<_>>().join(", ")
    }

    /// Its method, and its own settings if another side has the same method.
    pub fn side_name(&self, ensembles: &[Ensemble], side: usize) -> String {
        let own = &self.sides[side];
        match self.sides.iter().filter(|other| other.method == own.method).count() {
            1 => own.method.name().into(),
            _ => ensembles[own.finest()].label.clone(),
        }
    }

    fn pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        (0..self.sides.len()).flat_map(|b| (0..b).map(move |a| [a, b]))
    }

    fn compare_number(&self, ensembles: &[Ensemble], Scalar { name, dimension, .. }: Scalar, within: f64) -> Compared {
        let values: Vec<Option<Value>> = self.sides.iter().map(|side| side.value(ensembles, &name)).collect();
        let reading = |side: usize| {
            let (value, is_noisy) = (values[side].as_ref()?, self.sides[side].finest_numerics().is_noisy);
            Some(Reading {
                estimate: value.finest(),
                bound: value.convergence.map_or(0.0, |found| found.bound),
                is_noisy,
            })
        };
        let gap = |[a, b]: [usize; 2]| Some(([a, b], Gap::of(&[[reading(a)?, reading(b)?]], within, false)?));
        let mut verdicts = self.sides.iter().flat_map(|side| &ensembles[side.finest()].verdicts);
        let expected =
            verdicts.find(|verdict| verdict.label(ensembles[0].units) == name).map(|verdict| verdict.expected);
        Compared { gaps: self.pairs().filter_map(gap).collect(), name, dimension, is_curve: false, expected, values }
    }

    /// Each pair is compared at the rows of the curve that has fewer.
    fn compare_curve(&self, ensembles: &[Ensemble], name: String, dimension: Dimension, within: f64) -> Compared {
        let gap = |pair: [usize; 2]| {
            let [a, b] = pair.map(|side| ensembles[self.sides[side].finest()].column(&name));
            let coarser = std::cmp::min_by_key(a?.0, b?.0, |table| table.x.len());
            let [a, b] = pair.map(|side| self.sides[side].readings(ensembles, &name, &coarser.x));
            let readings: Vec<[Reading; 2]> = a.into_iter().zip(b).map(Into::into).collect();
            Some((pair, Gap::of(&readings, within, coarser.is_logarithmic).filter(|_| coarser.x.is_sorted())?))
        };
        Compared {
            gaps: self.pairs().filter_map(gap).collect(),
            name,
            dimension,
            is_curve: true,
            expected: None,
            values: Vec::new(),
        }
    }

    /// All that is wanted, and that some method finds to be more than rounding.
    fn compare(&mut self, ensembles: &[Ensemble], settings: &Compare) {
        let finest: Vec<&Ensemble> = self.sides.iter().map(|side| &ensembles[side.finest()]).collect();
        let is_new =
            |results: &[Compared], name: &str| settings.shows(name) && !results.iter().any(|known| known.name == name);
        let mut results = Vec::new();
        for (ensemble, scalar) in
            finest.iter().flat_map(|ensemble| numbers(ensemble).map(move |scalar| (ensemble, scalar)))
        {
            if is_new(&results, &scalar.name) && !ensemble.is_rounding([&scalar.estimate], scalar.dimension) {
                results.push(self.compare_number(ensembles, scalar, settings.within));
            }
        }
        for (ensemble, (table, series)) in
            finest.iter().flat_map(|ensemble| ensemble.columns().map(move |column| (ensemble, column)))
        {
            let name = table.column_name(series);
            if is_new(&results, &name) && !ensemble.is_rounding(&series.points, table.y_dimension) {
                results.push(self.compare_curve(ensembles, name, table.y_dimension, settings.within));
            }
        }
        self.results = results;
    }

    fn warnings(&self, units: Units) -> impl Iterator<Item = String> {
        type Span = fn(Numerics) -> f64;
        let spans: [(Span, &str, &str); 2] = [
            (|each| each.steps as f64 * each.time_step, "ran for different times", "give run.duration, not steps"),
            (
                |each| each.interval,
                "sampled at different intervals",
                "give measure.every as a time that holds whole steps of each",
            ),
        ];
        spans.into_iter().filter_map(move |(span, problem, advice)| {
            let each = || self.sides.iter().map(|side| (side.method.name(), span(side.finest_numerics())));
            let longest = each().map(|side| side.1).fold(0.0, f64::max);
            let listed: Vec<String> =
                each().map(|(method, time)| format!("{method} {}", units.show(time, TIME))).collect();
            each().any(|side| side.1 < (1.0 - SAME_TIME) * longest).then(|| {
                format!(
                    "the methods {problem} ({}), so their results may not be comparable: {advice}",
                    listed.join(", ")
                )
            })
        })
    }
}

impl Comparison {
    pub(super) fn new(
        settings: &Compare,
        source: &Source,
        refused: &[(Method, String)],
        ensembles: &[Ensemble],
    ) -> Self {
        let physical = |ensemble: &Ensemble| -> Vec<Setting> {
            ensemble.settings.iter().filter(|setting| setting.choice.method().is_none()).cloned().collect()
        };
        let mut methods: Vec<Method> = ensembles.iter().map(|ensemble| ensemble.method).collect();
        methods.dedup();
        let (mut points, mut warnings): (Vec<Point>, Vec<String>) = Default::default();
        let bare = |ensemble: &Ensemble| Point { settings: physical(ensemble), sides: Vec::new(), results: Vec::new() };
        for mut point in ensembles.iter().map(bare) {
            let label = point.label();
            if points.iter().any(|known| known.label() == label) {
                continue;
            }
            for &method in &methods {
                let own = ensembles
                    .iter()
                    .enumerate()
                    .filter(|(_, each)| each.method == method && bare(each).label() == label);
                point.sides.extend(Side::of(method, own.filter_map(|(at, each)| Some((at, each.numerics?))).collect()));
            }
            point.compare(ensembles, settings);
            warnings.extend(point.warnings(ensembles[0].units));
            points.push(point);
        }
        warnings.dedup();
        warnings.extend(
            (methods.len() < 2)
                .then(|| format!("only `{}` ran, so there is no other method to compare with", methods[0].name())),
        );
        let changes = methods.iter().map(|&method| (method, settings.describe_changes(source, method))).collect();
        Self { settings: settings.clone(), refused: refused.into(), changes, points, warnings }
    }

    /// How many results stand so, at their worst pair of methods.
    pub fn count(&self, standing: Standing) -> usize {
        let worst = self.points.iter().flat_map(|point| &point.results).filter_map(Compared::worst);
        worst.filter(|worst| worst.1.standing == standing).count()
    }
}
