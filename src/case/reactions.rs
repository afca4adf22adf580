//! What particles and bodies do to solutes.

use glam::DVec3;
use jostle_base::varying::Varying;
use jostle_matter::objects::Kind;
use jostle_matter::reactions::{PerBlob, Reaction};
use jostle_matter::shape::Shape;
use jostle_matter::surface::Patch;

use super::groups::Group;
use super::reader::{Entry, Table};
use super::solutes::Solutes;
use super::units::*;
use crate::error::Result;
use crate::formats::laplace;

const PLAIN: [&str; 3] = ["absorbs", "emits", "phoretic_mobility"];
const PER_BLOB: [&str; 3] = ["blob_absorbs", "blob_emits", "blob_phoretic_mobility"];
pub const KEYS: [&str; 5] = [PLAIN[0], PLAIN[1], PLAIN[2], "converts", "activity"];
pub const BODY_KEYS: [&str; 5] = [PER_BLOB[0], PER_BLOB[1], PER_BLOB[2], "permeable", "laplace"];

/// Sets a kind's reactions and activity. A `.Laplace` file also gives its `shape` a surface.
pub fn read(table: &Table, solutes: &Solutes, kind: &mut Kind, shape: Option<&mut Shape>) -> Result<()> {
    kind.activity = table.read("activity", |entry| entry.scalar(NUMBER))?;
    kind.reactions = vec![Reaction::default(); solutes.names.len()];
    let per_point = [VOLUME.over(TIME), AMOUNT.over(TIME)];
    match shape {
        None => set_rates(table, solutes, PLAIN, per_point, None, &mut kind.reactions)?,
        Some(shape) => {
            set_rates(table, solutes, PER_BLOB, per_point, Some(shape.blobs.len()), &mut kind.reactions)?;
            read_surface(table, solutes, shape, &mut kind.reactions)?;
        }
    }
    let names: Vec<(&str, usize)> = solutes.names.iter().map(String::as_str).zip(0..).collect();
    for (at, entry) in solutes.entries(table, "converts")? {
        if kind.reactions[at].absorbs.is_zero() {
            return Err(entry
                .error("nothing of this solute is absorbed, so nothing can be converted")
                .help("give its rate under `absorbs`"));
        }
        kind.reactions[at].products = match entry.is_table() {
            true => {
                let amounts = entry.table(&names.iter().map(|name| name.0).collect::<Vec<_>>())?;
                names
                    .iter()
                    .filter_map(|&(name, at)| amounts.get(name).map(|amount| Ok((at, amount.not_negative(NUMBER)?))))
                    .collect::<Result<_>>()?
            }
            false => vec![(entry.choice(&names)?, 1.0)],
        };
    }
    Ok(())
}

/// Reads the `keys` for absorbing, emitting and mobility. With so many `blobs`, a value may be a list of one for each.
fn set_rates(
    table: &Table,
    solutes: &Solutes,
    keys: [&str; 3],
    dimensions: [Dimension; 2],
    blobs: Option<usize>,
    reactions: &mut [Reaction],
) -> Result<()> {
    let values = |entry: &Entry, read: &dyn Fn(&Entry) -> Result<Varying<f64>>| match blobs.filter(|_| entry.is_list())
    {
        Some(blobs) if entry.list()?.len() != blobs => {
            Err(entry.error(format!("give one value, or one for each of the {blobs} blobs")))
        }
        Some(_) => entry.list()?.iter().map(read).collect::<Result<_>>().map(PerBlob),
        None => Ok(PerBlob(vec![read(entry)?])),
    };
    let uptake = |entry: &Entry| match entry.is_word("perfect") {
        true => Ok(Varying::Constant(f64::INFINITY)),
        false => match entry.scalar(dimensions[0]).map_err(|error| error.help("or write \"perfect\""))? {
            rate if rate.constant().is_some_and(|rate| rate < 0.0) => {
                Err(entry.error("a rate of uptake cannot be negative").help("use `emits`"))
            }
            rate => Ok(rate),
        },
    };
    for (at, entry) in solutes.entries(table, keys[0])? {
        reactions[at].absorbs = values(&entry, &uptake)?;
    }
    for (at, entry) in solutes.entries(table, keys[1])? {
        reactions[at].emits = values(&entry, &|entry| entry.scalar(dimensions[1]))?;
    }
    for (at, entry) in solutes.entries(table, keys[2])? {
        reactions[at].mobility = values(&entry, &|entry| entry.scalar(PHORETIC_MOBILITY))?;
    }
    Ok(())
}

