//! The benchmark's tables.

use crate::contender::Row;
use crate::measure::Figures;

pub fn table(title: &str, rows: &[Row], figures: &[Figures]) {
    println!(
        "{title:<18}{:>8}{:>10}{:>10}   {:<8}{:>7}{:>8}{:>8}",
        "size", "enc MB/s", "dec MB/s", "against", "size", "encode", "decode"
    );
    for (row, own) in rows.iter().zip(figures) {
        print!(
            "  {:<16}{:>7.2}%{:>10.1}{:>10.0}",
            row.name,
            own.size * 100.0,
            own.encoding,
            own.decoding
        );
        let peer = rows
            .iter()
            .position(|other| other.name == row.peer && other.name != row.name);
        if let Some(peer) = peer.map(|index| figures[index]) {
            let ratios = [
                own.size / peer.size,
                own.encoding / peer.encoding,
                own.decoding / peer.decoding,
            ];
            print!(
                "   {:<8}{:>6.3}×{:>7.2}×{:>7.2}×",
                row.peer, ratios[0], ratios[1], ratios[2]
            );
        }
        println!();
    }
}

/// For each row, over all files.
pub fn geometric_means(results: &[Vec<Figures>]) -> Vec<Figures> {
    let mean = |row: usize, pick: fn(&Figures) -> f64| {
        (results
            .iter()
            .map(|figures| pick(&figures[row]).ln())
            .sum::<f64>()
            / results.len() as f64)
            .exp()
    };
    let means = (0..results[0].len()).map(|row| Figures {
        size: mean(row, |figures| figures.size),
        encoding: mean(row, |figures| figures.encoding),
        encoding_blocks: mean(row, |figures| figures.encoding_blocks),
        decoding: mean(row, |figures| figures.decoding),
    });
    means.collect()
}

pub fn tab_separated(rows: &[Row], figures: &[Figures]) -> String {
    let lines = rows.iter().zip(figures).map(|(row, own)| {
        format!(
            "{}\t{:.2}\t{:.1}\t{:.0}\n",
            row.name,
            own.size * 100.0,
            own.encoding,
            own.decoding
        )
    });
    "row\tsize_percent\tencode_mb_s\tdecode_mb_s\n".to_owned() + &lines.collect::<String>()
}

/// Encoding speeds without training, and as multiples of the first input's.
pub fn awkward(rows: &[Row], results: impl Iterator<Item = (Vec<Figures>, String)>) {
    print!("{:<16}", "encoding MB/s");
    rows.iter().for_each(|row| print!("{:>14}", row.name));
    println!("{:>14}", "largest size");
    let mut first = None;
    for (figures, name) in results {
        print!("{name:<16}");
        for (own, text) in figures
            .iter()
            .zip(&*first.get_or_insert_with(|| figures.clone()))
        {
            print!(
                "{:>7.0}{:>6.2}×",
                own.encoding_blocks,
                own.encoding_blocks / text.encoding_blocks
            );
        }
        println!(
            "{:>13.2}%",
            100.0 * figures.iter().map(|own| own.size).fold(0.0, f64::max)
        );
    }
}
