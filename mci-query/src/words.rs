//! Splits a text into the terms that keyword search compares. `format-spec.md` has the rules.
//!
//! Files hold the results, so these must never change. Other rules need another analyser.

use std::borrow::Cow;

use caseless::Caseless;
use mci_format::Language;
use mci_format::internal::Analyser;
use mci_system::catch_panic;
use rust_stemmers::{Algorithm, Stemmer};
use unicode_normalization::UnicodeNormalization;
use unicode_segmentation::UnicodeSegmentation;

/// A longer word is cut to this, which still holds a SHA-512 in hexadecimal.
const MOST_WORD_BYTES: usize = 128;

pub struct Splitter(Option<Algorithm>);

impl Splitter {
    /// The analyser must be a known one.
    pub fn new(analyser: Analyser) -> Self {
        Self(analyser.stems().and_then(algorithm))
    }

    /// The distinct terms of `text` in order, each with how often it occurs.
    pub fn terms(&self, text: &str) -> Vec<(String, u32)> {
        let mut terms: Vec<_> = if text.is_ascii() {
            // Unicode's rules come to this, and take ten times as long.
            let folded = text.to_ascii_lowercase();
            folded
                .split(|c: char| !c.is_ascii_alphanumeric())
                .filter_map(|w| self.term(w))
                .collect()
        } else {
            let visible = text.chars().filter(|&c| !is_invisible(c));
            let folded: String = visible.nfkc().default_case_fold().nfkc().collect();
            let words = folded.unicode_words().flat_map(|word| word.split(is_separator));
            words.filter_map(|word| self.term(word)).collect()
        };
        terms.sort_unstable();
        terms.dedup_by(|next, (kept, count)| {
            *count += u32::from(next.0 == *kept);
            next.0 == *kept
        });
        terms
    }

    /// The term of one folded word, with a count of 1.
    fn term(&self, word: &str) -> Option<(String, u32)> {
        if !word.contains(char::is_alphanumeric) {
            return None;
        }
        let word = &word[..word.floor_char_boundary(MOST_WORD_BYTES)];
        let stem = self.0.and_then(|algorithm| stem(algorithm, word));
        // The stemmers need the accents, so those go last.
        let stem = stem.filter(|stem| !stem.is_empty()).unwrap_or(word.into());
        Some((if stem.is_ascii() { stem.into() } else { without_accents(&stem) }, 1))
    }
}

/// `None` for the few Greek words, such as "αντίθετε", on which the stemmer slices out of bounds.
/// A mended stemmer would also change stems that files hold.
fn stem(algorithm: Algorithm, word: &str) -> Option<Cow<'_, str>> {
    let stem = || Stemmer::create(algorithm).stem(word);
    if algorithm == Algorithm::Greek { catch_panic(stem) } else { Some(stem()) }
}

/// Soft hyphens, joiners, marks of direction and variation selectors.
fn is_invisible(c: char) -> bool {
    matches!(c as u32, 0xad | 0x200c..=0x200f | 0x2060 | 0xfe00..=0xfe0f | 0xfeff)
}

/// Unicode keeps "l'homme", "os.path" and "snake_case" whole, but people search for their parts.
fn is_separator(c: char) -> bool {
    c.is_ascii() && !c.is_ascii_alphanumeric() || matches!(c, '‘' | '’')
}

/// Only Latin and Greek letters lose theirs. In other scripts a mark makes another letter.
fn without_accents(word: &str) -> String {
    let mut is_plain = false;
    let is_kept = |c: &char| match c {
        '\u{300}'..='\u{36f}' => !is_plain,
        _ => {
            is_plain = c.is_alphabetic() && *c < '\u{400}';
            true
        }
    };
    word.nfd().filter(is_kept).nfc().collect()
}

