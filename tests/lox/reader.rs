//! No input crashes the decoder, the scanner or the compiler.

use quickcheck::{Gen, QuickCheck};

use crate::{compiler, source};

const TOKENS: &str = "( ) { } , . - + ; / * ! != = == < <= > >= a b init 1 2.5 \"s\" \" // # é \n \
    and class else false for fun if nil or print return super this true var while";

const VALID: &str = "class a < b { init ( a , b ) { this . a = super . b ( a , - 1 ) ; return ; } } \
    fun b ( a ) { for ( var b = 1 ; b <= a and ! a ; b = b + 1 ) { fun a ( ) { return b = \"s\" ; } } \
    while ( a or nil ) if ( a != 1 ) print a . b ; else if ( true ) a ( ) ; else { var b ; } }";

fn token(choice: usize) -> &'static str {
    let tokens: Vec<_> = TOKENS.split(' ').collect();
    tokens[choice % tokens.len()]
}

/// Whether `bytes` give either a program or messages that name a line.
fn is_handled(bytes: &[u8]) -> bool {
    let messages = match source::decode(bytes).as_deref().map(compiler::compile) {
        Ok(Ok(program)) => return !program.functions.is_empty(),
        Ok(Err(errors)) => errors.iter().map(ToString::to_string).collect(),
        Err(error) => vec![error.to_string()],
    };
    !messages.is_empty() && messages.iter().all(|message| message.starts_with("[line "))
}

fn check(size: usize, property: impl quickcheck::Testable) {
    QuickCheck::new()
        .rng(Gen::new(size))
        .tests(2000)
        .quickcheck(property);
}

#[test]
fn any_bytes() {
    fn property(start: usize, bytes: Vec<u8>) -> bool {
        let starts: [&[u8]; 6] = [
            b"",
            b"\"",
            b"\xEF\xBB\xBF",
            b"\xFF\xFE",
            b"\xFE\xFF",
            b"\xFF\xFE\0\0",
        ];
        is_handled(&[starts[start % starts.len()], &bytes].concat())
    }
    check(40, property as fn(_, _) -> _);
}

#[test]
fn any_text() {
    check(
        100,
        (|text: String| is_handled(text.as_bytes())) as fn(_) -> _,
    );
}

#[test]
fn token_soup() {
    fn property(choices: Vec<usize>) -> bool {
        is_handled(
            choices
                .into_iter()
                .map(token)
                .collect::<Vec<_>>()
                .join(" ")
                .as_bytes(),
        )
    }
    check(100, property as fn(_) -> _);
}

/// Soup seldom gets past the parser. Near misses do, and reach the code generator.
#[test]
fn a_valid_program_with_a_few_tokens_changed() {
    fn property(edits: Vec<(usize, Option<usize>)>) -> bool {
        let mut tokens: Vec<_> = VALID.split(' ').collect();
        for (place, choice) in edits {
            let place = place % tokens.len();
            tokens[place] = choice.map_or("", token);
        }
        is_handled(tokens.join(" ").as_bytes())
    }
    assert!(compiler::compile(VALID).is_ok());
    check(4, property as fn(_) -> _);
}
