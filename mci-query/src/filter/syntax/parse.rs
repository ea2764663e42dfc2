//! Parses tokens into an expression, by recursive descent.

use super::expr::{Comparison, Expr, MAX_DEPTH, Operand, Spelling, Term, too_deep};
use super::hints;
use super::lex::{Lexer, Token};
use super::like::Pattern;
use super::parameters::{Filling, Parameter, Parameters, Supply};
use super::scalar::{self, Scalar};
use crate::error::FilterError;

const MAX_BYTES: usize = 16 << 20;
/// Words that never name a column unless they are quoted.
const RESERVED: [&str; 7] = ["AND", "OR", "NOT", "IN", "IS", "BETWEEN", "LIKE"];

type Result<T> = std::result::Result<T, FilterError>;

struct Parser<'a> {
    lexer: Lexer<'a>,
    token: Token<'a>,
    values: Supply<'a>,
    depth: usize,
}

pub(crate) fn parse(text: &str, parameters: &Parameters) -> Result<Expr> {
    if text.len() > MAX_BYTES {
        return Err(FilterError::new(
            "",
            0,
            "it is longer than 16 MiB; shorten it or pass a set of ids",
        ));
    }
    let values = Supply::new(parameters);
    let mut parser = Parser { lexer: Lexer::new(text), token: Token::End, values, depth: 0 };
    parser.advance()?;
    if parser.token == Token::End {
        return Err(parser.lexer.error("it is empty; write a condition such as price < 20"));
    }
    // A column may be called "where", so this only rewords an error.
    let keyword = matches!(parser.token, Token::Word(word) if word.eq_ignore_ascii_case("WHERE"))
        .then(|| {
            parser.lexer.error("leave out WHERE, or put it in double quotes if it is a column")
        });
    let expr = parser.join(false).map_err(|error| keyword.unwrap_or(error))?;
    match (&parser.token, parser.values.left_over()) {
        (Token::End, None) => Ok(expr),
        (Token::End, Some(problem)) => Err(parser.lexer.error(problem)),
        (Token::Comparison(_), _) => {
            Err(parser.lexer.error("comparisons do not chain; use AND or BETWEEN"))
        }
        (Token::Symbol(')'), _) => Err(parser.lexer.error("this ) has no ( before it")),
        _ => Err(parser.expected_next("AND, OR or the end")),
    }
}

fn negated_if(negated: bool, expr: Expr) -> Expr {
    if negated { Expr::Not(Box::new(expr)) } else { expr }
}

