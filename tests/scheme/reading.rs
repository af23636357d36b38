//! The reader, given random text.

use quickcheck::QuickCheck;

use crate::{error, reader, source};

/// Reads to the end, and checks that an error names one of the text's lines.
fn read_all(text: String) {
    let lines = 1..=text.matches('\n').count() + 1;
    let mut reader = reader::Reader::of_text(&text, Some(1));
    while let Some(read) = reader.read().transpose() {
        if let Err(error) = read {
            assert!(
                matches!(error, error::Error::Program { line: Some(line), .. } if lines.contains(&line))
            );
        }
    }
}

#[test]
fn no_input_crashes_the_reader() {
    fn property(bytes: Vec<u8>, text: String) {
        // Random text seldom spells any syntax, so the bytes also pick from these.
        let pieces: Vec<_> =
            "( ) [ ] #( #\\ #; #| |# # ' ` , ,@ . \" \\ ; \n \t a é 1 - e #t | x #x #e"
                .split(' ')
                .collect();
        read_all(
            bytes
                .iter()
                .map(|&byte| pieces[usize::from(byte) % pieces.len()])
                .collect(),
        );
        read_all(text);
        read_all(source::decode(&bytes).unwrap_or_default());
    }
    QuickCheck::new()
        .tests(5000)
        .quickcheck(property as fn(_, _));
}
