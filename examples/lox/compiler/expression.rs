//! Expressions, by precedence climbing.

use super::ir::{Arithmetic, Comparison, Op};
use super::parser::{Enclosure, FunctionKind, Parser};
use super::scanner::Kind;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Assignment,
    Or,
    And,
    Equality,
    Comparison,
    Term,
    Factor,
    Unary,
    Call,
}

impl Precedence {
    /// That of a token which follows an operand, if it continues the expression.
    fn of_infix(kind: Kind) -> Option<Self> {
        Some(match kind {
            Kind::Or => Self::Or,
            Kind::And => Self::And,
            Kind::EqualEqual | Kind::BangEqual => Self::Equality,
            Kind::Less | Kind::LessEqual | Kind::Greater | Kind::GreaterEqual => Self::Comparison,
            Kind::Plus | Kind::Minus => Self::Term,
            Kind::Star | Kind::Slash => Self::Factor,
            Kind::LeftParen | Kind::Dot => Self::Call,
            _ => return None,
        })
    }

    fn tighter(self) -> Self {
        match self {
            Self::Assignment => Self::Or,
            Self::Or => Self::And,
            Self::And => Self::Equality,
            Self::Equality => Self::Comparison,
            Self::Comparison => Self::Term,
            Self::Term => Self::Factor,
            Self::Factor => Self::Unary,
            Self::Unary | Self::Call => Self::Call,
        }
    }
}

impl<'src> Parser<'src> {
    pub fn expression(&mut self) {
        self.operand(Precedence::Assignment);
    }

    /// Parses an expression whose operators bind at least as tightly as `loosest`.
    fn operand(&mut self, loosest: Precedence) {
        self.nested(|parser| {
            let can_assign = loosest == Precedence::Assignment;
            parser.advance();
            if !parser.prefix(can_assign) {
                return parser.error("Expect expression.");
            }
            while let Some(precedence) =
                Precedence::of_infix(parser.current.kind).filter(|&found| found >= loosest)
            {
                parser.advance();
                parser.infix(precedence, can_assign);
            }
            if can_assign && parser.accept(Kind::Equal) {
                parser.error("Invalid assignment target.");
            }
        });
    }

    /// Parses what the token just consumed begins. False if it begins no expression.
    fn prefix(&mut self, can_assign: bool) -> bool {
        let text = self.previous.text;
        match self.previous.kind {
            Kind::Nil => self.emit(Op::Nil),
            Kind::True => self.emit(Op::Bool(true)),
            Kind::False => self.emit(Op::Bool(false)),
            Kind::Number => {
                self.count_constant();
                self.emit(Op::Number(text.parse().expect("the scanner saw digits")));
            }
            Kind::String => {
                let unquoted = &text[1..text.len() - 1];
                let index = self.constant(unquoted, |prototype| &mut prototype.strings);
                self.emit(Op::String(index));
            }
            Kind::LeftParen => {
                self.expression();
                self.expect(Kind::RightParen, "Expect ')' after expression.");
            }
            Kind::Minus => self.unary(Op::Negate),
            Kind::Bang => self.unary(Op::Not),
            Kind::Identifier => self.variable(text, can_assign),
            Kind::This if self.enclosure == Enclosure::NoClass => {
                self.error("Can't use 'this' outside of a class.");
            }
            Kind::This => self.variable("this", false),
            Kind::Super => self.super_access(),
            _ => return false,
        }
        true
    }

    fn infix(&mut self, precedence: Precedence, can_assign: bool) {
        let (op, negated) = match self.previous.kind {
            Kind::And | Kind::Or => return self.logical(precedence),
            Kind::Dot => return self.property(can_assign),
            Kind::LeftParen => {
                let count = self.arguments();
                return self.emit(Op::Call(count));
            }
            Kind::Plus => (Op::Arithmetic(Arithmetic::Add), false),
            Kind::Minus => (Op::Arithmetic(Arithmetic::Subtract), false),
            Kind::Star => (Op::Arithmetic(Arithmetic::Multiply), false),
            Kind::Slash => (Op::Arithmetic(Arithmetic::Divide), false),
            Kind::EqualEqual => (Op::Compare(Comparison::Equal), false),
            Kind::BangEqual => (Op::Compare(Comparison::Equal), true),
            Kind::Less => (Op::Compare(Comparison::Less), false),
            Kind::Greater => (Op::Compare(Comparison::Greater), false),
            // As in clox, `a <= b` means `!(a > b)`, which is true of NaN.
            Kind::LessEqual => (Op::Compare(Comparison::Greater), true),
            Kind::GreaterEqual => (Op::Compare(Comparison::Less), true),
            _ => unreachable!("the token has no precedence"),
        };
        self.operand(precedence.tighter());
        self.emit(op);
        if negated {
            self.emit(Op::Not);
        }
    }

    fn unary(&mut self, op: Op) {
        self.operand(Precedence::Unary);
        self.emit(op);
    }

    /// A whole chain of `and`s or of `or`s, each of which jumps straight to its end.
    fn logical(&mut self, precedence: Precedence) {
        let operator = self.previous.kind;
        let mut exits = Vec::new();
        loop {
            exits.push(self.emit_jump(Op::ShortCircuit(operator == Kind::Or, 0)));
            self.operand(precedence.tighter());
            if !self.accept(operator) {
                break;
            }
        }
        for exit in exits {
            self.land(exit);
        }
    }

    pub fn variable(&mut self, name: &'src str, can_assign: bool) {
        let (get, set) = self.resolve(name);
        if can_assign && self.accept(Kind::Equal) {
            self.expression();
            self.emit(set);
        } else {
            self.emit(get);
        }
    }

    fn property(&mut self, can_assign: bool) {
        let function = &self.function;
        let of_this = matches!(
            function.kind,
            FunctionKind::Method | FunctionKind::Initializer
        ) && function
            .steps
            .last()
            .is_some_and(|step| step.op == Op::GetLocal(0));
        self.expect(Kind::Identifier, "Expect property name after '.'.");
        let name = self.name(self.previous.text);
        if can_assign && self.accept(Kind::Equal) {
            if of_this {
                self.function.prototype.fields.push(name);
            }
            self.expression();
            self.emit(Op::SetProperty(name));
        } else if self.accept(Kind::LeftParen) {
            let count = self.arguments();
            self.emit(Op::Invoke(name, count));
        } else {
            self.emit(Op::GetProperty(name));
        }
    }

    fn super_access(&mut self) {
        match self.enclosure {
            Enclosure::NoClass => self.error("Can't use 'super' outside of a class."),
            Enclosure::Class => self.error("Can't use 'super' in a class with no superclass."),
            Enclosure::Subclass => {}
        }
        self.expect(Kind::Dot, "Expect '.' after 'super'.");
        self.expect(Kind::Identifier, "Expect superclass method name.");
        let name = self.name(self.previous.text);
        self.variable("this", false);
        let op = if self.accept(Kind::LeftParen) {
            Op::InvokeSuper(name, self.arguments())
        } else {
            Op::GetSuper(name)
        };
        self.variable("super", false);
        self.emit(op);
    }

    fn arguments(&mut self) -> u8 {
        let mut count = 0u8;
        let mut more = !self.at(Kind::RightParen);
        while more {
            self.expression();
            match count.checked_add(1) {
                Some(next) => count = next,
                None => self.error("Can't have more than 255 arguments."),
            }
            more = self.accept(Kind::Comma);
        }
        self.expect(Kind::RightParen, "Expect ')' after arguments.");
        count
    }
}
