//! A `new` that goes round the function with which a module makes its struct.

use crate::declarations::Declarations;
use crate::{Code, Diagnostic};
use lolcat_ir::{Referent, Span, Type};

/// `name` is the type as the expression `new` writes it.
pub(crate) fn bypassed_creation(
    declarations: &Declarations,
    ty: &Type,
    name: Span,
    new: Span,
) -> Option<Diagnostic> {
    let referent @ Referent::Struct(id, _) = ty.referent()? else { return None };
    let info = &declarations.structs[*id];
    let create = &declarations.functions[info.methods.get("create")?.function];
    let is_offered =
        create.public && !create.syntax.has_receiver() && create.syntax.name.span.file != new.file;
    let mut fields = declarations.definitions.fields(referent)?.iter();
    let (_, hidden) = fields.find(|(id, field)| !info.public_fields.contains(*id) && !field.ty.is_plain())?;
    let name = declarations.brief(name);
    is_offered.then(|| {
        Diagnostic::new(
            Code::NotCreated,
            new,
            format!("this leaves the private field `{}` null", hidden.name),
        )
        .label(create.syntax.name.span, "its module makes one with this")
        .help(format!("call `{name}.create(…)`"))
    })
}
