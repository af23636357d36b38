//! Makes the nodes of the tree.

use super::Compiler;
use crate::code::{Branch, Expr, Set};
use crate::error::{Line, Result};
use crate::value::Value;

impl<'gc> Compiler<'_, 'gc> {
    pub fn get(&self, name: &str, line: Line) -> Result<Expr<'gc>> {
        Ok(Expr::Get(self.cx.try_alloc(self.variable(name, line)?)?))
    }

    /// An assignment, which `defines` the variable or needs it to be defined.
    pub fn set(
        &self,
        name: &str,
        value: Expr<'gc>,
        defines: bool,
        line: Line,
    ) -> Result<Expr<'gc>> {
        let variable = self.variable(name, line)?;
        Ok(Expr::Set(self.cx.try_alloc(Set {
            variable,
            value,
            defines,
        })?))
    }

    pub fn branch(
        &self,
        test: Expr<'gc>,
        then: Option<Expr<'gc>>,
        otherwise: Expr<'gc>,
    ) -> Result<Expr<'gc>> {
        Ok(Expr::Branch(self.cx.try_alloc(Branch {
            test,
            then,
            otherwise,
        })?))
    }

    pub fn call(
        &self,
        operator: Expr<'gc>,
        operands: &[Expr<'gc>],
        line: Line,
    ) -> Result<Expr<'gc>> {
        let part = |index: usize| {
            index
                .checked_sub(1)
                .map_or(operator, |index| operands[index])
        };
        Ok(Expr::Call(self.cx.try_alloc_thin_slice(
            line,
            operands.len() + 1,
            part,
        )?))
    }

    pub fn index(index: usize) -> Expr<'gc> {
        Expr::Constant(Value::Int(index as i64))
    }

    /// The library's procedure, whatever the program has since done with its name.
    pub fn library(&self, name: &str) -> Result<Expr<'gc>> {
        let name = self.globals.symbols.try_intern(self.cx, name)?;
        let operator = self
            .globals
            .in_library(name)
            .expect("the library defines it");
        Ok(Expr::Constant(operator))
    }

    pub fn call_library(&self, name: &str, operands: &[Expr<'gc>]) -> Result<Expr<'gc>> {
        self.call(self.library(name)?, operands, None)
    }

    pub fn sequence(&self, mut steps: Vec<Expr<'gc>>) -> Result<Expr<'gc>> {
        let last = steps.pop().unwrap_or(Self::VOID);
        steps
            .into_iter()
            .try_rfold(last, |rest, step| self.branch(step, Some(rest), rest))
    }
}
