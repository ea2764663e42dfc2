//! Numbers of bytes as people read and write them.

use std::fmt;

use mci_format::ParseError;

/// A number of bytes, for people to read.
pub struct Size(pub u64);

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.0.max(1).ilog2() / 10).min(4) {
            0 => write!(f, "{} bytes", self.0),
            power => {
                let unit = ["KiB", "MiB", "GiB", "TiB"][power as usize - 1];
                write!(f, "{:.1} {unit}", self.0 as f64 / 1024f64.powi(power as i32))
            }
        }
    }
}

/// Reads `512MiB`, `2G` (both powers of 1024), `1.5 GB` (of 1000) or a number of bytes.
pub fn parse_size(text: &str) -> Result<u64, ParseError> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.trim().to_ascii_lowercase();
    let power = unit.get(..1).and_then(|prefix| "kmgt".find(prefix)).map_or(0, |at| at as i32 + 1);
    let base = match (power, unit.get(power.min(1) as usize..)) {
        (0, Some("" | "b")) | (1.., Some("" | "ib" | "i")) => Some(1024f64),
        (1.., Some("b")) => Some(1000.0),
        _ => None,
    };
    let number = number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0);
    let bytes = base.zip(number).map(|(base, number)| (number * base.powi(power)) as u64);
    bytes.ok_or_else(|| ParseError::new(text, "a size such as 256MiB or 2GiB"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_in_their_usual_spellings() {
        let sizes = ["96MiB", "2g", "1.5 GB", "100", "7B"].map(|text| parse_size(text).unwrap());
        assert_eq!(sizes, [96 << 20, 2 << 30, 1_500_000_000, 100, 7]);
        assert!(["", "lots", "-1G", "3 Mb/s", "1é"].iter().all(|text| parse_size(text).is_err()));
    }
}
