//! `[[pair]]`.

use std::collections::BTreeSet;

use jostle_base::domain::Domain;
use jostle_matter::potential::{self, Law, Potential};

use super::groups::Group;
use super::polymers::{COHESION_REACH, Polymer};
use super::reader::{Entry, Table};
use super::space::AXES;
use super::units::*;
use crate::error::Result;
use crate::formats::text;

/// What a law is told of the two things that it acts between.
struct Partners {
    radius: f64,
    /// `None` for a wall.
    other_radius: Option<f64>,
}

impl Partners {
    fn contact(&self) -> f64 {
        self.radius + self.other_radius.unwrap_or(0.0)
    }

    /// A distance that is the one at contact unless the table gives another.
    fn distance(&self, table: &Table, key: &str) -> Result<f64> {
        Ok(table.read(key, |entry| entry.positive(LENGTH))?.unwrap_or(self.contact()))
    }
}

type ReadLaw = fn(&Table, &Partners) -> Result<Vec<Potential>>;

/// Each law's name, its keys and its reader. A `cutoff` among the keys is applied to whatever the reader returns.
const LAWS: [(&str, &[&str], ReadLaw); 7] = [
    ("wca", &["epsilon", "sigma"], |t, p| {
        Ok(vec![Potential::wca(t.positive("epsilon", ENERGY)?, p.distance(t, "sigma")?)])
    }),
    ("lennard_jones", &["epsilon", "sigma", "cutoff"], |t, p| {
        one(Law::LennardJones { epsilon: t.positive("epsilon", ENERGY)?, sigma: p.distance(t, "sigma")? })
    }),
    ("soft", &["strength", "range", "contact", "cutoff"], |t, p| {
        one(Law::Soft {
            strength: strength(t)?,
            range: t.positive("range", LENGTH)?,
            contact: p.distance(t, "contact")?,
        })
    }),
    ("yukawa", &["strength", "range", "contact", "cutoff"], |t, p| {
        one(Law::Yukawa {
            strength: strength(t)?,
            range: t.positive("range", LENGTH)?,
            contact: p.distance(t, "contact")?,
        })
    }),
    ("morse", &["depth", "range", "minimum", "cutoff"], |t, p| {
        one(Law::Morse {
            depth: t.positive("depth", ENERGY)?,
            range: t.positive("range", LENGTH)?,
            minimum: p.distance(t, "minimum")?,
        })
    }),
    ("dlvo", &["hamaker", "sigma", "strength", "range", "cutoff"], dlvo),
    ("table", &["distance", "energy", "file", "unit", "energy_unit"], tabulated),
];

#[derive(Clone, Debug)]
pub struct Pair {
    pub group: usize,
    /// `None` for the walls and solids.
    pub other: Option<usize>,
    pub law: &'static str,
    /// The dotted key that gave it.
    pub key: String,
    pub potentials: Vec<Potential>,
}

const WALL: &str = "wall";

/// Each name with a group that it stands for. A polymer's name, or a type of bead's, may stand for several.
pub struct Names<'a>(Vec<(&'a str, Option<usize>)>);

impl<'a> Names<'a> {
    /// A `further` name counts on from the groups.
    pub fn new(groups: &'a [Group], polymers: &'a [Polymer], further: Option<&'a str>) -> Self {
        let mut meanings: Vec<_> =
            groups.iter().map(|group| group.name.as_str()).chain(further).zip((0..).map(Some)).collect();
        for polymer in polymers {
            let typed = polymer.types.iter().zip(polymer.groups.clone());
            meanings
                .extend(typed.flat_map(|(name, group)| [name, &polymer.name].map(|name| (name.as_str(), Some(group)))));
        }
        meanings.push((WALL, None));
        Self(meanings)
    }

    /// Each two groups that an entry is between, or a group and `None` for the walls.
    pub fn partners(&self, root: &Table, table: &Table, domain: &Domain) -> Result<Vec<(usize, Option<usize>)>> {
        let (between, mut seen) = (table.need("between", "[\"NAME\", \"wall\"]")?, BTreeSet::new());
        let names: Vec<(&str, &str)> =
            self.0.iter().filter(|meaning| seen.insert(meaning.0)).map(|meaning| (meaning.0, meaning.0)).collect();
        let is_cell = |name: &Entry| {
            name.text().is_ok_and(|name| root.get("cells").is_some_and(|cells| Table(cells).get(name).is_some()))
        };
        if let Some(name) = between.one_or_more()?.into_iter().find(is_cell) {
            return Err(name
                .error("cells have a contact force of their own, and take no potentials")
                .help("take this entry out"));
        }
        let [first, second] = match between.array(|name| name.choice(&names))? {
            [WALL, WALL] => return Err(between.error("one of the two must be a group of particles or bodies")),
            [WALL, _] | [_, WALL] if !domain.has_surfaces() => {
                return Err(between
                    .error("the box has no wall")
                    .help("add z = \"wall\" under [box], or take this entry out"));
            }
            named => named.map(|name| {
                self.0.iter().filter(|meaning| meaning.0 == name).map(|meaning| meaning.1).collect::<Vec<_>>()
            }),
        };
        let partners: BTreeSet<_> =
            first.iter().flat_map(|&a| second.iter().map(move |&b| (a.max(b), a.min(b)))).collect();
        Ok(partners
            .into_iter()
            .filter_map(|(later, earlier)| Some((earlier.unwrap_or(later?), earlier.and(later))))
            .collect())
    }
}

