//! What a piece of code may touch, and which locks it holds while it does.

use super::names::owners_in;
use lolcat_ir::{Extent, Phantom, Span, Type};
use std::sync::Arc;

/// `guards :: read? base extent`. A parameter in it has open rights, so that equal owners are equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Effect {
    pub guards: Vec<Guard>,
    pub writes: bool,
    pub base: Type,
    pub extent: Extent,
}

/// `key`, or with a depth the structural `[key+depth]`: each object is touched while holding the lock
/// of its ancestor exactly that many levels below the key.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Guard {
    pub key: Type,
    pub depth: Option<u32>,
}

/// An effect, and how it came into the current function.
#[derive(Clone)]
pub(super) struct Traced {
    pub effect: Effect,
    pub trail: Arc<Trail>,
}

/// An access, or a call and the trail inside the function that it calls.
pub(super) struct Trail {
    pub span: Span,
    pub inner: Option<Arc<Trail>>,
}

impl Effect {
    pub fn to_type(&self) -> Type {
        let guards = self.guards.iter().map(|guard| guard.depth).collect();
        let children =
            [&self.base].into_iter().chain(self.guards.iter().map(|guard| &guard.key)).cloned().collect();
        Type::Phantom(Phantom::Effect { writes: self.writes, extent: self.extent.clone(), guards }, children)
    }

    /// Several, if its region is a type with several owners in it. None if that has an error against it.
    pub fn from_type(ty: &Type) -> Vec<Effect> {
        let Type::Phantom(Phantom::Effect { writes, extent, guards }, children) = ty else {
            return Vec::new();
        };
        let guards: Vec<Guard> = guards
            .iter()
            .zip(&children[1..])
            .map(|(&depth, key)| Guard { key: key.shape(), depth })
            .collect();
        let effect =
            |base: Type| Effect { guards: guards.clone(), writes: *writes, base, extent: extent.clone() };
        owners_in(&children[0]).into_iter().map(effect).collect()
    }

    /// How many levels below its base the region starts.
    pub(super) fn depth(&self) -> u32 {
        match self.extent {
            Extent::Field(..) => 0,
            Extent::Below(depth) => depth,
        }
    }
}