/// A closed surface keeps out every solute that its blobs do not deal with one by one.
fn read_surface(table: &Table, solutes: &Solutes, shape: &mut Shape, reactions: &mut [Reaction]) -> Result<()> {
    let from_file = table.read("laplace", |entry| from_laplace(entry, solutes, shape))?;
    let is_permeable = table.read("permeable", Entry::flag)?.unwrap_or(false);
    if is_permeable {
        table.refuse(&[&PLAIN[..], &["laplace"]].concat(), "with permeable = true")?;
    }
    if let Some((key, per_blob)) =
        PLAIN.into_iter().zip(PER_BLOB).find(|(key, _)| shape.surface.is_empty() && table.get(key).is_some())
    {
        return Err(table
            .need(key, "")?
            .error("this needs a closed surface, and the shape is none")
            .help(format!("use `{per_blob}`")));
    }
    let mut on_surface = vec![Reaction::default(); reactions.len()];
    set_rates(table, solutes, PLAIN, [VELOCITY, FLUX], None, &mut on_surface)?;
    let twice = |at: usize| {
        table
            .0
            .error(format!("`{}` is dealt with in two ways", solutes.names[at]))
            .help("give its rates for the surface, for the blobs, or in a file")
    };
    if let Some((at, reaction)) = from_file
        && !std::mem::replace(&mut on_surface[at], reaction).is_idle()
    {
        return Err(twice(at));
    }
    for (at, surface) in on_surface.into_iter().enumerate().filter(|_| !shape.surface.is_empty() && !is_permeable) {
        match (reactions[at].is_idle(), surface.is_idle()) {
            (true, _) => reactions[at] = Reaction { is_on_surface: true, ..surface },
            (false, true) => {}
            (false, false) => return Err(twice(at)),
        }
    }
    Ok(())
}

fn from_laplace(entry: &Entry, solutes: &Solutes, shape: &mut Shape) -> Result<(usize, Reaction)> {
    let table = entry.table(&["file", "solute", "unit", "time_unit", "amount_unit"])?;
    let names: Vec<(&str, usize)> = solutes.names.iter().map(String::as_str).zip(0..).collect();
    let solute = if names.len() == 1 && table.get("solute").is_none() {
        0
    } else {
        table.need("solute", "\"fuel\"")?.choice(&names)?
    };
    let (length, time, amount) = (
        table.file_unit("unit", LENGTH)?,
        table.file_unit("time_unit", TIME)?,
        table.file_unit("amount_unit", AMOUNT)?,
    );
    let rows = laplace::read(&*table.need("file", "\"swimmer.Laplace\"")?.file()?, shape.blobs.len())?;
    let patch = |(row, &point): (&laplace::Row, &DVec3)| Patch {
        point,
        normal: row.normal,
        area: row.area * length * length,
        outer_area: row.area * length * length,
    };
    shape.surface = rows.iter().zip(&shape.blobs).map(patch).collect();
    let middle = shape.blobs.iter().sum::<DVec3>() / shape.blobs.len() as f64;
    let volume: f64 = shape.surface.iter().map(|patch| patch.area * patch.normal.dot(patch.point - middle) / 3.0).sum();
    if volume <= 0.0 {
        return Err(entry.error("the file's normals do not point out of a closed surface"));
    }
    shape.enclosed = Some(volume);
    let column = |value: fn(&laplace::Row) -> f64, unit: f64| {
        PerBlob(rows.iter().map(|row| Varying::Constant(value(row) * unit)).collect())
    };
    let reaction = Reaction {
        absorbs: column(|row| row.absorbs, length / time),
        emits: column(|row| row.emits, amount / (length * length * time)),
        mobility: column(|row| row.mobility, length.powi(5) / (amount * time)),
        ..Reaction::default()
    };
    Ok((solute, reaction))
}

/// The solutes in an order in which each comes after all that turn into it.
pub fn order(root: &Table, solutes: &Solutes, groups: &[Group]) -> Result<Vec<usize>> {
    let makes = |from: usize, to: usize| {
        groups.iter().any(|group| group.kind.reactions[from].products.iter().any(|product| product.0 == to))
    };
    let (mut order, mut left): (Vec<usize>, Vec<usize>) = (Vec::new(), (0..solutes.names.len()).collect());
    while let Some(&first) = left.first() {
        let Some(at) = left.iter().position(|&to| !left.iter().any(|&from| makes(from, to))) else {
            let message = format!("`converts` goes round in a circle that reaches `{}`", solutes.names[first]);
            return Err(root.need("solutes", "")?.error(message).help("conversions must run one way"));
        };
        order.push(left.remove(at));
    }
    Ok(order)
}
