//! `define-record-type`, as definitions of procedures that call the builtins for records.

use super::{Compiler, HIDDEN, list, malformed, symbol};
use crate::code::Expr;
use crate::error::{Error, Result};
use crate::reader::{Datum, Shape};
use crate::value::Value;

pub struct RecordSpec<'a> {
    name: &'a str,
    fields: Vec<&'a str>,
    procedures: Vec<(&'a str, Procedure<'a>)>,
}

enum Procedure<'a> {
    /// With the fields that it takes.
    Constructor(Vec<&'a str>),
    Predicate,
    /// With the index of the field.
    Accessor(usize),
    Modifier(usize),
}

impl<'a> RecordSpec<'a> {
    pub fn parse(operands: &'a [Datum]) -> Result<Self> {
        let bad = || malformed("define-record-type");
        let [name, constructor, predicate, specs @ ..] = operands else {
            return Err(bad());
        };
        let names = |datum| list(datum)?.iter().map(symbol).collect::<Result<Vec<_>>>();
        let (name, mut fields, mut procedures) = (symbol(name)?, Vec::new(), Vec::new());
        for (index, spec) in specs.iter().enumerate() {
            let spec = symbol(spec)
                .map(|field| vec![field])
                .or_else(|_| names(spec))?;
            let (field, uses) = spec
                .split_first()
                .filter(|_| spec.len() <= 3)
                .ok_or_else(bad)?;
            if fields.contains(field) {
                return Err(Error::new(format!("the field `{field}` is named twice")));
            }
            fields.push(*field);
            let kinds = [Procedure::Accessor(index), Procedure::Modifier(index)];
            procedures.extend(uses.iter().copied().zip(kinds));
        }
        if predicate.shape != Shape::Bool(false) {
            procedures.push((symbol(predicate)?, Procedure::Predicate));
        }
        match &constructor.shape {
            Shape::Bool(false) => {}
            Shape::Symbol(name) => procedures.push((name, Procedure::Constructor(fields.clone()))),
            _ => {
                let spec = names(constructor)?;
                let (constructor, taken) = spec.split_first().ok_or_else(bad)?;
                if let Some(stray) = taken.iter().find(|field| !fields.contains(field)) {
                    return Err(Error::new(format!("`{stray}` is not a field of `{name}`")));
                }
                procedures.push((constructor, Procedure::Constructor(taken.to_vec())));
            }
        }
        // One that takes over the type's name goes last, since the others find the type by it.
        procedures.sort_by_key(|procedure| procedure.0 == name);
        Ok(Self {
            name,
            fields,
            procedures,
        })
    }

    pub fn names(&self) -> Vec<&'a str> {
        let procedures = self.procedures.iter().map(|procedure| procedure.0);
        procedures.chain([self.name]).collect()
    }
}

impl<'a, 'gc> Compiler<'a, 'gc> {
    pub fn define_record_type(&mut self, spec: &RecordSpec<'a>) -> Result<Expr<'gc>> {
        let new_type = self.call_library("%record-type", &[self.quote_name(spec.name)?])?;
        let mut steps = vec![self.define(spec.name, new_type)?];
        for (name, procedure) in &spec.procedures {
            // Each closes over the type, so that it outlasts a change to the type's variable.
            let make = self.scope(name, &[HIDDEN], false, |this| {
                this.record_procedure(name, procedure, &spec.fields)
            })?;
            steps.push(self.define(name, self.call(make, &[self.get(spec.name, None)?], None)?)?);
        }
        self.sequence(steps)
    }

    fn record_procedure(
        &mut self,
        name: &str,
        procedure: &Procedure<'a>,
        fields: &[&str],
    ) -> Result<Expr<'gc>> {
        let (builtin, parameters) = match procedure {
            Procedure::Constructor(taken) => ("%record", &taken[..]),
            Procedure::Predicate => ("%record?", &["value"][..]),
            Procedure::Accessor(_) => ("%record-ref", &["record"][..]),
            Procedure::Modifier(_) => ("%record-set!", &["record", "value"][..]),
        };
        self.scope(name, parameters, false, |this| {
            let mut operands = vec![this.get(HIDDEN, None)?];
            if let Procedure::Accessor(index) | Procedure::Modifier(index) = *procedure {
                operands.extend([this.quote_name(name)?, Self::index(index)]);
            }
            let passed = match procedure {
                Procedure::Constructor(_) => fields,
                _ => parameters,
            };
            for variable in passed {
                operands.push(match parameters.contains(variable) {
                    true => this.get(variable, None)?,
                    false => Expr::Constant(Value::Bool(false)),
                });
            }
            this.call_library(builtin, &operands)
        })
    }

    fn quote_name(&self, name: &str) -> Result<Expr<'gc>> {
        let name = self.globals.symbols.try_intern(self.cx, name)?;
        Ok(Expr::Constant(Value::Symbol(name)))
    }
}
