//! Turns text into data. It does not touch the heap.

mod atom;

use crate::error::{Error, Line, Result};
pub use atom::{CHAR_NAMES, ESCAPES, ends_a_word, number};
use atom::{atom, hex_char, named_char};

/// Bounds the recursion of the reader and of the compiler.
pub const MAX_NESTING: usize = 500;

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

/// What a REPL waits for.
#[derive(Clone, Copy)]
pub enum Prompt {
    Start,
    /// The rest of an entry.
    More,
}

/// Gives the next piece of text, or `None` at the end. A piece is whole lines.
type Source = dyn FnMut(Option<Prompt>) -> Result<Option<String>>;

/// Reads from pieces of text, and asks for the next only when it must, as a REPL needs.
pub struct Reader {
    /// `None` once it has ended.
    source: Option<Box<Source>>,
    prompt: Option<Prompt>,
    piece: String,
    offset: usize,
    line: Line,
}

impl Reader {
    pub fn new(
        source: impl FnMut(Option<Prompt>) -> Result<Option<String>> + 'static,
        first_line: Line,
    ) -> Self {
        Self {
            source: Some(Box::new(source)),
            ..Self::of_text("", first_line)
        }
    }

    pub fn of_text(text: &str, first_line: Line) -> Self {
        Self {
            source: None,
            prompt: None,
            piece: text.to_owned(),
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
        read.inspect_err(|_| self.discard_piece())
    }

    /// As `read`, with prompts. It takes the line's end too, which is not the entry's input.
    pub fn read_entry(&mut self) -> Result<Option<Datum>> {
        self.prompt = Some(Prompt::Start);
        let entry = self.read();
        self.prompt = None;
        if self.rest().trim_start().is_empty() {
            self.discard_piece();
        }
        entry
    }

    pub fn discard_piece(&mut self) {
        self.count_lines(self.rest().matches('\n').count());
        self.offset = self.piece.len();
    }

    fn rest(&self) -> &str {
        &self.piece[self.offset..]
    }

    fn count_lines(&mut self, count: usize) {
        self.line = self.line.map(|line| line + count);
    }

    fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::new(message).at(self.line)
    }

    pub fn peek(&mut self) -> Result<Option<char>> {
        while self.offset == self.piece.len()
            && let Some(source) = &mut self.source
        {
            match source(self.prompt) {
                Ok(Some(piece)) => (self.piece, self.offset) = (piece, 0),
                Ok(None) => self.source = None,
                Err(error) => {
                    let error = error.at(self.line);
                    // A line that is not text is still a line.
                    self.count_lines(matches!(error, Error::Program { .. }).into());
                    return Err(error);
                }
            }
        }
        Ok(self.rest().chars().next())
    }

    pub fn next_char(&mut self) -> Result<Option<char>> {
        self.next_if(|_| true)
    }

    fn next_if(&mut self, wanted: impl Fn(char) -> bool) -> Result<Option<char>> {
        let next = self.peek()?.filter(|&next| wanted(next));
        self.offset += next.map_or(0, char::len_utf8);
        self.count_lines((next == Some('\n')).into());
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
            if depth == 0 {
                self.prompt = self.prompt.and(Some(Prompt::Start));
            }
            let line = self.line;
            let Some(first) = self.next_char()? else {
                return Ok(Token::End);
            };
            self.prompt = self.prompt.and(Some(Prompt::More));
            let shape = match first {
                _ if first.is_whitespace() => continue,
                ';' => {
                    self.take_while(|next| next != '\n')?;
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
                '"' => Shape::Text(self.quoted('"', "string")?),
                '|' if self.bar_is_closed() => Shape::Symbol(self.quoted('|', "symbol")?),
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
            match self.next_char()? {
                Some('|') if self.eat('#')? => open -= 1,
                Some('#') if self.eat('|')? => open += 1,
                Some(_) => {}
                None => return Err(Error::new("this comment is never closed").at(line)),
            }
        }
        Ok(())
    }

    /// The rest of a string, or of a symbol between bars.
    fn quoted(&mut self, close: char, noun: &str) -> Result<String> {
        let (line, mut text) = (self.line, String::new());
        let unclosed = || Error::new(format!("this {noun} is never closed")).at(line);
        loop {
            match self.next_char()?.ok_or_else(unclosed)? {
                '\\' => {
                    let letter = self.next_char()?.ok_or_else(unclosed)?;
                    text.extend(self.escape(letter)?);
                }
                letter if letter == close => return Ok(text),
                letter => text.push(letter),
            }
        }
    }

    /// What a backslash, `letter` and what follows stand for. At a line's end it is nothing.
    fn escape(&mut self, letter: char) -> Result<Option<char>> {
        let is_blank = |next| matches!(next, ' ' | '\t');
        match ESCAPES.iter().find(|escape| escape.0 == letter) {
            Some(&(_, meaning)) => return Ok(Some(meaning)),
            None if letter == '"' || letter == '|' => return Ok(Some(letter)),
            None if letter == 'x' => {
                let digits = self.take_while(|next| next.is_ascii_hexdigit())?;
                return match hex_char(&digits) {
                    Some(meaning) if self.eat(';')? => Ok(Some(meaning)),
                    _ => Err(self.error("expected a character's code and `;` after `\\x`")),
                };
            }
            None => {}
        }
        if is_blank(letter) {
            self.take_while(is_blank)?;
        }
        if letter == '\n' || (is_blank(letter) && self.eat('\n')?) {
            self.take_while(is_blank)?;
            return Ok(None);
        }
        Err(self.error(format!("unknown escape `\\{}`", letter.escape_debug())))
    }

    /// Whether the bar just read has a partner that ends a word on this line. If not, as in `|>`,
    /// it is a letter like any other.
    fn bar_is_closed(&self) -> bool {
        let mut rest = self.rest().chars();
        while let Some(letter) = rest.next().filter(|&letter| letter != '\n') {
            match letter {
                '\\' => _ = rest.next(),
                '|' => {
                    return !self.rest().starts_with(ends_a_word)
                        && rest.next().is_none_or(ends_a_word);
                }
                _ => {}
            }
        }
        false
    }

    fn character(&mut self) -> Result<Shape> {
        let first = self
            .next_char()?
            .ok_or_else(|| self.error("expected a character after `#\\`"))?;
        let name = if first.is_alphabetic() {
            self.word(first)?
        } else {
            first.into()
        };
        match named_char(&name) {
            Some(named) => Ok(Shape::Char(named)),
            None if name.len() == first.len_utf8() => Ok(Shape::Char(first)),
            None => Err(Error::quoting(format!("unknown character `#\\{name}`")).at(self.line)),
        }
    }

    fn word(&mut self, first: char) -> Result<String> {
        Ok(String::from(first) + &self.take_while(|next| !ends_a_word(next))?)
    }

    pub fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> Result<String> {
        let mut text = String::new();
        while let Some(next) = self.next_if(&wanted)? {
            text.push(next);
        }
        Ok(text)
    }
}
