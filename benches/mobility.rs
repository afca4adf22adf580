//! Prints the seconds of `Mobility::apply` for 25,000 blobs. `benches/peers/python_call.py` times Python's beside it.

mod timing;

fn main() -> Result<(), jostle::Error> {
    let mut mobility =
        jostle::Mobility::new(&jostle::Case::parse(include_str!("mobility.toml"), "mobility.toml", &[])?)?;
    let forces = vec![[0.3, -0.5, 1.0]; mobility.count()];
    mobility.apply(&forces, None)?;
    println!("{}", timing::median_seconds(40, || drop(mobility.apply(&forces, None))));
    Ok(())
}
