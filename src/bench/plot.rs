//! The times as an SVG bar chart: a bar for each median, and a line from the least time to the greatest.

use super::Results;
use super::table::duration;
use crate::output::printable;

const COLOURS: [&str; 6] = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"];
const BAR_SPACE: f64 = 480.0;
const ROW_HEIGHT: usize = 24;
const MARGIN: usize = 12;
const LETTER_WIDTH: usize = 8;

pub fn svg(results: &Results) -> String {
    let rows = &results.rows;
    let labels: Vec<String> =
        rows.iter().map(|row| format!("{}  {}", row.point, row.variant).trim().to_owned()).collect();
    let left =
        2 * MARGIN + LETTER_WIDTH * labels.iter().map(|label| label.chars().count()).max().unwrap_or(0);
    let longest =
        rows.iter().filter_map(|row| Some(row.time.as_ref()?.max)).fold(f64::MIN_POSITIVE, f64::max);
    let x = |seconds: f64| left as f64 + BAR_SPACE * seconds / longest;

    let (width, height) =
        (left + BAR_SPACE as usize + 20 * LETTER_WIDTH, (rows.len() + 1) * ROW_HEIGHT + 2 * MARGIN);
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" font-family=\"sans-serif\" font-size=\"13\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n\
         <text x=\"{left}\" y=\"{ROW_HEIGHT}\" font-weight=\"bold\">Median wall-clock time, with the least and the greatest</text>\n"
    );
    for (index, (row, label)) in rows.iter().zip(&labels).enumerate() {
        let middle = MARGIN + (index + 1) * ROW_HEIGHT + ROW_HEIGHT / 2;
        let text = |x: f64, anchor: &str, text: &str| {
            format!(
                "<text x=\"{x:.1}\" y=\"{}\" text-anchor=\"{anchor}\">{}</text>\n",
                middle + 4,
                escaped(text)
            )
        };
        svg += &text((left - MARGIN) as f64, "end", label);
        let Some(time) = &row.time else {
            svg += &text(x(0.0), "start", "this machine cannot run it");
            continue;
        };
        let colour =
            COLOURS[rows.iter().position(|other| other.variant == row.variant).unwrap_or(0) % COLOURS.len()];
        svg += &format!(
            "<rect x=\"{left}\" y=\"{}\" width=\"{:.1}\" height=\"16\" fill=\"{colour}\"/>\n\
             <path d=\"M{:.1} {middle}H{:.1}\" stroke=\"black\"/>\n",
            middle - 8,
            x(time.median) - x(0.0),
            x(time.min),
            x(time.max),
        );
        svg += &text(x(time.max) + 6.0, "start", &format!("{} ({:.2}×)", duration(time.median), time.ratio));
    }
    svg + "</svg>\n"
}

fn escaped(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
