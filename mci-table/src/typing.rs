//! Decides whether a column is kept, and as which type.
//!
//! The user's word comes first, then the type that the column has in the index, then the type
//! that its file declares, and last what its cells spell.

use mci_format::ColumnType;
use mci_format::internal::Heading;
use mci_text::DateOrder;

use crate::declared::Declared;
use crate::error::{Result, fail};
use crate::guess::conventions::Conventions;
use crate::guess::{Guess, text_columns};
use crate::options::{Decimal, Front};
use crate::profile::{Kind, Lists, Mark, Profile};
use crate::reading::Reading;
use crate::records::UNNAMED;
use crate::rules::Rules;

/// From this length on, lists of numbers may be vectors even if they are ragged or whole.
const LONG_LIST: usize = 64;

pub(crate) struct Typing<'a> {
    pub table: &'a str,
    pub rows: u64,
    pub rules: &'a Rules,
    pub conventions: &'a Conventions,
    pub notes: &'a mut Vec<String>,
}

impl Typing<'_> {
    /// `None` if the column is left out.
    pub fn decide(&mut self, profile: &Profile) -> Result<Option<(Heading, Reading)>> {
        if self.leaves_out(profile) {
            return Ok(None);
        }
        self.check_declared(profile)?;
        let guess = Guess::new(profile, self.rules, self.conventions)?;
        let (column_type, is_untyped) = match profile.given() {
            Some(given) => (given, false),
            None if profile.filled == 0 => self.type_without_values(profile),
            None => (self.type_of_values(profile, &guess)?, false),
        };
        if profile.wanted.is_none() {
            self.refuse_loss(profile, column_type)?;
        }
        self.note_changes(profile, &guess, column_type)?;
        let decimal = guess.decimal.or(self.rules.decimal).or(self.conventions.decimal);
        let date_order = guess.date_order.or(self.rules.date_order);
        // Where some cell fits neither order, the error should point to that one.
        let fits_more = |a, b| profile.fitting(a) > profile.fitting(b);
        let likelier = match fits_more(Kind::MonthFirst, Kind::DayFirst) {
            true => DateOrder::Mdy,
            false => DateOrder::Dmy,
        };
        let reading = Reading {
            column_type,
            decimal: decimal.unwrap_or(Decimal::Point),
            date_order: date_order.unwrap_or(likelier),
        };
        Ok(Some((Heading { is_untyped, ..Heading::typed(&profile.name, column_type) }, reading)))
    }

    fn leaves_out(&mut self, profile: &Profile) -> bool {
        let name = &profile.name;
        if profile.wanted.is_some() || profile.known.is_some() || profile.is_id {
            return profile.wanted == Some(None);
        }
        // pandas makes this name up for an index that has none. Every frame that was filtered or
        // sorted has such numbers. Other labels are data, though none that a set names.
        if name.starts_with("__index_level_") {
            let is_of_numbers = profile.declared == Some(Declared::Int);
            if is_of_numbers && self.rules.front == Front::CommandLine {
                let remedy = "to keep it, give the index a name";
                self.notes
                    .push(format!("{}: skipped pandas' index \"{name}\"; {remedy}", self.table));
            }
            return is_of_numbers || profile.filled == 0 || self.rules.sets_values;
        }
        let is_unnamed = name.strip_prefix(UNNAMED).is_some_and(|n| n.parse::<u32>().is_ok());
        is_unnamed && profile.filled == 0 && profile.declared.is_none()
    }

    /// Fails if the declared type would be lost.
    fn check_declared(&self, profile: &Profile) -> Result<()> {
        let Some(declared) = &profile.declared else { return Ok(()) };
        let name = &profile.name;
        let holds = format!("{}: \"{name}\" holds {}", self.table, declared.plural());
        let how_to_make = |types| self.rules.how_to_make(name, types);
        let is_text_in_index = profile.given() == Some(ColumnType::Text) && profile.filled > 0;
        match declared {
            Declared::Other(_) => {
                fail!("{holds}, which no column type keeps; {}", how_to_make(&["skip"]))
            }
            _ if profile.wanted.is_some() => Ok(()),
            Declared::Counts(_) => {
                fail!("{holds}, whose unit would be lost; {}", how_to_make(&["int", "skip"]))
            }
            Declared::Mixed(_) if profile.given().is_none() => {
                fail!("{holds}; {}", how_to_make(&["text", "skip"]))
            }
            Declared::Bool | Declared::Timestamp | Declared::List if profile.is_id => {
                fail!("{holds}, but ids are integers or text; {}", how_to_make(&["text"]))
            }
            Declared::Bool | Declared::Float | Declared::Timestamp | Declared::List
                if is_text_in_index =>
            {
                fail!(
                    "{holds}, which does not fit its type in the index; {}",
                    how_to_make(&["text"])
                )
            }
            _ => Ok(()),
        }
    }

    /// The type, and whether it only stands in until the column gets a value.
    fn type_without_values(&self, profile: &Profile) -> (ColumnType, bool) {
        let declared = profile.declared.as_ref().and_then(Declared::column_type);
        match (&profile.known, declared) {
            (Some(known), _) => (known.column_type, true),
            (None, Some(ColumnType::Float)) if profile.is_id => (ColumnType::Int, false),
            // pandas makes floats of a column in which every value is missing.
            (None, Some(ColumnType::Float)) => (ColumnType::Float, self.rows > 0),
            (None, Some(declared)) => (declared, false),
            (None, None) => (ColumnType::Text, !profile.is_id),
        }
    }

    fn type_of_values(&mut self, profile: &Profile, guess: &Guess) -> Result<ColumnType> {
        let name = &profile.name;
        let declared = profile.declared.as_ref().and_then(Declared::column_type);
        let found = match (declared, profile.first(Mark::NotNumber)) {
            (Some(ColumnType::Int), Some(example)) => {
                let beyond =
                    format!("{example} in \"{name}\" does not fit a signed 64-bit integer");
                if !profile.is_id {
                    let remedy = self.rules.how_to_make(name, &["text", "float"]);
                    fail!("{beyond}; {remedy}");
                }
                self.notes.push(format!("{beyond}, so the ids are text"));
                ColumnType::Text
            }
            (Some(ColumnType::Float), _) if profile.is_id => ColumnType::Int,
            (Some(declared), _) => declared,
            (None, _) => guess.column_type(profile),
        };
        let stand_in = profile.known.as_ref().map(|known| known.column_type);
        let stays_float = found == ColumnType::Int && stand_in == Some(ColumnType::Float);
        Ok(if stays_float { ColumnType::Float } else { found })
    }

    /// Fails if the column's type would drop or change something, where the user has not asked for
    /// that type.
    fn refuse_loss(&self, profile: &Profile, column_type: ColumnType) -> Result<()> {
        let (table, name) = (self.table, &profile.name);
        let how_to_make = |types: &[&str]| self.rules.how_to_make(name, types);
        let all_the_same = || how_to_make(&[column_type.name()]);
        if let Some(example) = profile.first(Mark::Escape)
            && self.conventions.tabs
            && profile.first(Mark::LoneBackslash).is_none()
        {
            fail!(
                "{example} in \"{name}\" has backslash escapes, as PostgreSQL's COPY writes them; \
                 export it WITH (FORMAT csv, HEADER) or, to keep the backslashes, {}",
                all_the_same()
            );
        }
        match (column_type, profile.first(Mark::Padded), profile.first(Mark::Number)) {
            _ if profile.known.is_none() && holds_vectors(profile) => fail!(
                "{table}: \"{name}\" holds lists of numbers, which no column type keeps as numbers; \
                 to leave it out, {}, or to keep them as text, {}",
                how_to_make(&["skip"]),
                how_to_make(&["tags"])
            ),
            (ColumnType::Tags, ..) if profile.lists.has_missing_items => fail!(
                "{table}: lists in \"{name}\" have missing items, which tags cannot hold; to leave \
                 those out, {}",
                all_the_same()
            ),
            (ColumnType::Int | ColumnType::Float, Some(example), _) => fail!(
                "{example} in \"{name}\" would lose its zeros, since the index has numbers there; \
                 to allow that, {}",
                all_the_same()
            ),
            (ColumnType::Timestamp, _, Some(example)) => fail!(
                "{example} in \"{name}\" is a number, but the index has times there; if it is a \
                 spreadsheet's count of days, {}",
                all_the_same()
            ),
            _ => Ok(()),
        }
    }

    /// Tells of each way in which the stored values are not what the user may expect.
    fn note_changes(
        &mut self,
        profile: &Profile,
        guess: &Guess,
        column_type: ColumnType,
    ) -> Result<()> {
        let name = &profile.name;
        let is_parsed = profile.declared == Some(Declared::Text) && column_type != ColumnType::Text;
        if is_parsed && profile.wanted.is_none() && profile.filled > 0 {
            let table = self.table;
            self.notes.push(format!(
                "{table}: the texts of \"{name}\" are read as {column_type}, as in the index"
            ));
        }
        match column_type {
            ColumnType::Int | ColumnType::Float if profile.wanted.is_none() => {
                self.notes.extend(number_note(profile, self.rules));
            }
            ColumnType::Text if !profile.is_id => {
                if profile.wanted.is_none() && profile.filled > 0 {
                    self.notes.extend(self.why_text(profile, guess)?);
                }
                text_columns::about_missing(profile, self.notes);
            }
            _ => {}
        }
        Ok(())
    }

    fn why_text(&self, profile: &Profile, guess: &Guess) -> Result<Option<String>> {
        let (table, name) = (self.table, &profile.name);
        Ok(match &profile.declared {
            Some(Declared::Int | Declared::Mixed(_)) => {
                Some(format!("{table}: the values of \"{name}\" become text, as in the index"))
            }
            _ if profile.given().is_some() => None,
            Some(Declared::TimeOfDay) => Some(format!(
                "{table}: the times of day in \"{name}\" are text such as '09:30:00', which sorts rightly"
            )),
            Some(Declared::Bytes) => profile.first(Mark::Hexadecimal).map(|example| {
                format!("{example} stands for bytes of \"{name}\" that are not UTF-8 text")
            }),
            Some(_) => None,
            None => match &guess.doubt {
                Some(doubt) => {
                    let keep = self.rules.how_to_make(name, &["text"]);
                    Some(format!("{doubt}. As it is, the column is text; to say so, {keep}"))
                }
                None => text_columns::judge(profile, self.rules)?,
            },
        })
    }
}

