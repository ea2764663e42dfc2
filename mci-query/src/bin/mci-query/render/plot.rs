//! Draws speed against recall as an SVG picture. No text of the user's goes into it.
//!
//! Both axes are logarithmic: that of the speed, and that of the share of hits that are missed.

use std::io::{self, Write};
use std::ops::RangeInclusive;

use mci_input::FileKind;
use mci_text::Count;

/// In pixels: the picture, and the edges of the area that holds the points.
const WIDTH: f64 = 720.0;
const HEIGHT: f64 = 460.0;
const LEFT: f64 = 84.0;
const RIGHT: f64 = 670.0;
const TOP: f64 = 50.0;
const BOTTOM: f64 = 400.0;
/// A logarithmic axis has no place for no misses, so it ends at this many nines of recall.
const MOST_NINES: i32 = 4;
const OF_RECALLS: &str = "#c2410c";
const OF_EFFORTS: &str = "#1d4ed8";

pub struct Point {
    pub recall: f64,
    pub per_second: f64,
    /// The recall that was asked for, or the effort.
    pub label: String,
}

impl Point {
    /// 1 for a recall of 0.9, 2 for 0.99 and so on.
    fn nines(&self) -> f64 {
        (-(1.0 - self.recall).log10()).min(MOST_NINES.into())
    }

    fn digits(&self) -> f64 {
        self.per_second.max(1.0).log10()
    }
}

/// The powers of ten that the axes span.
struct Axes {
    nines: RangeInclusive<i32>,
    digits: RangeInclusive<i32>,
}

/// The least span of whole numbers around some values, which is at least 1 long.
fn span(values: impl Iterator<Item = f64> + Clone) -> RangeInclusive<i32> {
    let high = values.clone().fold(1.0, f64::max).ceil();
    values.fold(high - 1.0, f64::min).floor() as i32..=high as i32
}

/// How far along a `span` a value lies, from 0 to 1.
fn along(span: &RangeInclusive<i32>, value: f64) -> f64 {
    (value - f64::from(*span.start())) / f64::from(span.end() - span.start())
}

impl Axes {
    fn x(&self, nines: f64) -> f64 {
        LEFT + (RIGHT - LEFT) * along(&self.nines, nines)
    }

    fn y(&self, digits: f64) -> f64 {
        BOTTOM - (BOTTOM - TOP) * along(&self.digits, digits)
    }

    fn write_grid(&self, out: &mut impl Write) -> io::Result<()> {
        for nines in self.nines.clone() {
            let x = self.x(nines.into());
            let recall = format!("{:.*}", nines as usize, 1.0 - 0.1_f64.powi(nines));
            let more = if nines == MOST_NINES { " to 1" } else { "" };
            writeln!(out, r##"<path d="M{x:.1} {TOP}V{BOTTOM}" stroke="#ddd"/>"##)?;
            write_text(out, [x, BOTTOM + 18.0], "middle", "black", &(recall + more))?;
        }
        let decades = self.digits.clone().map(|digits| 10_u64.pow(digits as u32));
        for speed in decades.flat_map(|decade| [decade, 2 * decade, 5 * decade]) {
            let y = self.y((speed as f64).log10());
            if y > TOP - 1.0 {
                writeln!(out, r##"<path d="M{LEFT} {y:.1}H{RIGHT}" stroke="#ddd"/>"##)?;
                write_text(out, [LEFT - 8.0, y + 4.0], "end", "black", &Count(speed).to_string())?;
            }
        }
        Ok(())
    }

    /// The points, a line through them, and their labels `lower` by so many pixels.
    fn write_curve(
        &self,
        out: &mut impl Write,
        points: &[Point],
        colour: &str,
        lower: f64,
    ) -> io::Result<()> {
        let places = points.iter().map(|point| [self.x(point.nines()), self.y(point.digits())]);
        let line: Vec<_> = places.clone().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
        writeln!(out, r#"<polyline points="{}" fill="none" stroke="{colour}"/>"#, line.join(" "))?;
        for (point, [x, y]) in points.iter().zip(places) {
            writeln!(out, r#"<circle cx="{x:.1}" cy="{y:.1}" r="3.5" fill="{colour}"/>"#)?;
            write_text(out, [x, y + lower], "middle", colour, &point.label)?;
        }
        Ok(())
    }
}

fn write_text(
    out: &mut impl Write,
    [x, y]: [f64; 2],
    anchor: &str,
    colour: &str,
    text: &str,
) -> io::Result<()> {
    let place = format!(r#"x="{x:.1}" y="{y:.1}" text-anchor="{anchor}""#);
    writeln!(out, r#"<text {place} fill="{colour}">{text}</text>"#)
}

/// One curve for the searches that asked for a recall, and one for those that gave an effort.
pub fn write(
    out: &mut impl Write,
    k: usize,
    recalls: &[Point],
    efforts: &[Point],
) -> io::Result<()> {
    let all = recalls.iter().chain(efforts);
    let axes =
        Axes { nines: span(all.clone().map(Point::nines)), digits: span(all.map(Point::digits)) };
    let size = format!(r#"width="{WIDTH}" height="{HEIGHT}" viewBox="0 0 {WIDTH} {HEIGHT}""#);
    let font = r#"font-family="sans-serif" font-size="12""#;
    writeln!(out, r#"{} xmlns="http://www.w3.org/2000/svg" {size} {font}>"#, FileKind::PLOT_START)?;
    writeln!(out, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
    axes.write_grid(out)?;
    let reached = format!("recall reached, for k = {}", Count(k));
    write_text(out, [(LEFT + RIGHT) / 2.0, BOTTOM + 44.0], "middle", "black", &reached)?;
    write_text(out, [12.0, TOP - 24.0], "start", "black", "queries a second, on one thread")?;
    let curves = [
        (efforts, OF_EFFORTS, "--effort", RIGHT, 18.0),
        (recalls, OF_RECALLS, "--recall", RIGHT - 80.0, -9.0),
    ];
    for (points, colour, flag, x, lower) in curves.into_iter().filter(|own| !own.0.is_empty()) {
        write_text(out, [x, TOP - 24.0], "end", colour, flag)?;
        axes.write_curve(out, points, colour, lower)?;
    }
    writeln!(out, "</svg>")
}