pub fn tables<'a>(root: &Table<'a>) -> Result<Vec<Table<'a>>> {
    let keys = [&["between"][..], &LAWS.map(|law| law.0), &["dpd"]].concat();
    root.read("pair", Entry::list)?.unwrap_or_default().iter().map(|entry| entry.table(&keys)).collect()
}

/// That of an entry for the `dpd` method.
pub fn repulsion(table: &Table) -> Result<f64> {
    table.refuse(&LAWS.map(|law| law.0), "beside `dpd`")?;
    table.section("dpd", &["repulsion"])?.need_quantity("repulsion", FORCE)?.not_negative(FORCE)
}

/// The potentials of every method but `dpd`.
pub fn pairs(root: &Table, domain: &Domain, groups: &[Group], polymers: &[Polymer]) -> Result<Vec<Pair>> {
    let (names, mut pairs) = (Names::new(groups, polymers, None), Vec::new());
    for table in tables(root)? {
        if let Some(entry) = table.get("dpd") {
            repulsion(&table)?;
            entry.warn("this acts only under the `dpd` method");
            continue;
        }
        for (group, other) in names.partners(root, &table, domain)? {
            pairs.push(pair(&table, domain, groups, group, other)?);
        }
    }
    pairs.extend(polymers.iter().flat_map(|polymer| cohesion(polymer, groups[polymer.groups.start].kind.radius)));
    Ok(pairs)
}

fn cohesion(polymer: &Polymer, radius: f64) -> Vec<Pair> {
    let Some(epsilon) = polymer.cohesion else { return Vec::new() };
    let potential = Potential {
        law: Law::LennardJones { epsilon, sigma: 2f64.powf(5.0 / 6.0) * radius },
        cutoff: COHESION_REACH * radius,
    };
    let key = format!("{}.cohesion", polymer.key());
    let of = |(group, other): (usize, usize)| Pair {
        group,
        other: Some(other),
        law: "cohesion",
        key: key.clone(),
        potentials: vec![potential.clone()],
    };
    polymer
        .groups
        .clone()
        .flat_map(|group| (group..polymer.groups.end).map(move |other| (group, other)))
        .map(of)
        .collect()
}

fn pair(table: &Table, domain: &Domain, groups: &[Group], group: usize, other: Option<usize>) -> Result<Pair> {
    let (at, entry) = table.chosen(&LAWS.map(|law| law.0), "potential")?;
    let (law, keys, read) = LAWS[at];
    let table = entry.table(keys)?;
    let partners =
        Partners { radius: groups[group].kind.radius, other_radius: other.map(|other| groups[other].kind.radius) };
    let mut potentials = read(&table, &partners)?;
    let cutoff = table.read("cutoff", |entry| entry.positive(LENGTH))?;
    for potential in &mut potentials {
        potential.cutoff = cutoff.unwrap_or(potential.cutoff);
        if let Some(axis) =
            (0..3).find(|&axis| other.is_some() && domain.is_periodic(axis) && potential.cutoff > domain.size[axis])
        {
            let reach = entry.reader.units.show(potential.cutoff, LENGTH);
            return Err(entry
                .error(format!("this reaches {reach}, further than the box is long in {}", AXES[axis]))
                .help("give a shorter `cutoff`, or a larger box"));
        }
    }
    Ok(Pair { group, other, law, key: entry.key(), potentials })
}

fn one(law: Law) -> Result<Vec<Potential>> {
    Ok(vec![Potential::new(law)])
}

fn strength(table: &Table) -> Result<f64> {
    table.need_quantity("strength", ENERGY)?.quantity(ENERGY)
}

/// Hamaker attraction with its hard core, and the double layers' repulsion if a `strength` is given.
fn dlvo(table: &Table, partners: &Partners) -> Result<Vec<Potential>> {
    let Partners { radius, other_radius } = *partners;
    let sigma = table
        .read("sigma", |entry| entry.positive(LENGTH))?
        .unwrap_or(0.2 * radius.min(other_radius.unwrap_or(radius)));
    let mut potentials =
        one(Law::Hamaker { constant: table.positive("hamaker", ENERGY)?, sigma, radius, other_radius })?;
    if table.get("strength").or(table.get("range")).is_some() {
        let (strength, range, contact) = (strength(table)?, table.positive("range", LENGTH)?, partners.contact());
        let screened = if other_radius.is_some() {
            Law::Yukawa { strength, range, contact }
        } else {
            Law::Soft { strength, range, contact }
        };
        potentials.push(Potential::new(screened));
    }
    Ok(potentials)
}

fn tabulated(table: &Table, _: &Partners) -> Result<Vec<Potential>> {
    let (distances, energies) = if let Some(entry) = table.get("file") {
        table.refuse(&["distance", "energy"], "with `file`")?;
        let (length, energy) = (table.file_unit("unit", LENGTH)?, table.file_unit("energy_unit", ENERGY)?);
        text::columns::<2>(&*entry.file()?, "distance energy")?
            .into_iter()
            .map(|[r, u]| (r * length, u * energy))
            .unzip()
    } else {
        table.refuse(&["unit", "energy_unit"], "without `file`")?;
        let column = |key: &str, dimension: Dimension| -> Result<Vec<f64>> {
            table.need(key, "[..., ..., ...]")?.list()?.iter().map(|entry| entry.quantity(dimension)).collect()
        };
        (column("distance", LENGTH)?, column("energy", ENERGY)?)
    };
    let is_positive = distances.first().is_some_and(|&first| first >= 0.0);
    let rows = potential::Table::new(distances, energies).filter(|_| is_positive);
    one(Law::Table(rows.ok_or_else(|| {
        table.0.error("a table needs three or more distances that rise from 0 or above, and an energy for each")
    })?))
}
