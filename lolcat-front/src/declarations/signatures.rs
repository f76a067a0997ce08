//! The written types of fields, payloads, functions and constants.

use super::collect::Collector;
use super::*;
use crate::owners::names;
use crate::syntax::ast::ParamType;
use crate::{Code, Diagnostic};

impl Collector<'_, '_> {
    pub(super) fn resolve_trait_fields(&mut self) {
        for (id, syntax) in self.traits.clone() {
            let info = &self.declarations.traits[id];
            let scope = TypeScope { generics: info.generics.clone(), self_struct: None };
            self.declarations.traits[id].fields = self.typed_fields(info.fields.clone(), syntax, &scope);
        }
    }

    pub(super) fn struct_scope(&self, id: StructId) -> TypeScope {
        let generics = self.declarations.definitions.structs[id].params.clone();
        TypeScope { self_struct: Some((id, generics.len())), generics }
    }

    pub(super) fn resolve_struct_fields(&mut self) {
        // A type that names `this.a.b` needs the types of other fields, though not the owners in them. A
        // first round, whose errors do not count, finds those.
        if self.declarations.uses_owners {
            let (errors, obligations) = (self.errors.len(), self.obligations.len());
            self.resolve_each_structs_fields();
            self.errors.truncate(errors);
            self.obligations.truncate(obligations);
        }
        self.resolve_each_structs_fields();
    }

    fn resolve_each_structs_fields(&mut self) {
        for (id, syntax) in self.structs.clone() {
            let untyped = self.declarations.definitions.structs[id].fields.clone();
            let fields = self.typed_fields(untyped, syntax, &self.struct_scope(id));
            let mut named = FieldSet::default();
            for ((field, def), syntax) in fields.iter().zip(&syntax.fields) {
                let id_of =
                    |name: &Name| fields.iter().find(|(_, field)| field.name == *name).map(|(id, _)| id);
                for other in names::fields_of_this(&def.ty).into_iter().filter_map(id_of) {
                    named.insert(other);
                    if other >= field {
                        self.errors.push(not_an_owner(
                            syntax.ty.span,
                            format!("`{}` is not an earlier field", fields[other].name),
                        ));
                    }
                }
            }
            self.declarations.structs[id].named_fields = named;
            self.declarations.definitions.structs[id].fields = fields;
        }
    }

    fn typed_fields(&mut self, mut fields: Fields, syntax: &ast::Aggregate, scope: &TypeScope) -> Fields {
        let this = names::phantom(Phantom::This);
        let itself =
            self.resolver(scope).undeclared(&ast::Ident { name: "Self".into(), span: syntax.name.span });
        let holder = syntax.name.span;
        let itself = itself.filter(|_| scope.self_struct.is_some());
        for (id, syntax) in fields.keys().zip(&syntax.fields) {
            let find = |name: &Name| match &**name {
                "this" => Some(Nameable {
                    owner: this.clone(),
                    declared: holder,
                    ty: itself.clone()?,
                    is_final: true,
                }),
                _ => {
                    let (_, def) = fields
                        .iter()
                        .find(|(field, def)| itself.is_some() && *field < id && def.name == *name)?;
                    Some(Nameable {
                        owner: names::field(this.clone(), name),
                        declared: def.span,
                        ty: def.ty.clone(),
                        is_final: def.modifier == Modifier::Val,
                    })
                }
            };
            let names = Names { outer: Some(&find), ..Names::default() };
            fields[id].ty = Resolver { names, ..self.resolver(scope) }.field_type(
                &syntax.ty,
                "a field",
                fields[id].modifier,
            );
        }
        for (field, syntax) in fields.values().zip(&syntax.fields) {
            if let (Modifier::Claim(mark), ast::FieldModifier::Claim(by)) = (field.modifier, &syntax.modifier)
                && fields[mark].ty.is_plain()
            {
                self.errors.push(collect::bad_claim(by.span, &by.name));
            }
        }
        fields
    }

    pub(super) fn resolve_payloads(&mut self) {
        for (id, syntax) in self.enums.clone() {
            let def = &self.declarations.definitions.enums[id];
            let scope = TypeScope { generics: def.params.clone(), self_struct: None };
            for (variant, syntax) in def.variants.keys().zip(&syntax.variants) {
                let payload =
                    syntax.payload.iter().map(|ty| self.resolver(&scope).ty(ty, Position::PAYLOAD)).collect();
                self.declarations.definitions.enums[id].variants[variant].payload = payload;
            }
        }
    }

    pub(super) fn resolve_signatures(&mut self) {
        for id in self.declarations.functions.keys() {
            let FunctionInfo { syntax, container, ref scope, .. } = self.declarations.functions[id];
            let scope = scope.clone();
            self.refuse_duplicates(syntax.params.iter().map(|param| &param.name));
            let mut resolver = self.resolver(&scope);
            let signature = resolver.signature(syntax, container != Container::Module);
            let containments = syntax
                .containments
                .iter()
                .filter_map(|(param, owner)| resolver.containment(param, owner))
                .collect();
            let info = &mut self.declarations.functions[id];
            (info.signature, info.containments) = (signature, containments);
        }
        for id in self.declarations.constants.keys() {
            let syntax = self.declarations.constants[id].syntax;
            self.declarations.constants[id].ty =
                self.resolver(&TypeScope::default()).ty(&syntax.ty, Position::Value);
        }
    }
}

impl Resolver<'_> {
    /// Leaves the parameters in scope.
    fn signature(&mut self, syntax: &ast::Function, is_method: bool) -> Signature {
        self.names.signatures.push(Vec::new());
        let mut params = Vec::new();
        for param in &syntax.params {
            let ty = self.param_type(param, is_method && params.is_empty());
            self.names.add_parameter(Some(&param.name), &ty, !param.mutable);
            params.push(ty);
        }
        let result = self.result(syntax.result.as_ref());
        Signature { params, result, effects: self.effects(syntax.effects.as_deref().unwrap_or_default()) }
    }

    fn containment(&mut self, param: &ast::Ident, owner: &[ast::Ident]) -> Option<(ParamId, Type)> {
        let Some(Type::Ref(Referent::Param(id), _)) = self.undeclared(param) else {
            self.errors.push(generics::no_such_param(param));
            return None;
        };
        Some((id, self.owner(owner)))
    }

    fn param_type(&mut self, param: &ast::Param, may_be_receiver: bool) -> Type {
        let span = param.name.span;
        if &*param.name.name != "this" {
            return match &param.ty {
                ParamType::Written(ty) => self.ty(ty, Position::Parameter),
                _ => Type::ERROR,
            };
        }
        let itself = self.undeclared(&ast::Ident { name: "Self".into(), span });
        let Some(itself) = itself.filter(|_| may_be_receiver) else {
            self.errors.push(Diagnostic::new(
                Code::Syntax,
                span,
                "`this` can only be the first parameter of a method",
            ));
            return Type::ERROR;
        };
        match &param.ty {
            ParamType::AliasOfSelf => itself.alias(),
            ParamType::LentSelf(loan) => Type::lent(*loan, itself),
            ParamType::ConsumedSelf => itself,
            ParamType::Written(written) => {
                let ty = self.ty(written, Position::Parameter);
                let value = self.declarations.definitions.shared_value(&ty).unwrap_or(ty.unlent());
                if ty == Type::ERROR || value.same_constructor(&itself) {
                    return ty;
                }
                let message = format!(
                    "the type of `this` must be `{}`, with any restrictions",
                    self.declarations.show(&itself)
                );
                self.errors.push(Diagnostic::new(Code::TypeMismatch, written.span, message));
                Type::ERROR
            }
        }
    }
}
