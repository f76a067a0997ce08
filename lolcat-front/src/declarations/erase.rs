//! Owners and effects cost nothing at run time: they are erased before any body is lowered.

use super::*;

impl<'a> Declarations<'a> {
    /// The type with each owner made `void`, no effects, and `AnyLock` made `Lock`.
    pub fn erase(&self, ty: &Type) -> Type {
        match ty {
            Type::Phantom(..) => Type::void(),
            Type::Ref(Referent::Param(param), _) if self.params[*param].is_owner => Type::void(),
            Type::Ref(Referent::Struct(_, args), rights)
                if args.is_empty() && self.is_prelude(ty, "AnyLock") =>
            {
                Type::Ref(Referent::Struct(self.prelude_struct("Lock"), args.clone()), rights.clone())
            }
            Type::Function(signature) => Type::Function(self.erase_signature(signature).into()),
            _ => ty.map_children(|child| self.erase(child)),
        }
    }

    fn erase_signature(&self, signature: &Signature) -> Signature {
        Signature::new(
            signature.params.iter().map(|param| self.erase(param)).collect(),
            self.erase(&signature.result),
        )
    }

    pub fn erased(&self) -> Declarations<'a> {
        let mut copy = self.clone();
        let Declarations { definitions, structs, params, functions, constants, implementations, .. } =
            &mut copy;
        let fields = definitions
            .structs
            .values_mut()
            .map(|def| &mut def.fields)
            .chain(definitions.params.values_mut().map(|def| &mut def.fields));
        let bounds = structs
            .values_mut()
            .flat_map(|info| &mut info.traits)
            .chain(params.values_mut().flat_map(|info| &mut info.bounds));
        (fields.flat_map(Fields::values_mut).map(|field| &mut field.ty))
            .chain(
                definitions
                    .enums
                    .values_mut()
                    .flat_map(|def| def.variants.values_mut())
                    .flat_map(|variant| &mut variant.payload),
            )
            .chain(bounds.flat_map(|bound| &mut bound.args))
            .chain(implementations.values_mut().flat_map(|implementation| &mut implementation.type_args))
            .chain(constants.values_mut().map(|constant| &mut constant.ty))
            .for_each(|ty| *ty = self.erase(ty));
        functions.values_mut().for_each(|info| info.signature = self.erase_signature(&info.signature));
        copy
    }
}
