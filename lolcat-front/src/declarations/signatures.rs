//! The written types of fields, payloads, functions and constants.

use super::collect::Collector;
use super::*;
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
        for (id, syntax) in self.structs.clone() {
            let untyped = self.declarations.definitions.structs[id].fields.clone();
            self.declarations.definitions.structs[id].fields =
                self.typed_fields(untyped, syntax, &self.struct_scope(id));
        }
    }

    fn typed_fields(&mut self, mut fields: Fields, syntax: &ast::Aggregate, scope: &TypeScope) -> Fields {
        for (field, syntax) in fields.values_mut().zip(&syntax.fields) {
            field.ty = self.resolver(scope).field_type(&syntax.ty, "a field", field.modifier);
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
            let params = (syntax.params.iter().enumerate())
                .map(|(position, param)| {
                    self.param_type(param, position == 0 && container != Container::Module, &scope)
                })
                .collect();
            let result = self.resolver(&scope).result(syntax.result.as_ref());
            self.declarations.functions[id].signature = Signature { params, result };
        }
        for id in self.declarations.constants.keys() {
            let syntax = self.declarations.constants[id].syntax;
            self.declarations.constants[id].ty =
                self.resolver(&TypeScope::default()).ty(&syntax.ty, Position::Value);
        }
    }

    fn param_type(&mut self, param: &ast::Param, may_be_receiver: bool, scope: &TypeScope) -> Type {
        let span = param.name.span;
        if &*param.name.name != "this" {
            return match &param.ty {
                ParamType::Written(ty) => self.resolver(scope).ty(ty, Position::Parameter),
                _ => Type::ERROR,
            };
        }
        let itself = self.resolver(scope).undeclared(&ast::Ident { name: "Self".into(), span });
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
                let ty = self.resolver(scope).ty(written, Position::Parameter);
                if ty == Type::ERROR || ty.unlent().same_constructor(&itself) {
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
