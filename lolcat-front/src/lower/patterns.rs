//! `match`, and the patterns of `let`. All tests of an arm come before any of its bindings.

use super::pins::Act;
use super::{Bare, Dest, Lowering};
use crate::typed::{Expr, Pattern};
use lolcat_ir::*;

/// A local, or a part of the value in it.
#[derive(Clone)]
pub(super) struct Subject {
    local: Local,
    path: Vec<Part>,
}

impl Subject {
    pub fn whole(local: Local) -> Subject {
        Subject { local, path: Vec::new() }
    }

    pub fn part(&self, part: Part) -> Subject {
        Subject { local: self.local, path: [&self.path[..], &[part]].concat() }
    }

    fn place(&self) -> Place {
        if self.path.is_empty() {
            Place::Local(self.local)
        } else {
            Place::Part(self.local, self.path[..].into())
        }
    }

    /// The patterns directly inside `pattern`, each with the part that it matches.
    fn inside<'p>(&self, pattern: &'p Pattern) -> Vec<(&'p Pattern, Subject)> {
        match pattern {
            Pattern::Tuple(parts) => parts
                .iter()
                .zip(0..)
                .map(|(inner, index)| (inner, self.part(Part::Component(index))))
                .collect(),
            Pattern::Variant(_, variant, parts) => parts
                .iter()
                .zip(0..)
                .map(|(inner, index)| (inner, self.part(Part::Payload(*variant, index))))
                .collect(),
            _ => Vec::new(),
        }
    }
}

impl Lowering<'_> {
    pub(super) fn match_arms(&mut self, subject: &Expr, arms: &[(Pattern, Expr)], dest: Dest) {
        let span = subject.span;
        // A tuple or an enum is matched where it lies, since a linear one has no alias.
        let reached = self.compares_by_parts(subject).then(|| self.place(subject));
        let local = match &reached {
            Some(reached) => self.view_of(reached, subject).0,
            None => self.value(subject, Bare::Aliased),
        };
        let in_place =
            reached.filter(|reached| reached.place != Place::Local(local) || subject.variable().is_some());
        in_place.iter().for_each(|reached| self.pins.record(Act::Alias, reached.path(), span));

        let after = self.graph.new_block();
        for (position, (pattern, body)) in arms.iter().enumerate() {
            let next = self.graph.new_block();
            // The arms cover every value, so the last needs no test.
            if position + 1 < arms.len() {
                self.test(pattern, &Subject::whole(local), next, span);
            }
            match (&in_place, pattern) {
                (Some(reached), Pattern::Bind(variable)) => {
                    self.bind(*variable, Access::Alias, reached.place.clone())
                }
                (Some(_), _) => self.bind_all(pattern, &Subject::whole(local), Access::Alias),
                (None, _) => self.take_apart(pattern, local),
            }
            self.emit(body, dest);
            self.graph.end_and_enter(Exit::Jump(after), span, next);
        }
        self.graph.end_and_enter(Exit::Unreachable, span, after);
    }

    /// Binds the variables of a pattern to the parts of a temporary, with their full types.
    pub(super) fn take_apart(&mut self, pattern: &Pattern, temporary: Local) {
        self.bind_all(pattern, &Subject::whole(temporary), Access::Move);
    }

    fn bind_all(&mut self, pattern: &Pattern, subject: &Subject, access: Access) {
        if let Pattern::Bind(variable) = pattern {
            self.bind(*variable, access, subject.place());
        }
        subject.inside(pattern).iter().for_each(|(inner, part)| self.bind_all(inner, part, access));
    }

    fn bind(&mut self, variable: Local, access: Access, place: Place) {
        let LocalDef { ty, span, .. } = self.graph.local(variable).clone();
        self.marks.implicit_moves.insert(span);
        self.graph.assign(variable, ty, Rvalue::Read(access, place), span);
    }

    fn test(&mut self, pattern: &Pattern, subject: &Subject, mismatch: BlockId, span: Span) {
        match pattern {
            Pattern::Equals(constant, span) => {
                let found = self.glance_at(subject, *span);
                let wanted = self.graph.compute(
                    self.graph.local(found).ty.shape(),
                    Rvalue::Const(constant.clone()),
                    *span,
                );
                self.require_same(found, wanted, mismatch, *span);
            }
            Pattern::Variant(_, variant, _) => {
                let tag = self.tag(subject, span);
                self.require_variant(tag, *variant, mismatch, span);
            }
            _ => {}
        }
        subject.inside(pattern).iter().for_each(|(inner, part)| self.test(inner, part, mismatch, span));
    }

    pub(super) fn glance_at(&mut self, subject: &Subject, span: Span) -> Local {
        if subject.path.is_empty() {
            return subject.local;
        }
        let ty = self.declarations.definitions.part_type(&self.graph.local(subject.local).ty, &subject.path);
        self.graph.compute(
            ty.unwrap_or(Type::ERROR).shape(),
            Rvalue::Read(Access::Glance, subject.place()),
            span,
        )
    }

    pub(super) fn tag(&mut self, subject: &Subject, span: Span) -> Local {
        let value = self.glance_at(subject, span);
        self.graph.compute(Type::Int, Rvalue::Tag(value), span)
    }

    pub(super) fn require_variant(&mut self, tag: Local, variant: VariantId, otherwise: BlockId, span: Span) {
        let wanted = self.graph.int(variant.as_u32().into(), span);
        self.require_same(tag, wanted, otherwise, span);
    }
}