impl<'a> Parser<'a> {
    /// Returns the token that was current.
    fn advance(&mut self) -> Result<Token<'a>> {
        Ok(std::mem::replace(&mut self.token, self.lexer.next()?))
    }

    fn expected(&self, what: &str) -> FilterError {
        let place = if self.token == Token::End { "it ends too soon; " } else { "" };
        self.lexer.error(format!("{place}expected {what}"))
    }

    /// The same after a whole operand or condition, where what follows may show the slip.
    fn expected_next(&self, what: &str) -> FilterError {
        let Lexer { source, start, .. } = self.lexer;
        let hint = hints::for_leftover(self.lexer.before(), &source[start..]);
        hint.map_or_else(|| self.expected(what), |hint| self.lexer.error(hint))
    }

    fn take_word(&mut self, keyword: &str) -> Result<bool> {
        let found = matches!(self.token, Token::Word(word) if word.eq_ignore_ascii_case(keyword));
        if found { self.advance().map(|_| true) } else { Ok(false) }
    }

    fn take(&mut self, symbol: char) -> Result<bool> {
        let found = matches!(self.token, Token::Symbol(own) if own == symbol);
        if found { self.advance().map(|_| true) } else { Ok(false) }
    }

    /// A chain of `AND` if `all`, otherwise of `OR`.
    fn join(&mut self, all: bool) -> Result<Expr> {
        let part = |parser: &mut Self| if all { parser.unary() } else { parser.join(true) };
        let keyword = if all { "AND" } else { "OR" };
        let first = part(self)?;
        if !self.take_word(keyword)? {
            return Ok(first);
        }
        let mut parts = vec![first, part(self)?];
        while self.take_word(keyword)? {
            parts.push(part(self)?);
        }
        Ok(Expr::Join { all, parts })
    }

    fn unary(&mut self) -> Result<Expr> {
        if self.depth > MAX_DEPTH {
            return Err(too_deep(self.lexer.source, self.lexer.start));
        }
        self.depth += 1;
        let expr = if self.take_word("NOT")? {
            Expr::Not(Box::new(self.unary()?))
        } else if self.take('(')? {
            let inner = self.join(false)?;
            if !self.take(')')? {
                return Err(self.expected_next("AND, OR or )"));
            }
            if self.take_word("IS")? { self.is(inner)? } else { inner }
        } else {
            self.predicate()?
        };
        self.depth -= 1;
        Ok(expr)
    }

    /// What follows `IS`.
    fn is(&mut self, subject: Expr) -> Result<Expr> {
        let negated = self.take_word("NOT")?;
        let test = match subject {
            _ if self.take_word("TRUE")? => Expr::Is(Box::new(subject), true),
            _ if self.take_word("FALSE")? => Expr::Is(Box::new(subject), false),
            Expr::Truth(operand) if self.take_word("NULL")? => Expr::IsNull(operand),
            Expr::Truth(_) => return Err(self.expected("NULL, TRUE or FALSE; to compare, use =")),
            _ => return Err(self.expected("TRUE or FALSE")),
        };
        Ok(negated_if(negated, test))
    }

    fn predicate(&mut self) -> Result<Expr> {
        let left = self.operand()?;
        if let Token::Comparison(comparison) = self.token {
            self.advance()?;
            return Ok(Expr::Compare(left, comparison, self.operand()?));
        }
        if self.take_word("IS")? {
            return self.is(Expr::Truth(left));
        }
        let negated = self.take_word("NOT")?;
        let test = if self.take_word("IN")? {
            Expr::In(left, self.list()?)
        } else if self.take_word("BETWEEN")? {
            let low = Expr::Compare(left.clone(), Comparison::AT_LEAST, self.operand()?);
            if !self.take_word("AND")? {
                return Err(self.expected("AND and the upper bound"));
            }
            let high = Expr::Compare(left, Comparison::AT_MOST, self.operand()?);
            Expr::Join { all: true, parts: vec![low, high] }
        } else if self.take_word("LIKE")? {
            Expr::Like(left, self.pattern(false)?)
        } else if self.take_word("ILIKE")? {
            Expr::Like(left, self.pattern(true)?)
        } else if self.take_word("CONTAINS")? {
            let all = self.take_word("ALL")?;
            let tags = if all || self.take_word("ANY")? { self.list()? } else { vec![self.tag()?] };
            Expr::Contains { column: left, all, tags }
        } else if self.take_word("MATCH")? {
            Expr::Match(left, self.operand()?)
        } else if negated {
            let tests = "IN, BETWEEN, LIKE, ILIKE, CONTAINS or MATCH";
            return Err(self.expected(&format!("{tests}; or write IS NOT NULL")));
        } else if matches!(self.token, Token::Word(word) if !is_reserved(word)) {
            return Err(
                self.expected_next("a comparison; a name with spaces goes in double quotes")
            );
        } else {
            Expr::Truth(left)
        };
        Ok(negated_if(negated, test))
    }

    fn tag(&mut self) -> Result<Operand> {
        if self.token == Token::Symbol('(') {
            Err(self.expected("ALL or ANY"))
        } else {
            self.operand()
        }
    }

    fn pattern(&mut self, ignores_case: bool) -> Result<Option<Pattern>> {
        let source = self.lexer.source;
        let Operand { at, term } = self.operand()?;
        let mut escape = None;
        if self.take_word("ESCAPE")? {
            escape = match &self.token {
                Token::Literal(Scalar::Text(text)) if text.chars().count() == 1 => {
                    text.chars().next()
                }
                _ => return Err(self.expected("one character in single quotes")),
            };
            self.advance()?;
        }
        let pattern = match term {
            Term::Null => Ok(None),
            Term::Text(text) => Pattern::new(text.read(source), escape, ignores_case).map(Some),
            _ => Err("a pattern goes in single quotes, as in LIKE '%violin%'"),
        };
        pattern.map_err(|problem| FilterError::new(source, at, problem))
    }

    fn list(&mut self) -> Result<Vec<Operand>> {
        let mut items = Vec::new();
        let mut is_first = true;
        if let Token::Placeholder(name) = self.token {
            return self.fill(name, &mut items).map(|()| items);
        }
        if !self.take('(')? {
            return Err(self.expected("a list in parentheses"));
        }
        while !self.take(')')? {
            if !std::mem::take(&mut is_first) && !self.take(',')? {
                return Err(self.expected("a comma or )"));
            }
            match self.token {
                Token::Placeholder(name) => self.fill(name, &mut items)?,
                _ => items.push(self.operand()?),
            }
        }
        Ok(items)
    }

    /// Takes a placeholder in a list, and appends its value or all its items.
    fn fill(&mut self, name: Option<&str>, items: &mut Vec<Operand>) -> Result<()> {
        let parameters = match self.values.take(name).map_err(|why| self.lexer.error(why))? {
            Parameter(Filling::List(parameters)) => &parameters[..],
            single => std::slice::from_ref(single),
        };
        for parameter in parameters {
            let nested = || self.lexer.error("the list holds a list; flatten it");
            items
                .push(Operand { at: self.lexer.start, term: parameter.term().ok_or_else(nested)? });
        }
        self.advance().map(drop)
    }

    fn operand(&mut self) -> Result<Operand> {
        let source = self.lexer.source;
        let at = self.lexer.start;
        let error = |problem: &str| FilterError::new(source, at, problem);
        let missing = "a column or a value";
        if self.token == Token::End {
            return Err(self.expected(missing));
        }
        let term = match self.advance()? {
            Token::Literal(value) => Term::new(value, source),
            Token::QuotedName(name) => {
                Term::Column { name: Spelling::new(name, source), quoted: true }
            }
            Token::Word(word) if !is_reserved(word) => self.word(word)?,
            Token::Placeholder(name) => {
                let term = self.values.take(name).map_err(|problem| error(&problem))?.term();
                let misplaced = "this value is a list, which fits only IN, CONTAINS ANY and ALL";
                term.ok_or_else(|| error(misplaced))?
            }
            Token::Symbol(sign @ ('-' | '+')) => {
                match (self.advance()?, if sign == '-' { -1 } else { 1 }) {
                    (Token::Literal(Scalar::Int(n)), sign) => {
                        Term::Value(Scalar::Int(n * i128::from(sign)))
                    }
                    (Token::Literal(Scalar::Float(n)), sign) => {
                        Term::Value(Scalar::Float(n * f64::from(sign)))
                    }
                    _ => return Err(error("expected a number after the sign")),
                }
            }
            _ => return Err(error(&format!("expected {missing}"))),
        };
        match self.token {
            Token::Symbol('(') => Err(error("filters have no functions; expected a comparison")),
            Token::Symbol('-' | '+') => {
                Err(self.lexer.error("filters have no arithmetic; odd names go in double quotes"))
            }
            _ => Ok(Operand { at, term }),
        }
    }

    /// The meaning of a word that has just been taken.
    fn word(&mut self, word: &str) -> Result<Term> {
        let is = |keyword: &str| word.eq_ignore_ascii_case(keyword);
        Ok(match &self.token {
            _ if is("NULL") => Term::Null,
            _ if is("TRUE") || is("FALSE") => Term::Bool(is("TRUE")),
            Token::Literal(Scalar::Text(text)) if is("DATE") || is("TIMESTAMP") => {
                let time = scalar::time(text).map_err(|problem| self.lexer.error(problem))?;
                self.advance()?;
                Term::Value(Scalar::Time(time))
            }
            _ => {
                Term::Column { name: Spelling::new(word.into(), self.lexer.source), quoted: false }
            }
        })
    }
}

fn is_reserved(word: &str) -> bool {
    RESERVED.iter().any(|keyword| word.eq_ignore_ascii_case(keyword))
}
