//! Gives each struct its methods, and checks that it has what its traits require.

use super::collect::Collector;
use super::*;

use crate::{Code, Diagnostic};

impl Collector<'_, '_> {
    pub(super) fn attach_methods(&mut self) {
        let declarations = &mut self.declarations;
        for (function, info) in &declarations.functions {
            if let Container::Struct(id) = info.container {
                let type_args = declarations.params_as_types(&declarations.definitions.structs[id].params);
                declarations.structs[id]
                    .methods
                    .entry(info.name().clone())
                    .or_insert(Implementation { function, type_args });
            }
        }
        self.structs.keys().for_each(|id| self.take_traits(id));
        self.structs.keys().for_each(|id| self.check_traits(id));
        self.implement_for_primitives();
    }

    fn take_traits(&mut self, id: StructId) {
        let (scope, itself) = (self.struct_scope(id), self.declarations.self_type(id));
        for syntax in &self.structs[id].traits {
            let Some(trait_id) = self.find_trait(syntax) else { continue };
            let had = self.resolver(&scope).trait_ref(trait_id, syntax, &itself);
            let Declarations { structs, traits, functions, .. } = &mut self.declarations;
            if let Some(first) = structs[id].traits.iter().find(|earlier| earlier.id == trait_id) {
                let error = Diagnostic::new(Code::DuplicateName, had.span, "a struct has a trait only once");
                self.errors.push(error.label(first.span, "it has it from here"));
                continue;
            }
            for &function in
                traits[trait_id].methods.iter().filter(|&&method| functions[method].syntax.body.is_some())
            {
                let name = functions[function].name();
                let given = Implementation { function, type_args: had.with_self(&itself) };
                let chosen = &functions[structs[id].methods.entry(name.clone()).or_insert(given).function];
                if matches!(chosen.container, Container::Trait(other) if other != trait_id) {
                    self.errors.push(
                        Diagnostic::new(
                            Code::DuplicateName,
                            had.span,
                            format!("two traits give this struct a method `{name}`"),
                        )
                        .label(chosen.syntax.name.span, "one is here")
                        .label(functions[function].syntax.name.span, "the other is here")
                        .help(format!("define `{name}` in the struct, which overrides both")),
                    );
                }
            }
            structs[id].traits.push(had);
        }
    }

    fn check_traits(&mut self, id: StructId) {
        let itself = self.declarations.self_type(id);
        for had in self.declarations.structs[id].traits.clone() {
            let declarations = &self.declarations;
            let required =
                declarations.traits[had.id].fields.values().zip(declarations.required_fields(&had, &itself));
            self.errors.extend(
                required.filter_map(|(field, (_, ty))| declarations.unmet_field(id, &had, field, &ty)),
            );
            for method in declarations.traits[had.id].methods.clone() {
                let declarations = &mut self.declarations;
                let chosen =
                    declarations.structs[id].methods.get(declarations.functions[method].name()).cloned();
                self.errors.extend(declarations.unmet_method(id, &had, &itself, method, chosen.as_ref()));
                declarations
                    .implementations
                    .extend(chosen.map(|chosen| ((method, Implementor::Struct(id)), chosen)));
            }
        }
    }

    fn implement_for_primitives(&mut self) {
        use Implementor::{Bool, Float, Int, String};
        let declarations = &mut self.declarations;
        for (name, suffix) in [("Eq", "Equals"), ("Ord", "Compare"), ("Hash", "Hash")] {
            let method = declarations.traits[declarations.prelude_trait(name)].methods[0];
            for (implementor, prefix) in [(Int, "int"), (Float, "float"), (Bool, "bool"), (String, "string")]
            {
                let function = declarations.prelude_function(&[prefix, suffix].concat());
                declarations
                    .implementations
                    .insert((method, implementor), Implementation { function, type_args: Vec::new() });
            }
        }
    }
}

