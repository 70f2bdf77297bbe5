//! Size, encoding speed and decoding speed of the `lz` codec beside its peers, on the same blocks.
//!
//! `cargo bench --bench codec --features peers -- FILE...`; `--help` lists the options.

mod contender;
mod measure;
#[cfg(feature = "peers")]
mod peers;
mod report;
mod synthetic;

use std::error::Error;

use measure::{Input, Plan};

const USAGE: &str = "\
usage: cargo bench --bench codec --features peers -- [OPTION]... FILE...

  --block-size KIB  the size of everyone's blocks (default 64)
  --sample MIB      measure this much of each file, evenly spread; dictionaries are still
                    made for the whole file, and charged in proportion (default: all of it)
  --rounds N        keep the best of N rounds (default 3)
  --only ROW,...    just these rows, such as zivar-4,zstd-3
  --table FILE      also write the means there as tab-separated values, for the plot
  --awkward         instead, encode zeros, periods, noise and the like, and compare with
                    the speed on the first FILE, which should be text";

#[derive(Default)]
struct Options {
    files: Vec<String>,
    block_kib: Option<usize>,
    sample_mib: Option<usize>,
    rounds: Option<usize>,
    only: Option<String>,
    table: Option<String>,
    awkward: bool,
}

fn parse_options() -> Result<Options, Box<dyn Error>> {
    let mut options = Options::default();
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        let mut value = || arguments.next().ok_or(format!("{argument} needs a value"));
        match argument.as_str() {
            "--block-size" => options.block_kib = Some(value()?.parse()?),
            "--sample" => options.sample_mib = Some(value()?.parse()?),
            "--rounds" => options.rounds = Some(value()?.parse()?),
            "--only" => options.only = Some(value()?),
            "--table" => options.table = Some(value()?),
            "--awkward" => options.awkward = true,
            "--bench" => {}
            other if other.starts_with('-') => return Err(USAGE.into()),
            _ => options.files.push(argument),
        }
    }
    if options
        .block_kib
        .is_some_and(|kib| !(1..=4096).contains(&kib))
    {
        return Err("--block-size must be from 1 to 4096".into());
    }
    Ok(options)
}

fn read(path: &str) -> Result<Input, Box<dyn Error>> {
    match std::fs::read(path) {
        Ok(bytes) if bytes.is_empty() => Err(format!("{path} is empty").into()),
        Ok(bytes) => Ok(Input {
            name: path.rsplit('/').next().unwrap_or(path).to_owned(),
            bytes,
        }),
        Err(error) => Err(format!("{path}: {error}").into()),
    }
}

fn run() -> Result<(), Box<dyn Error>> {
    let options = parse_options()?;
    let Some(first_file) = options.files.first() else {
        println!("{USAGE}");
        return Ok(());
    };
    let mut rows = contender::rows();
    if let Some(only) = &options.only {
        if let Some(name) = only
            .split(',')
            .find(|name| rows.iter().all(|row| row.name != *name))
        {
            return Err(format!("there is no row {name}; peers need --features peers").into());
        }
        rows.retain(|row| only.split(',').any(|name| name == row.name));
    }
    let mut plan = Plan {
        block_len: options.block_kib.unwrap_or(64) << 10,
        sample_len: options.sample_mib.map_or(usize::MAX, |mib| mib << 20),
        rounds: options.rounds.unwrap_or(3).max(1),
        rows,
    };
    if options.awkward {
        plan.rows.retain(|row| {
            row.name
                .strip_prefix("zivar-")
                .is_some_and(|level| level.len() == 1)
        });
        let inputs = std::iter::once(read(first_file)?).chain(synthetic::inputs());
        report::awkward(
            &plan.rows,
            inputs.map(|input| (plan.measure(&input), input.name)),
        );
        return Ok(());
    }
    let mut results = Vec::new();
    for path in &options.files {
        let input = read(path)?;
        let figures = plan.measure(&input);
        report::table(&input.name, &plan.rows, &figures);
        results.push(figures);
    }
    let means = report::geometric_means(&results);
    if results.len() > 1 {
        report::table("geometric mean", &plan.rows, &means);
    }
    if let Some(path) = &options.table {
        std::fs::write(path, report::tab_separated(&plan.rows, &means))?;
    }
    Ok(())
}

fn main() {
    if let Err(error) = run() {
        eprintln!("{error}");
        std::process::exit(2);
    }
}
