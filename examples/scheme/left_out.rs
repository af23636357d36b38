//! The parts of R7RS that this Scheme does not have, so that an error can say so.
//!
//! Their names are ordinary unbound variables, which a program is free to define.

use crate::error::Error;

const FEATURES: &[(&str, &str)] = &[
    (
        "macros",
        "define-syntax let-syntax letrec-syntax syntax-rules syntax-case syntax-error define-macro",
    ),
    (
        "continuations",
        "call/cc call-with-current-continuation dynamic-wind",
    ),
    (
        "exception handlers",
        "guard raise raise-continuable with-exception-handler error-object? \
        error-object-message error-object-irritants read-error? file-error?",
    ),
    ("parameter objects", "make-parameter parameterize"),
    (
        "libraries of your own",
        "define-library include include-ci cond-expand features",
    ),
    (
        "`eval`",
        "eval load environment interaction-environment scheme-report-environment null-environment",
    ),
    (
        "bytevectors",
        "bytevector bytevector? make-bytevector bytevector-length bytevector-u8-ref \
        bytevector-u8-set! bytevector-copy bytevector-copy! bytevector-append utf8->string \
        string->utf8 read-u8 peek-u8 u8-ready? write-u8 read-bytevector read-bytevector! \
        write-bytevector open-input-bytevector open-output-bytevector get-output-bytevector",
    ),
    (
        "file or string ports",
        "open-input-file open-output-file open-binary-input-file \
        open-binary-output-file call-with-input-file call-with-output-file with-input-from-file \
        with-output-to-file file-exists? delete-file open-input-string open-output-string \
        get-output-string call-with-port close-port close-input-port close-output-port \
        input-port-open? output-port-open? binary-port?",
    ),
    ("input without waiting", "char-ready?"),
    ("datum labels", "write-shared"),
    (
        "access to its environment",
        "command-line get-environment-variable get-environment-variables",
    ),
    ("fractions", "numerator denominator rationalize"),
    (
        "complex numbers",
        "make-rectangular make-polar real-part imag-part magnitude angle",
    ),
];

/// The error for `name`, if it belongs to one of them.
pub fn explain(name: &str) -> Option<Error> {
    let has_name = |names: &str| names.split(' ').any(|known| known == name);
    let is_integer = |text: &str| text.parse::<i128>().is_ok();
    let feature = match name.split_once('/') {
        Some((above, below)) if is_integer(above) && is_integer(below) => "fractions",
        _ => FEATURES.iter().find(|feature| has_name(feature.1))?.0,
    };
    Some(Error::left_out(name, feature))
}
