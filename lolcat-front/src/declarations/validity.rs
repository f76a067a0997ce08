//! The checks on declarations and written types that need all declarations to be known.

use super::collect::Collector;
use super::*;
use crate::modules::entry_file;
use crate::{Code, Diagnostic, finite};

pub(crate) enum Obligation {
    Bounds {
        params: Vec<ParamId>,
        args: Vec<Type>,
        span: Span,
    },
    /// A `~` names this field.
    IsReference {
        referent: Referent,
        field: FieldId,
        span: Span,
    },
    Finite(Type, Span),
}

impl Declarations<'_> {
    pub fn discharge(&self, obligations: &[Obligation], errors: &mut Vec<Diagnostic>) {
        // Asking whether a type is linear walks all of it, so only finite ones can be checked further.
        let endless = obligations.iter().find_map(|obligation| match obligation {
            Obligation::Finite(ty, span) => finite::endless_value(&self.definitions, ty, *span),
            _ => None,
        });
        if let Some(error) = endless {
            return errors.push(error);
        }
        errors.extend(obligations.iter().filter_map(|obligation| match obligation {
            Obligation::Bounds { params, args, span } => self.unmet_bound(params, args, *span),
            Obligation::IsReference { referent, field, span } => {
                let ty = self.definitions.field_type(referent, *field);
                (!self.is_object(&ty) && ty != Type::ERROR).then(|| {
                    let name = self.definitions.field_name(referent, *field);
                    Diagnostic::new(
                        Code::BadRestriction,
                        *span,
                        format!("`{name}` is not a reference, so it takes no `~`"),
                    )
                    .note(
                        "only a field that refers to a struct or an array can be stable, tentative or spent",
                    )
                })
            }
            Obligation::Finite(..) => None,
        }));
    }

    /// Whether C can hold a value of this type, as a number or as a handle.
    fn crosses_to_c(&self, ty: &Type, linkage: Linkage) -> bool {
        match ty {
            Type::Int | Type::Float | Type::Bool | Type::Hole(_) => true,
            Type::Ref(Referent::Struct(..), Some(rights)) => {
                linkage == Linkage::Export && **rights == Rights::default()
            }
            _ => false,
        }
    }
}

impl Collector<'_, '_> {
    pub(super) fn check_validity(&mut self) {
        self.declarations.discharge(&self.obligations, self.errors);
        self.check_lockfree();
        self.check_c_functions();
        self.find_main();
    }

    fn check_lockfree(&mut self) {
        for syntax in self.structs.values().filter(|syntax| syntax.lockfree) {
            let is_var =
                |field: &&ast::Field| matches!(field.modifier, ast::FieldModifier::Plain(Modifier::Var));
            for field in syntax.fields.iter().filter(is_var) {
                let message = format!(
                    "the `lockfree struct {}` has the `var` field `{}`",
                    syntax.name.name, field.name.name
                );
                self.errors.push(
                    Diagnostic::new(Code::NotLockFree, field.span, message)
                        .note(
                            "every thread can use all of a lock-free struct, but a `var` field has one owner",
                        )
                        .help("make it `spec` or `val`, or remove `lockfree`"),
                );
            }
        }
    }

    fn check_c_functions(&mut self) {
        let declarations = &self.declarations;
        let functions =
            || declarations.functions.values().filter(|info| info.syntax.linkage != Linkage::Internal);
        for info in functions() {
            let syntax = info.syntax;
            if let Some(param) = syntax.generics.first() {
                self.errors.push(Diagnostic::new(
                    Code::BadCType,
                    param.name.span,
                    "a C function has no type parameters",
                ));
                continue;
            }
            let params = info.signature.params.iter().zip(syntax.params.iter().map(|param| param.name.span));
            let result = syntax.result.as_ref().map(|written| (&info.signature.result, written.span));
            for (ty, span) in params.chain(result.filter(|(ty, _)| !ty.is_void())) {
                if !declarations.crosses_to_c(ty, syntax.linkage) {
                    let error = Diagnostic::new(
                        Code::BadCType,
                        span,
                        format!("`{}` cannot cross to C", declarations.show(ty)),
                    );
                    self.errors.push(error.note(match syntax.linkage {
                        Linkage::Extern => "an `extern def` takes and gives `int`, `float` and `bool`",
                        _ => {
                            "an `export def` takes and gives `int`, `float`, `bool`, and struct references \
                             that are not linear and have no `~`, since C may copy a handle freely"
                        }
                    }));
                }
            }
        }
        // Within a file, the clash has been reported already. C has one name space for all of them.
        let mut exported = FxHashMap::default();
        for name in
            functions().filter(|info| info.syntax.linkage == Linkage::Export).map(|info| &info.syntax.name)
        {
            let first = *exported.entry(&name.name).or_insert(name.span);
            if first.file != name.span.file {
                self.errors.push(
                    duplicate_error(name, first).note("C sees the exports of every module side by side"),
                );
            }
        }
    }

    fn find_main(&mut self) {
        let declared = self.declarations.scopes[entry_file()].items.get("main");
        let Some(Item::Function(main)) = declared.map(|declared| declared.item) else { return };
        self.declarations.main = Some(main);
        let FunctionInfo { syntax, signature, .. } = &self.declarations.functions[main];
        let gives_status =
            signature.result.is_void() || matches!(signature.result, Type::Int | Type::Hole(_));
        if !(gives_status
            && syntax.params.is_empty()
            && syntax.generics.is_empty()
            && syntax.linkage == Linkage::Internal)
        {
            self.errors.push(
                Diagnostic::new(
                    Code::BadMain,
                    syntax.name.span,
                    "`main` takes nothing, and gives `void` or an `int`",
                )
                .note("the program's arguments come from `args()`")
                .help("declare it as `def main() : void`"),
            );
        }
    }
}
