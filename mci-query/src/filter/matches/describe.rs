//! Writes a bound filter out, for those who ask how it was evaluated.

use std::fmt;

use mci_text::{Count, Escaped};

use super::node::Node;

/// The parts of one `AND` or `OR` that are shown.
const SHOWN_PARTS: usize = 8;

impl fmt::Display for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (parts, keyword) = match self {
            Self::Constant(true) => return f.write_str("every row"),
            Self::Constant(false) => return f.write_str("no row"),
            Self::Codes(test) => {
                return write!(f, "{} [{}]", Escaped(test.column.name), Count(test.postings));
            }
            Self::Set(set) => return write!(f, "a prepared set [{}]", Count(set.count())),
            Self::Test(_) => return f.write_str("a test of each row"),
            Self::Not(inner) => return write!(f, "NOT {}", OpenPath(inner)),
            Self::All(parts) => (parts, "AND"),
            Self::Any(parts) => (parts, "OR"),
        };
        write!(f, "{}", OpenPath(&parts[0]))?;
        for part in parts.iter().take(SHOWN_PARTS).skip(1) {
            write!(f, " {keyword} {}", OpenPath(part))?;
        }
        match parts.len().saturating_sub(SHOWN_PARTS) {
            0 => Ok(()),
            more => write!(f, " {keyword} {} more", Count(more)),
        }
    }
}

/// A node inside another, in parentheses if it has parts itself.
struct OpenPath<'a, 'b>(&'b Node<'a>);

impl fmt::Display for OpenPath<'_, '_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Node::All(_) | Node::Any(_) => write!(f, "({})", self.0),
            node => node.fmt(f),
        }
    }
}