impl Declarations<'_> {
    fn unmet(&self, id: StructId, had: &TraitRef, lack: &str, requirement: Span) -> Diagnostic {
        let message = format!(
            "`{}` {lack} that `{}` requires",
            self.definitions.structs[id].name,
            self.show_trait(had)
        );
        Diagnostic::new(Code::UnmetRequirement, had.span, message).label(requirement, "required here")
    }

    fn unmet_field(
        &self,
        id: StructId,
        had: &TraitRef,
        required: &FieldDef,
        ty: &Type,
    ) -> Option<Diagnostic> {
        let fields = &self.definitions.structs[id].fields;
        let written = |field: &FieldDef, ty: &Type, siblings: &Fields| {
            let by = if let Modifier::Claim(mark) = field.modifier {
                format!(" by {}", siblings[mark].name)
            } else {
                String::new()
            };
            format!("{} {} : {}{by}", field.modifier.keyword(), field.name, self.show(ty))
        };
        let wanted = written(required, ty, &self.traits[had.id].fields);
        let error = self.unmet(id, had, &format!("lacks the field `{wanted}`"), required.span);
        let error =
            error.note("a required field has exactly the modifier and the type that the trait states");
        let Some(field) = self.structs[id].fields.get(&required.name).map(|&field| &fields[field]) else {
            return (!self.unparsed_names.contains(&required.name))
                .then(|| error.help(format!("add `{wanted}`")));
        };
        if field.modifier == Modifier::Guarded
            || self.structs[id].named_fields.contains(self.structs[id].fields[&required.name])
        {
            let why = if field.modifier == Modifier::Guarded {
                "this one is guarded"
            } else {
                "a type names this one"
            };
            return Some(
                error
                    .label(field.span, why)
                    .note("a trait's methods would use it with none of the checks that it needs"),
            );
        }
        let found = written(field, &field.ty, fields);
        let fits = field.ty == *ty && found == wanted || has_error(ty) || has_error(&field.ty);
        (!fits).then(|| {
            error.label(field.span, format!("it has `{found}`")).help(format!("declare it as `{wanted}`"))
        })
    }

    fn unmet_method(
        &self,
        id: StructId,
        had: &TraitRef,
        itself: &Type,
        method: FuncId,
        chosen: Option<&Implementation>,
    ) -> Option<Diagnostic> {
        let required = &self.functions[method];
        let error = self.unmet(
            id,
            had,
            &format!("has no method `{}` of the type", required.name()),
            required.syntax.name.span,
        );
        let own_args = self.params_as_types(required.own_generics());
        let wanted = self.instantiate(method, &[had.with_self(itself), own_args.clone()].concat());
        let shown = |signature: &Signature| self.show(&Type::Function(signature.clone().into()));
        let error = error.help(format!("define `{}` with the type `{}`", required.name(), shown(&wanted)));
        let Some(chosen) = chosen else {
            return (!self.unparsed_names.contains(required.name())).then_some(error);
        };
        if chosen.function == method {
            return None;
        }
        let given = &self.functions[chosen.function];
        let differs =
            |how: &str| Some(error.clone().label(given.syntax.name.span, format!("this one {how}")));
        if given.own_generics().len() != own_args.len() {
            return differs("has a different number of type parameters");
        }
        let args = [chosen.type_args.clone(), own_args].concat();
        let found = self.instantiate(chosen.function, &args);
        let receiver = |info: &FunctionInfo| (info.syntax.has_receiver(), info.consumes_receiver());
        if [&wanted, &found].iter().any(|signature| signature.types().any(has_error)) {
            None
        } else if (&found.params, &found.result) != (&wanted.params, &wanted.result) {
            differs(&format!("has the type `{}`", shown(&found)))
        } else if receiver(given) != receiver(required) {
            differs("takes its receiver differently")
        } else {
            self.unmet_bound(given.generics(), &args, had.span).and_then(|_| differs("has stricter bounds"))
        }
    }
}
