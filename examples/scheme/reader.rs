//! Turns text into data. It does not touch the heap.

use crate::error::{Error, Line, Result};

/// Bounds the recursion of the reader and of the compiler.
pub const MAX_NESTING: usize = 500;

pub const CHAR_NAMES: [(&str, char); 5] = [
    ("space", ' '),
    ("newline", '\n'),
    ("tab", '\t'),
    ("return", '\r'),
    ("null", '\0'),
];

/// What follows a backslash in a string, and what it stands for.
pub const ESCAPES: [(char, char); 5] = [
    ('n', '\n'),
    ('t', '\t'),
    ('r', '\r'),
    ('"', '"'),
    ('\\', '\\'),
];

#[derive(Debug, PartialEq)]
pub struct Datum {
    pub shape: Shape,
    pub line: Line,
}

#[derive(Debug, PartialEq)]
pub enum Shape {
    Bool(bool),
    Int(i64),
    Real(f64),
    Char(char),
    Text(String),
    Symbol(String),
    /// The items, and what follows a dot, which is never a list.
    List(Vec<Datum>, Option<Box<Datum>>),
    Vector(Vec<Datum>),
}

enum Token {
    Datum(Datum),
    Close(char),
    Dot,
    End,
}

/// Reads from pieces of text, and asks for the next only when it must, as a REPL needs.
pub struct Reader<I> {
    pieces: I,
    piece: String,
    offset: usize,
    line: Line,
}

impl<I: Iterator<Item = Result<String>>> Reader<I> {
    pub fn new(pieces: I, first_line: Line) -> Self {
        Self {
            pieces,
            piece: String::new(),
            offset: 0,
            line: first_line,
        }
    }

    /// The next datum, or `None` at the end. An error discards the rest of its piece.
    pub fn read(&mut self) -> Result<Option<Datum>> {
        let read = self.token(0).and_then(|token| match token {
            Token::Datum(datum) => Ok(Some(datum)),
            Token::End => Ok(None),
            Token::Close(bracket) => Err(self.error(format!("unexpected `{bracket}`"))),
            Token::Dot => Err(self.error("unexpected `.`")),
        });
        while read.is_err() && self.offset < self.piece.len() {
            self.next()?;
        }
        read
    }

    fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::new(message).at(self.line)
    }

    fn peek(&mut self) -> Result<Option<char>> {
        while self.offset == self.piece.len() {
            let Some(piece) = self.pieces.next() else {
                return Ok(None);
            };
            (self.piece, self.offset) = (piece?, 0);
        }
        Ok(self.piece[self.offset..].chars().next())
    }

    fn next(&mut self) -> Result<Option<char>> {
        self.next_if(|_| true)
    }

    fn next_if(&mut self, wanted: impl Fn(char) -> bool) -> Result<Option<char>> {
        let next = self.peek()?.filter(|&next| wanted(next));
        self.offset += next.map_or(0, char::len_utf8);
        self.line = self.line.map(|line| line + usize::from(next == Some('\n')));
        Ok(next)
    }

    fn eat(&mut self, wanted: char) -> Result<bool> {
        Ok(self.next_if(|next| next == wanted)?.is_some())
    }

    fn token(&mut self, depth: usize) -> Result<Token> {
        if depth > MAX_NESTING {
            return Err(self.error(format!("nested more than {MAX_NESTING} levels deep")));
        }
        loop {
            let line = self.line;
            let Some(first) = self.next()? else {
                return Ok(Token::End);
            };
            let shape = match first {
                _ if first.is_whitespace() => continue,
                ';' => {
                    while self.next_if(|next| next != '\n')?.is_some() {}
                    continue;
                }
                '#' if self.eat('|')? => {
                    self.block_comment()?;
                    continue;
                }
                '#' if self.eat(';')? => {
                    self.datum(depth, "#;")?;
                    continue;
                }
                '#' if self.eat('(')? => match self.list(depth, ')')? {
                    Shape::List(items, None) => Shape::Vector(items),
                    _ => return Err(self.error("a vector cannot have a `.`")),
                },
                '#' if self.eat('\\')? => self.character()?,
                '(' => self.list(depth, ')')?,
                '[' => self.list(depth, ']')?,
                ')' | ']' => return Ok(Token::Close(first)),
                '"' => self.string()?,
                '\'' => self.prefixed(depth, "quote")?,
                '`' => self.prefixed(depth, "quasiquote")?,
                ',' if self.eat('@')? => self.prefixed(depth, "unquote-splicing")?,
                ',' => self.prefixed(depth, "unquote")?,
                _ => match self.word(first)? {
                    word if word == "." => return Ok(Token::Dot),
                    word => atom(word).map_err(|error| error.at(line))?,
                },
            };
            return Ok(Token::Datum(Datum { shape, line }));
        }
    }

    fn datum(&mut self, depth: usize, after: &str) -> Result<Datum> {
        let line = self.line;
        match self.token(depth + 1)? {
            Token::Datum(datum) => Ok(datum),
            _ => Err(Error::new(format!("expected a datum after `{after}`")).at(line)),
        }
    }

    fn prefixed(&mut self, depth: usize, keyword: &str) -> Result<Shape> {
        let head = Datum {
            shape: Shape::Symbol(keyword.into()),
            line: self.line,
        };
        Ok(Shape::List(vec![head, self.datum(depth, keyword)?], None))
    }

    fn list(&mut self, depth: usize, close: char) -> Result<Shape> {
        let (line, mut items, mut tail) = (self.line, Vec::new(), None);
        loop {
            match self.token(depth + 1)? {
                Token::Close(bracket) if bracket == close => break,
                Token::Datum(item) if tail.is_none() => items.push(item),
                Token::Dot if items.is_empty() => return Err(self.error("unexpected `.`")),
                Token::Dot if tail.is_none() => tail = Some(self.datum(depth, ".")?),
                Token::End => return Err(Error::new("this list is never closed").at(line)),
                _ => return Err(self.error(format!("expected `{close}`"))),
            }
        }
        Ok(match tail {
            Some(Datum {
                shape: Shape::List(more, tail),
                ..
            }) => {
                items.extend(more);
                Shape::List(items, tail)
            }
            tail => Shape::List(items, tail.map(Box::new)),
        })
    }

    fn block_comment(&mut self) -> Result<()> {
        let (line, mut open) = (self.line, 1_usize);
        while open > 0 {
            match self.next()? {
                Some('|') if self.eat('#')? => open -= 1,
                Some('#') if self.eat('|')? => open += 1,
                Some(_) => {}
                None => return Err(Error::new("this comment is never closed").at(line)),
            }
        }
        Ok(())
    }

    fn string(&mut self) -> Result<Shape> {
        let (line, mut text) = (self.line, String::new());
        let unclosed = || Error::new("this string is never closed").at(line);
        loop {
            match self.next()?.ok_or_else(unclosed)? {
                '"' => return Ok(Shape::Text(text)),
                '\\' => {
                    let letter = self.next()?.ok_or_else(unclosed)?;
                    let Some(&(_, meaning)) = ESCAPES.iter().find(|escape| escape.0 == letter)
                    else {
                        return Err(
                            self.error(format!("unknown escape `\\{}`", letter.escape_debug()))
                        );
                    };
                    text.push(meaning);
                }
                other => text.push(other),
            }
        }
    }

    fn character(&mut self) -> Result<Shape> {
        let first = self
            .next()?
            .ok_or_else(|| self.error("expected a character after `#\\`"))?;
        let name = if first.is_alphabetic() {
            self.word(first)?
        } else {
            first.into()
        };
        match CHAR_NAMES.iter().find(|named| named.0 == name) {
            Some(&(_, named)) => Ok(Shape::Char(named)),
            None if name.len() == first.len_utf8() => Ok(Shape::Char(first)),
            None => Err(self.error(format!("unknown character `#\\{name}`"))),
        }
    }

    fn word(&mut self, first: char) -> Result<String> {
        let mut word = String::from(first);
        while let Some(next) =
            self.next_if(|next| !next.is_whitespace() && !"()[]\";".contains(next))?
        {
            word.push(next);
        }
        Ok(word)
    }
}

fn atom(word: String) -> Result<Shape> {
    if let Some(control) = word.chars().find(|letter| letter.is_control()) {
        return Err(Error::new(format!("unexpected character {control:?}")));
    }
    match &*word {
        "#t" | "#true" => Ok(Shape::Bool(true)),
        "#f" | "#false" => Ok(Shape::Bool(false)),
        _ if word.starts_with('#') => Err(Error::new(format!("unknown syntax `{word}`"))),
        _ => Ok(number(&word)?.unwrap_or(Shape::Symbol(word))),
    }
}

/// The number that `word` spells, if any.
pub fn number(word: &str) -> Result<Option<Shape>> {
    let unsigned = word.strip_prefix(['+', '-']).unwrap_or(word);
    if !unsigned.is_empty() && unsigned.bytes().all(|byte| byte.is_ascii_digit()) {
        let too_large = |_| Error::new(format!("{word} does not fit in 64 bits"));
        return Ok(Some(Shape::Int(word.parse().map_err(too_large)?)));
    }
    let real = match word {
        "+inf.0" => Some(f64::INFINITY),
        "-inf.0" => Some(f64::NEG_INFINITY),
        "+nan.0" => Some(f64::NAN),
        // Rust would take `inf` and `nan` for numbers.
        _ if unsigned.starts_with(char::is_alphabetic) => None,
        _ => word.parse().ok(),
    };
    Ok(real.map(Shape::Real))
}