fn algorithm(language: Language) -> Option<Algorithm> {
    Some(match language {
        Language::Arabic => Algorithm::Arabic,
        Language::Danish => Algorithm::Danish,
        Language::Dutch => Algorithm::Dutch,
        Language::English => Algorithm::English,
        Language::Finnish => Algorithm::Finnish,
        Language::French => Algorithm::French,
        Language::German => Algorithm::German,
        Language::Greek => Algorithm::Greek,
        Language::Hungarian => Algorithm::Hungarian,
        Language::Italian => Algorithm::Italian,
        Language::Norwegian => Algorithm::Norwegian,
        Language::Portuguese => Algorithm::Portuguese,
        Language::Romanian => Algorithm::Romanian,
        Language::Russian => Algorithm::Russian,
        Language::Spanish => Algorithm::Spanish,
        Language::Swedish => Algorithm::Swedish,
        Language::Tamil => Algorithm::Tamil,
        Language::Turkish => Algorithm::Turkish,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(stems: Option<Language>, text: &str) -> String {
        let terms = Splitter::new(Analyser::new(stems)).terms(text);
        let repeated = terms.iter().flat_map(|(term, count)| vec![term.as_str(); *count as usize]);
        repeated.collect::<Vec<_>>().join(" ")
    }

    fn languages() -> impl Iterator<Item = Language> {
        (1..).map_while(|code| Analyser(code << 16).stems())
    }

    #[test]
    fn released_files_hold_these_terms() {
        let cases = [
            ("The cat, the HAT!", "cat hat the the"),
            ("don't e-mail os.path_join 3.14", "14 3 don e join mail os path t"),
            ("L’Élève e\u{301}le\u{300}ve Straße İzmir", "eleve eleve izmir l strasse"),
            ("ﬁ５ soft\u{ad}ware ΟΔΌΣ οδός", "fi5 software οδοσ οδοσ"),
            ("Йод иод", "иод йод"),
            ("東京タワー 한국어 हिन्दी", "हिन्दी タワー 京 東 한국어"),
            ("🎻 — _ \u{301}", ""),
        ];
        for (text, terms) in cases {
            assert_eq!(split(None, text), terms);
        }
        assert_eq!(split(None, &"é".repeat(100)), "e".repeat(64));
        assert_eq!(
            split(Some(Language::English), "Violins running generously"),
            "generous run violin"
        );
        assert_eq!(split(Some(Language::French), "chantées chanter"), "chant chant");
        assert_eq!(split(Some(Language::German), "Häuser Hauses"), "haus haus");
        assert_eq!(split(Some(Language::Russian), "книги книгой"), "книг книг");
    }

    #[test]
    fn a_word_on_which_the_stemmer_fails_is_its_own_stem() {
        let text = "αντίθετε ίσαίσα ισαισανίζω καλημέρα";
        assert_eq!(split(Some(Language::Greek), text), "αντιθετε ισαισα ισαισανιζω καλημερ");
    }

    #[test]
    fn ascii_splits_as_it_does_among_other_text() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let mut letter =
                |at| if at % 2 == 0 { random.char('\0'..='~') } else { random.alphanumeric() };
            let text: String = (0..12).map(&mut letter).collect();
            assert_eq!(split(None, &text), split(None, &format!("{text} —")), "{text:?}");
        }
    }

    #[test]
    fn every_language_stems_words_of_any_script() {
        let scripts = ['a'..='ž', 'a'..='z', 'ά'..='ώ', 'а'..='ё', 'ء'..='ْ', 'அ'..='்'];
        let mut random = fastrand::Rng::with_seed(2);
        assert_eq!(languages().filter_map(algorithm).count(), 18);
        for language in languages() {
            let splitter = Splitter::new(Analyser::new(Some(language)));
            for script in scripts.iter().cycle().take(3000) {
                let word: String =
                    (0..random.usize(1..9)).map(|_| random.char(script.clone())).collect();
                assert!(splitter.terms(&word).iter().all(|(term, _)| !term.is_empty()), "{word}");
            }
        }
    }
}
