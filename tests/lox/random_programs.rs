//! Random expressions full of side effects, against their values worked out here. The compiler
//! delays reading locals and fuses operations, and must never change the order of evaluation.

use quickcheck::Gen;

use crate::harness::{Mode, Outcome, run_with};

const VARIABLES: [&str; 5] = ["local", "captured", "outer", "global", "object.field"];

/// Writes code and evaluates it in one go. Code that is not `reached` has no effects.
struct Writer {
    random: Gen,
    values: [i64; VARIABLES.len()],
}

impl Writer {
    fn below(&mut self, bound: usize) -> usize {
        *self.random.choose(&Vec::from_iter(0..bound)).unwrap()
    }

    /// Favours the two locals, with which the compiler takes the most liberties.
    fn variable(&mut self) -> usize {
        self.below(VARIABLES.len() + 4) % (VARIABLES.len() + 2) % VARIABLES.len()
    }

    fn number(&mut self, depth: usize, reached: bool) -> (String, i64) {
        let inner = depth.saturating_sub(1);
        match self.below(if depth == 0 { 3 } else { 11 }) {
            0 => {
                let value = self.below(4) as i64;
                (value.to_string(), value)
            }
            1 | 2 => {
                let variable = self.variable();
                (VARIABLES[variable].to_owned(), self.values[variable])
            }
            kind @ 3..=5 => {
                let variable = if kind == 3 { 1 } else { self.variable() };
                let (code, value) = self.number(inner, reached);
                if reached {
                    self.values[variable] = value;
                }
                match kind {
                    3 => (format!("setCaptured({code})"), value),
                    _ => (format!("({} = {code})", VARIABLES[variable]), value),
                }
            }
            6 => {
                let (code, value) = self.number(inner, reached);
                (format!("-{code}"), -value)
            }
            7 => {
                let (test, truth) = self.condition(inner, reached);
                let (yes, a) = self.number(inner, reached && truth);
                let (no, b) = self.number(inner, reached && !truth);
                (
                    format!("({test} and {yes} or {no})"),
                    if truth { a } else { b },
                )
            }
            kind => {
                let (left, a) = self.number(inner, reached);
                let (right, b) = self.number(inner, reached);
                match kind {
                    8 => (format!("({left} + {right})"), a + b),
                    9 => (format!("({left} - {right})"), a - b),
                    _ => (format!("object.subtract({left}, {right})"), a - b),
                }
            }
        }
    }

    /// An expression, and whether it is truthy.
    fn condition(&mut self, depth: usize, reached: bool) -> (String, bool) {
        let inner = depth.saturating_sub(1);
        match self.below(if depth == 0 { 3 } else { 8 }) {
            0 => {
                let atoms = [
                    ("nil", false),
                    ("false", false),
                    ("true", true),
                    ("local", true),
                    ("(local == nil)", false),
                ];
                let (code, truth) = atoms[self.below(atoms.len())];
                (code.to_owned(), truth)
            }
            1..=3 => {
                let (left, a) = self.number(inner, reached);
                let (right, b) = self.number(inner, reached);
                let tests = [
                    ("<", a < b),
                    ("<=", a <= b),
                    (">", a > b),
                    (">=", a >= b),
                    ("==", a == b),
                    ("!=", a != b),
                ];
                let (operator, truth) = tests[self.below(tests.len())];
                (format!("({left} {operator} {right})"), truth)
            }
            4 => {
                let (code, truth) = self.condition(inner, reached);
                (format!("!{code}"), !truth)
            }
            _ => {
                let (operator, decisive) = [("and", false), ("or", true)][self.below(2)];
                let (left, a) = self.condition(inner, reached);
                let (right, b) = self.condition(inner, reached && a != decisive);
                (
                    format!("({left} {operator} {right})"),
                    if a == decisive { a } else { b },
                )
            }
        }
    }

    /// A statement that calls `wrong` if its value is not the one worked out here.
    fn statement(&mut self) -> String {
        let kind = self.below(5);
        if kind < 2 {
            let (code, value) = self.number(3, true);
            return match kind {
                0 => format!("{code};"),
                _ => format!("{{ var result = {code}; if (result != {value}) wrong(); }}"),
            };
        }
        let (code, truth) = self.condition(3, true);
        let test = match kind {
            2 => format!("if ({code}) result = true; else result = false;"),
            3 => format!("while (!result and {code}) result = true;"),
            _ => format!("result = !!{code};"),
        };
        format!("{{ var result = false; {test} if (result != {truth}) wrong(); }}")
    }

    /// Few enough statements for one function's constants, and for every number to stay exact.
    fn test(&mut self) -> String {
        self.values = [1, 2, 3, 4, 5];
        let body: String = (0..4).map(|_| self.statement() + "\n").collect();
        let state = VARIABLES.iter().zip(self.values);
        let checks: String = state
            .map(|(name, value)| format!("if ({name} != {value}) wrong();\n"))
            .collect();
        format!(
            "{{ var outer = 3; fun test(local, captured, object) {{
               fun setCaptured(value) {{ return captured = value; }}
               global = 4; object.field = 5;
               {body}{checks} }} test(1, 2, Object()); }}\n"
        )
    }
}

#[test]
fn side_effects_happen_in_order() {
    let mut writer = Writer {
        random: Gen::new(1),
        values: [0; VARIABLES.len()],
    };
    for (mode, tests) in [(Mode::Plain, 50); 60]
        .into_iter()
        .chain([(Mode::StressAndVerify, 20)])
    {
        let tests: String = (0..tests).map(|_| writer.test()).collect();
        // `wrong` is undefined, so a mistake stops the script with its line.
        let source = format!(
            "var global; class Object {{ subtract(a, b) {{ return a - b; }} }}\n{tests}print \"done\";"
        );
        assert_eq!(
            run_with(mode, &[], &source),
            Outcome::printed("done\n"),
            "{source}"
        );
    }
}
