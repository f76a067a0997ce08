//! Types, written as programs write them.

use crate::{Definitions, Extent, Loan, ParamDef, Phantom, Referent, Rights, Type};
use std::fmt::{Display, Formatter, Result, from_fn};

impl Definitions {
    /// The type as a program would write it. Open rights show as no restriction, a hole as `_`.
    pub fn show<'a>(&'a self, ty: &'a Type) -> impl Display + 'a {
        from_fn(move |f| self.write_type(f, ty))
    }

    /// A name with its type arguments, if it has any.
    pub(crate) fn show_applied<'a>(&'a self, name: &'a str, args: &'a [Type]) -> impl Display + 'a {
        from_fn(move |f| self.write_applied(f, name, args))
    }

    fn write_type(&self, f: &mut Formatter<'_>, ty: &Type) -> Result {
        if let Some(value) = self.shared_value(ty) {
            return write!(f, "shared {}", self.show(value));
        }
        match ty {
            Type::Int => f.write_str("int"),
            Type::Float => f.write_str("float"),
            Type::Bool => f.write_str("bool"),
            Type::String => f.write_str("string"),
            Type::Hole(_) => f.write_str("_"),
            Type::Phantom(phantom, children) => self.write_phantom(f, phantom, children),
            Type::Tuple(components) if components.is_empty() => f.write_str("void"),
            Type::Tuple(components) => write!(f, "({})", self.list(components)),
            Type::Enum(id, args) => self.write_applied(f, &self.enums[*id].name, args),
            Type::Function(signature) => {
                write!(f, "def({}) : {}", self.list(&signature.params), self.show(&signature.result))?;
                if signature.effects.is_empty() {
                    Ok(())
                } else {
                    write!(f, " effects({})", self.list(&signature.effects))
                }
            }
            Type::Lent(Loan::Borrow, inner) => write!(f, "borrow {}", self.show(inner)),
            Type::Lent(Loan::Read, inner) => write!(f, "read {}", self.show(inner)),
            Type::Lent(Loan::Glance, inner) => self.write_type(f, &inner.alias()),
            Type::Ref(referent, rights) => {
                if rights.as_ref().is_some_and(|rights| rights.pristine) {
                    f.write_str("pristine ")?;
                }
                match referent {
                    Referent::Struct(id, args) => self.write_applied(f, &self.structs[*id].name, args)?,
                    Referent::Array(modifier, element) => {
                        write!(f, "[{} {}]", modifier.keyword(), self.show(element))?
                    }
                    Referent::Thread(result) => write!(f, "Thread<{}>", self.show(result))?,
                    Referent::Param(id) => f.write_str(&self.params[*id].name)?,
                }
                rights.iter().try_for_each(|rights| self.write_restrictions(f, referent, rights))
            }
        }
    }

    fn write_phantom(&self, f: &mut Formatter<'_>, phantom: &Phantom, children: &[Type]) -> Result {
        let below = |depth: u32| if depth == 0 { String::new() } else { format!("+{depth}") };
        match phantom {
            Phantom::Local => f.write_str("local"),
            Phantom::This => f.write_str("this"),
            Phantom::Variable(_, name) => f.write_str(name),
            Phantom::Parameter { position, .. } => write!(f, "‹parameter {}›", position + 1),
            Phantom::Field(name) => write!(f, "{}.{name}", self.list(children)),
            Phantom::Effect { writes, extent, guards } => {
                for (guard, key) in guards.iter().zip(&children[1..]) {
                    match guard {
                        Some(depth) => write!(f, "[{}{}] :: ", self.show(key), below(*depth))?,
                        None => write!(f, "{} :: ", self.show(key))?,
                    }
                }
                write!(f, "{}{}", if *writes { "" } else { "read " }, self.show(&children[0]))?;
                match extent {
                    Extent::Field(_, name) => write!(f, ".{name}"),
                    Extent::Below(depth) => f.write_str(&below(*depth)),
                }
            }
        }
    }

    fn write_applied(&self, f: &mut Formatter<'_>, name: &str, args: &[Type]) -> Result {
        if args.is_empty() { f.write_str(name) } else { write!(f, "{name}<{}>", self.list(args)) }
    }

    fn write_restrictions(&self, f: &mut Formatter<'_>, referent: &Referent, rights: &Rights) -> Result {
        let name = |field| self.field_name(referent, field);
        let unowned = self.var_fields(referent).difference(&rights.owned);
        let (unknown, known): (Vec<_>, Vec<_>) =
            unowned.iter().partition(|&field| name(field) == ParamDef::UNKNOWN_FIELDS);
        for field in known.into_iter().chain(unknown) {
            write!(f, " {} {}", if rights.strong.contains(field) { "||" } else { "|" }, name(field))?;
        }
        rights.tilde().iter().try_for_each(|field| write!(f, " ~ {}", name(field)))
    }

    fn list<'a>(&'a self, types: &'a [Type]) -> impl Display + 'a {
        from_fn(move |f| {
            types.iter().enumerate().try_for_each(|(index, ty)| {
                write!(f, "{}{}", if index == 0 { "" } else { ", " }, self.show(ty))
            })
        })
    }
}
