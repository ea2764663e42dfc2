//! `LIKE` and `ILIKE` patterns.

/// Bounds the work of matching one value.
const MAX_PATTERN_CHARS: usize = 50_000;

/// A pattern, split at each `%`.
pub(crate) struct Pattern {
    pieces: Vec<Piece>,
    ignores_case: bool,
    /// The runs of the longest piece that may be tried at every place.
    most_runs: usize,
}

/// Runs of plain text, with a `_` between each two.
type Piece = Vec<String>;

/// One character for one, so that `_` means the same with and without it.
fn fold(c: char) -> char {
    let upper = Some(c.to_uppercase()).filter(|upper| upper.len() == 1).and_then(|mut u| u.next());
    upper.unwrap_or(c).to_lowercase().next().unwrap_or(c)
}

impl Pattern {
    pub fn new(text: &str, escape: Option<char>, ignores_case: bool) -> Result<Self, &'static str> {
        if text.chars().nth(MAX_PATTERN_CHARS).is_some() {
            return Err("the pattern is longer than 50,000 characters; shorten it");
        }
        let mut pieces = Vec::new();
        let mut piece = Piece::new();
        let mut run = String::new();
        let mut chars = text.chars();
        while let Some(mut c) = chars.next() {
            if Some(c) == escape {
                c = chars.next().ok_or("the pattern ends with its escape character; double it")?;
            } else if c == '_' || c == '%' {
                piece.push(std::mem::take(&mut run));
                pieces.extend((c == '%').then(|| std::mem::take(&mut piece)));
                continue;
            }
            run.push(if ignores_case { fold(c) } else { c });
        }
        piece.push(run);
        pieces.push(piece);
        let most_runs =
            pieces[1..].iter().map(|piece| piece.len() + piece[0].len() / 64).max().unwrap_or(1);
        Ok(Self { pieces, ignores_case, most_runs })
    }

    /// What every match starts with.
    pub fn prefix(&self) -> &str {
        if self.ignores_case { "" } else { &self.pieces[0][0] }
    }

    /// At most the work of matching a text of this length, counting the room for its result.
    pub fn steps(&self, bytes: usize) -> usize {
        (bytes + 64).saturating_mul(self.most_runs)
    }

    pub fn matches(&self, text: &str) -> bool {
        match self.ignores_case {
            true if text.is_ascii() => self.matches_as_is(&text.to_ascii_lowercase()),
            true => self.matches_as_is(&text.chars().map(fold).collect::<String>()),
            false => self.matches_as_is(text),
        }
        .is_some()
    }

    fn matches_as_is(&self, text: &str) -> Option<()> {
        let mut rest = strip_start(&self.pieces[0], text)?;
        let Some((last, middle)) = self.pieces[1..].split_last() else {
            return rest.is_empty().then_some(());
        };
        // The earliest place for each piece leaves the most room for the others.
        for piece in middle {
            rest = loop {
                rest = &rest[rest.find(piece[0].as_str())?..];
                match strip_start(piece, rest) {
                    Some(after) => break after,
                    None => rest = rest.strip_prefix(|_| true)?,
                }
            };
        }
        for (at, run) in last.iter().rev().enumerate() {
            rest = if at == 0 { rest } else { rest.strip_suffix(|_| true)? };
            rest = rest.strip_suffix(run.as_str())?;
        }
        Some(())
    }
}

fn strip_start<'a>(piece: &Piece, text: &'a str) -> Option<&'a str> {
    let rest = text.strip_prefix(piece[0].as_str())?;
    piece[1..]
        .iter()
        .try_fold(rest, |rest, run| rest.strip_prefix(|_| true)?.strip_prefix(run.as_str()))
}