/// Tells of a text that is read as a number, and is more than one or may be something else.
fn number_note(profile: &Profile, rules: &Rules) -> Option<String> {
    let is_guessed = profile.given().is_none() && !profile.is_id;
    let if_not = |what: &str, kind: &str| {
        format!("; if it is {what}, {}", rules.how_to_make(&profile.name, &[kind]))
    };
    let (example, rest) = if let Some(unit) = &profile.unit {
        (profile.first(Mark::Unit)?, format!(", without its {unit}"))
    } else if let Some(example) = profile.first(Mark::Spaced).filter(|_| is_guessed) {
        (example, if_not("two", "text"))
    } else {
        let may_be_dates = is_guessed && profile.is(Kind::Serial);
        (
            profile.first(Mark::Value).filter(|_| may_be_dates)?,
            if_not("a spreadsheet's date", "timestamp"),
        )
    };
    Some(format!("{example} in \"{}\" is read as a number{rest}", profile.name))
}

/// Whether the column is lists of numbers that are no tags, such as places or a second embedding.
fn holds_vectors(profile: &Profile) -> bool {
    let Lists { lengths, shortest_filled, has_fractions, .. } = profile.lists;
    let longest = lengths.map_or(0, |(_, longest)| longest);
    let is_even = shortest_filled == Some(longest) && longest > 1;
    let signs = [is_even, has_fractions, longest >= LONG_LIST];
    profile.is(Kind::Numbers) && profile.is(Kind::Tags) && signs.iter().filter(|&&s| s).count() >= 2
}
