//! Type parameters. Each is declared as a struct whose fields are the ones that its traits require.

use super::collect::Collector;
use super::*;
use crate::{Code, Diagnostic};
use cranelift_entity::EntityRef;

/// A parameter whose bounds' arguments are not resolved yet.
pub(super) struct PendingParam<'a> {
    param: ParamId,
    scope: TypeScope,
    bounds: Traits<'a>,
}

/// The traits that bound a parameter. A `Self` has no syntax for its own.
type Traits<'a> = Vec<(TraitId, Option<&'a ast::NamedType>)>;

impl<'a> Collector<'a, '_> {
    pub(super) fn declare_all_generics(&mut self) {
        for (id, syntax) in self.structs.clone() {
            let scope = self.declare_generics(Container::Struct(id), &syntax.generics, None);
            self.declarations.definitions.structs[id].params = scope.generics;
        }
        for (id, syntax) in self.enums.clone() {
            let scope = self.declare_generics(Container::Module, &syntax.generics, None);
            self.declarations.definitions.enums[id].params = scope.generics;
        }
        for (id, syntax) in self.traits.clone() {
            self.declarations.traits[id].generics =
                self.declare_generics(Container::Trait(id), &syntax.generics, None).generics;
        }
        for id in self.declarations.functions.keys() {
            let FunctionInfo { syntax, container, .. } = self.declarations.functions[id];
            let inherited: &[ast::GenericParam] = match container {
                Container::Module => &[],
                Container::Struct(id) => &self.structs[id].generics,
                Container::Trait(id) => &self.traits[id].generics,
            };
            self.declarations.functions[id].scope = self.declare_generics(container, inherited, Some(syntax));
        }
    }

    /// A method gets copies of its container's parameters, since it may add bounds to them.
    fn declare_generics(
        &mut self,
        container: Container,
        of_container: &'a [ast::GenericParam],
        function: Option<&'a ast::Function>,
    ) -> TypeScope {
        let (own, added) =
            function.map_or((&[][..], &[][..]), |function| (&function.generics, &function.bounds));
        let written = || of_container.iter().chain(own);
        self.refuse_duplicates(written().map(|param| &param.name));
        let itself = match container {
            Container::Trait(id) => {
                Some((id, ast::Ident { name: "Self".into(), span: self.declarations.traits[id].span }))
            }
            _ => None,
        };
        let names = || itself.iter().map(|(_, name)| name).chain(written().map(|param| &param.name));
        for clause in added.iter().filter(|clause| names().all(|name| name.name != clause.name.name)) {
            self.errors.push(no_such_param(&clause.name));
        }

        for clause in added {
            let param = written().rfind(|param| param.name.name == clause.name.name);
            param.iter().for_each(|param| self.declarations.record_use(&clause.name, param.name.span));
        }

        let added_to = |name: Name| {
            added.iter().filter(move |clause| clause.name.name == name).flat_map(|clause| &clause.bounds)
        };
        let mut declared = Vec::new();
        if let Some((id, name)) = &itself {
            let info = ParamInfo { is_self: true, ..ParamInfo::default() };
            declared.push(self.declare_bounded(name, info, vec![(*id, None)], added_to(name.name.clone())));
        }
        for ast::GenericParam { is_owner, name, bounds } in written() {
            let info = ParamInfo { is_owner: *is_owner, ..ParamInfo::default() };
            declared.push(self.declare_bounded(
                name,
                info,
                Vec::new(),
                bounds.iter().chain(added_to(name.name.clone())),
            ));
        }

        let generics: Vec<ParamId> = declared.iter().map(|(param, _)| *param).collect();
        let self_struct = match container {
            Container::Struct(id) => Some((id, of_container.len())),
            _ => None,
        };
        let scope = TypeScope { generics, self_struct };
        let pending =
            declared.into_iter().map(|(param, bounds)| PendingParam { param, scope: scope.clone(), bounds });
        self.pending_params.extend(pending);
        scope
    }

    fn declare_bounded(
        &mut self,
        name: &ast::Ident,
        mut info: ParamInfo,
        mut traits: Traits<'a>,
        written: impl Iterator<Item = &'a ast::NamedType>,
    ) -> (ParamId, Traits<'a>) {
        let mut copy = info.is_owner;
        for bound in written {
            let is = |word: &str| {
                matches!(&bound.path[..], [name] if &*name.name == word) && bound.args.is_empty()
            };
            if is("Sharable") {
                info.is_sharable = true;
            } else if info.is_owner {
                self.errors.push(Diagnostic::new(
                    Code::BadOwner,
                    bound.span,
                    "the only bound of an owner is `Sharable`",
                ));
            } else if is("Copy") {
                copy = true;
            } else {
                traits.extend(self.find_trait(bound).map(|id| (id, Some(bound))));
            }
        }
        self.declarations.params.push(info);
        (self.declare_param(name, copy, &traits), traits)
    }

    pub(super) fn find_trait(&mut self, bound: &ast::NamedType) -> Option<TraitId> {
        let nearby = ["Copy", "Sharable", "Eq", "Ord", "Hash"].into_iter();
        match self.declarations.resolve_path(&bound.path, "trait", nearby, self.errors) {
            Item::Trait(id) => return Some(id),
            Item::Error => {}
            other => {
                let message = format!("expected a trait, found {}", other.describe());
                self.errors.push(Diagnostic::new(Code::UnknownName, bound.span, message));
            }
        }
        None
    }

    fn declare_param(
        &mut self,
        name: &ast::Ident,
        copy: bool,
        bounds: &[(TraitId, Option<&ast::NamedType>)],
    ) -> ParamId {
        let mut def = ParamDef::new(name.name.clone(), copy, name.span);
        let position = |fields: &Fields, name: &Name| {
            fields.values().position(|field| field.name == *name).map(FieldId::new)
        };
        for required in bounds.iter().map(|&(id, _)| &self.declarations.traits[id].fields) {
            let known = def.fields.len();
            for field in required.values() {
                if position(&def.fields, &field.name).is_none() {
                    def.fields.push(field.clone());
                }
            }
            for id in def.fields.keys().skip(known) {
                if let Modifier::Claim(mark) = def.fields[id].modifier {
                    def.fields[id].modifier =
                        Modifier::Claim(position(&def.fields, &required[mark].name).unwrap_or(id));
                }
            }
        }
        self.declarations.definitions.params.push(def)
    }

    /// Gives each parameter its bounds, and its fields their types.
    pub(super) fn resolve_bounds(&mut self) {
        for PendingParam { param, scope, bounds } in std::mem::take(&mut self.pending_params) {
            let itself = self.declarations.definitions.owner(Referent::Param(param));
            for (id, syntax) in bounds {
                let bound = match syntax {
                    Some(syntax) => self.resolver(&scope).trait_ref(id, syntax, &itself),
                    None => {
                        let info = &self.declarations.traits[id];
                        let args = self.declarations.params_as_types(&scope.generics[1..info.generics.len()]);
                        TraitRef { id, args, span: info.span }
                    }
                };
                for (name, ty) in self.declarations.required_fields(&bound, &itself) {
                    let fields = &mut self.declarations.definitions.params[param].fields;
                    fields
                        .values_mut()
                        .filter(|field| field.name == name)
                        .for_each(|field| field.ty = ty.clone());
                }
                self.declarations.params[param].bounds.push(bound);
            }
        }
    }
}

pub(super) fn no_such_param(name: &ast::Ident) -> Diagnostic {
    Diagnostic::new(Code::UnknownName, name.span, format!("there is no type parameter named `{}`", name.name))
}
