//! Tables for people: aligned, escaped, and no wider than the terminal.

use std::io::{self, Write};

use mci_query::Value;
use mci_text::Escaped;
use unicode_width::UnicodeWidthStr;

const GAP: usize = 2;
/// A column is cut no narrower than this. After that, the last columns are left out.
const NARROWEST: usize = 8;

fn terminal_width() -> Option<usize> {
    let given = std::env::var("COLUMNS").ok().and_then(|columns| columns.parse().ok());
    given
        .or_else(|| terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| width.0.into()))
        .filter(|&width| width > 0)
}

fn cut(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.into();
    }
    let ends = text.char_indices().map(|(end, _)| &text[..end]).take(8 * width);
    ends.take_while(|start| start.width() < width).last().unwrap_or_default().to_owned() + "…"
}

/// Pads a column's floats with zeros, so that their decimal points line up.
fn align_points(rows: &[Vec<Value>], lines: &mut [Vec<String>], at: usize) {
    let floats = rows.iter().zip(lines).filter(|(row, _)| matches!(row[at], Value::Float(_)));
    let decimals = |text: &str| {
        text.split_once('.').map(|(_, fraction)| fraction.len()).filter(|_| !text.contains('e'))
    };
    let cells: Vec<_> =
        floats.filter_map(|(_, line)| Some((decimals(&line[at])?, &mut line[at]))).collect();
    let most =
        cells.iter().map(|(decimals, _)| *decimals).max().filter(|&most| most <= 12).unwrap_or(0);
    cells
        .into_iter()
        .for_each(|(decimals, cell)| *cell += &"0".repeat(most.saturating_sub(decimals)));
}

/// The widths of as many columns as fit in `room`.
fn fit(widths: &[usize], is_number: &[bool], room: usize) -> Vec<usize> {
    // Numbers are never cut, since a cut number reads as another.
    let capped = |widths: &[usize], cap: usize| {
        widths
            .iter()
            .zip(is_number)
            .map(|(&width, &whole)| if whole { width } else { width.min(cap) })
            .collect::<Vec<_>>()
    };
    let fits =
        |widths: &[usize]| widths.iter().map(|width| width + GAP).sum::<usize>() <= room + GAP;
    let count = (1..=widths.len().min(room))
        .rfind(|&count| fits(&capped(&widths[..count], NARROWEST)))
        .unwrap_or(1);
    if count < widths.len() {
        mci_input::tell(format_args!(
            "note: {} more columns do not fit; use --select or --format json",
            widths.len() - count
        ));
    }
    (1..=room)
        .rev()
        .map(|cap| capped(&widths[..count], cap))
        .find(|widths| fits(widths))
        .unwrap_or(vec![widths[0]])
}

pub fn write(
    out: &mut impl Write,
    names: &[impl AsRef<str>],
    rows: &[Vec<Value>],
) -> io::Result<()> {
    let shown = |value: &Value| {
        if *value == Value::Null { String::new() } else { Escaped(&value.to_string()).to_string() }
    };
    let mut lines =
        vec![names.iter().map(|name| Escaped(name.as_ref()).to_string()).collect::<Vec<_>>()];
    lines.extend(rows.iter().map(|row| row.iter().map(shown).collect()));
    (0..names.len()).for_each(|at| align_points(rows, &mut lines[1..], at));
    let is_number: Vec<bool> =
        (0..names.len()).map(|at| rows.iter().any(|row| row[at].as_f64().is_some())).collect();
    let mut widths: Vec<usize> = (0..names.len())
        .map(|at| lines.iter().map(|line| line[at].width()).max().unwrap_or(0))
        .collect();
    if let Some(room) = terminal_width() {
        widths = fit(&widths, &is_number, room);
    }
    for line in lines {
        let cell = |(at, &width): (usize, &usize)| {
            let text = cut(&line[at], width);
            let padding = " ".repeat(width.saturating_sub(text.width()));
            if is_number[at] { padding + &text } else { text + &padding }
        };
        writeln!(
            out,
            "{}",
            widths
                .iter()
                .enumerate()
                .map(cell)
                .collect::<Vec<_>>()
                .join(&" ".repeat(GAP))
                .trim_end()
        )?;
    }
    Ok(())
}
