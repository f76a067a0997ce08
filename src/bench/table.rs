//! The results as text, CSV and JSON.

use super::{Results, Row};
use serde_json::json;

pub fn text(results: &Results) -> String {
    let timed = |row: &Row| {
        let time = row.time.as_ref().map_or([""; 5].map(String::from), |time| {
            let spread = format!("{:.1}%", 100.0 * (time.max - time.min) / time.median);
            [
                duration(time.median),
                duration(time.min),
                duration(time.max),
                spread,
                format!("{:.2}", time.ratio),
            ]
        });
        let code = [row.code.bytes, row.code.atomics, row.code.fences].map(|count| count.to_string());
        [&[row.point.clone(), row.variant.clone()][..], &time, &code].concat()
    };
    let heading =
        ["sweep", "machine", "median", "min", "max", "spread", "ratio", "code bytes", "atomics", "fences"];
    let mut text = aligned(&heading, 2, results.rows.iter().map(timed).collect());
    if results.rows.iter().any(|row| row.time.is_none()) {
        text += "\nA row with no time is for a machine whose code this one cannot run.\n";
    }
    let counted = results.contention.iter().map(|it| {
        let share = format!("{:.1}%", 100.0 * it.failures as f64 / it.attempts.max(1) as f64);
        vec![
            it.sweep.clone(),
            it.position.clone(),
            format!("{:.60}", it.source),
            it.attempts.to_string(),
            it.failures.to_string(),
            share,
        ]
    });
    if !results.contention.is_empty() {
        text += "\n";
        text += &aligned(
            &["sweep", "position", "operation", "attempts", "failures", "failed"],
            3,
            counted.collect(),
        );
    }
    text
}

pub(super) fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.2} ms", seconds * 1e3) } else { format!("{seconds:.3} s") }
}

/// The first `labels` columns are set to the left. A column with nothing in it is left out.
fn aligned(heading: &[&str], labels: usize, mut rows: Vec<Vec<String>>) -> String {
    let columns: Vec<usize> =
        (0..heading.len()).filter(|&column| rows.iter().any(|row| !row[column].is_empty())).collect();
    rows.insert(0, heading.iter().map(|title| title.to_string()).collect());
    let widths: Vec<usize> = (0..heading.len())
        .map(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0))
        .collect();
    let line = |row: &Vec<String>| {
        let cell = |&column: &usize| {
            let (text, width) = (&row[column], widths[column]);
            if column < labels { format!("{text:<width$}") } else { format!("{text:>width$}") }
        };
        columns.iter().map(cell).collect::<Vec<_>>().join("  ") + "\n"
    };
    rows.iter().map(line).collect()
}

pub fn csv(results: &Results) -> String {
    let quoted = |text: &str| {
        if text.contains([',', '"', '\n', '\r']) {
            format!("\"{}\"", text.replace('"', "\"\""))
        } else {
            text.to_owned()
        }
    };
    let line = |Row { variant, point, code, time }: &Row| {
        let time = time
            .as_ref()
            .map_or(",,,".into(), |it| format!("{},{},{},{}", it.median, it.min, it.max, it.ratio));
        format!(
            "{},{},{time},{},{},{}\n",
            quoted(point),
            quoted(variant),
            code.bytes,
            code.atomics,
            code.fences
        )
    };
    let heading = "sweep,machine,median_seconds,min_seconds,max_seconds,ratio,code_bytes,atomics,fences\n";
    [heading.to_owned()].into_iter().chain(results.rows.iter().map(line)).collect()
}

pub fn json(results: &Results) -> String {
    let row = |Row { variant, point, code, time }: &Row| {
        json!({
            "sweep": point, "machine": variant, "seconds": time,
            "code_bytes": code.bytes, "atomics": code.atomics, "fences": code.fences,
        })
    };
    format!(
        "{:#}\n",
        json!({ "results": results.rows.iter().map(row).collect::<Vec<_>>(), "cat_stats": results.contention })
    )
}
