//! Splits source text into tokens.

pub const UNTERMINATED_STRING: &str = "Unterminated string.";

#[derive(Clone, Copy, PartialEq)]
#[rustfmt::skip]
pub enum Kind {
    LeftParen, RightParen, LeftBrace, RightBrace, Comma, Dot, Semicolon,
    Minus, Plus, Slash, Star, Bang, Equal,
    BangEqual, EqualEqual, Greater, GreaterEqual, Less, LessEqual,
    Identifier, String, Number,
    And, Class, Else, False, For, Fun, If, Nil, Or, Print, Return, Super, This, True, Var, While,
    /// Text that is no token, and what is wrong with it.
    Error(&'static str),
    End,
}

#[derive(Clone, Copy)]
pub struct Token<'src> {
    pub kind: Kind,
    pub text: &'src str,
    /// The line on which the token ends.
    pub line: u32,
}

pub struct Scanner<'src> {
    rest: &'src str,
    line: u32,
}

impl<'src> Scanner<'src> {
    pub fn new(source: &'src str) -> Self {
        Self {
            rest: source,
            line: 1,
        }
    }

    /// The next token. After the last one, it is [`Kind::End`] for ever.
    pub fn next_token(&mut self) -> Token<'src> {
        self.skip_blanks();
        let (kind, len) = match self.rest.as_bytes() {
            [] => (Kind::End, 0),
            [b'!', b'=', ..] => (Kind::BangEqual, 2),
            [b'=', b'=', ..] => (Kind::EqualEqual, 2),
            [b'<', b'=', ..] => (Kind::LessEqual, 2),
            [b'>', b'=', ..] => (Kind::GreaterEqual, 2),
            [b'!', ..] => (Kind::Bang, 1),
            [b'=', ..] => (Kind::Equal, 1),
            [b'<', ..] => (Kind::Less, 1),
            [b'>', ..] => (Kind::Greater, 1),
            [b'(', ..] => (Kind::LeftParen, 1),
            [b')', ..] => (Kind::RightParen, 1),
            [b'{', ..] => (Kind::LeftBrace, 1),
            [b'}', ..] => (Kind::RightBrace, 1),
            [b',', ..] => (Kind::Comma, 1),
            [b'.', ..] => (Kind::Dot, 1),
            [b';', ..] => (Kind::Semicolon, 1),
            [b'-', ..] => (Kind::Minus, 1),
            [b'+', ..] => (Kind::Plus, 1),
            [b'/', ..] => (Kind::Slash, 1),
            [b'*', ..] => (Kind::Star, 1),
            [b'"', ..] => match self.rest[1..].find('"') {
                Some(len) => (Kind::String, len + 2),
                None => (Kind::Error(UNTERMINATED_STRING), self.rest.len()),
            },
            [b'0'..=b'9', ..] => (Kind::Number, self.number_len()),
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => {
                let len = self.end_of_run(0, |byte| byte.is_ascii_alphanumeric() || byte == b'_');
                (word_kind(&self.rest[..len]), len)
            }
            _ => {
                let len = self.rest.chars().next().map_or(0, char::len_utf8);
                (Kind::Error("Unexpected character."), len)
            }
        };
        let text = self.take(len);
        Token {
            kind,
            text,
            line: self.line,
        }
    }

    /// Drops the rest of the source.
    pub fn finish(&mut self) {
        self.rest = "";
    }

    fn skip_blanks(&mut self) {
        loop {
            self.take(self.end_of_run(0, |byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n')));
            if !self.rest.starts_with("//") {
                return;
            }
            self.take(self.end_of_run(0, |byte| byte != b'\n'));
        }
    }

    fn number_len(&self) -> usize {
        let whole = self.end_of_run(0, |byte| byte.is_ascii_digit());
        match self.rest.as_bytes()[whole..] {
            [b'.', b'0'..=b'9', ..] => self.end_of_run(whole + 1, |byte| byte.is_ascii_digit()),
            _ => whole,
        }
    }

    fn end_of_run(&self, start: usize, belongs: impl Fn(u8) -> bool) -> usize {
        let bytes = &self.rest.as_bytes()[start..];
        start + bytes.iter().take_while(|&&byte| belongs(byte)).count()
    }

    fn take(&mut self, len: usize) -> &'src str {
        let (text, rest) = self.rest.split_at(len);
        self.rest = rest;
        for _ in text.bytes().filter(|&byte| byte == b'\n') {
            self.line = self.line.saturating_add(1);
        }
        text
    }
}

fn word_kind(word: &str) -> Kind {
    match word {
        "and" => Kind::And,
        "class" => Kind::Class,
        "else" => Kind::Else,
        "false" => Kind::False,
        "for" => Kind::For,
        "fun" => Kind::Fun,
        "if" => Kind::If,
        "nil" => Kind::Nil,
        "or" => Kind::Or,
        "print" => Kind::Print,
        "return" => Kind::Return,
        "super" => Kind::Super,
        "this" => Kind::This,
        "true" => Kind::True,
        "var" => Kind::Var,
        "while" => Kind::While,
        _ => Kind::Identifier,
    }
}
