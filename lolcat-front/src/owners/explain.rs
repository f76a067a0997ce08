//! The words of errors about locks: the access, the lock that would cover it, and the calls in between.

use super::effect::{Traced, Trail};
use super::forest::{Forest, Root};
use super::names;
use crate::{Code, Diagnostic};
use lolcat_ir::{FuncId, ParamId, Span, Type};

/// How many calls between an effect and its access a message shows.
const MOST_CALLS: usize = 6;

/// What keeps an effect from passing to a caller.
#[derive(Clone, Copy)]
pub(super) enum Barrier {
    /// The name of its root goes out of scope.
    Scope,
    Fork,
    /// `main` or a test.
    Start,
    Export,
}

impl Forest<'_> {
    fn shown(&self, traced: &Traced) -> String {
        self.declarations.show(&traced.effect.to_type())
    }

    /// Shows the calls through which the effect came, down to the access or the declaration.
    fn with_trail(&self, error: Diagnostic, traced: &Traced) -> Diagnostic {
        let inner: Vec<&Trail> =
            std::iter::successors(traced.trail.inner.as_deref(), |trail| trail.inner.as_deref()).collect();
        let Some((last, calls)) = inner.split_last() else { return error };
        let error = calls
            .iter()
            .take(MOST_CALLS)
            .fold(error, |error, call| error.label(call.span, "by way of this call"));
        let is_declared = self.declarations.functions.values().any(|info| info.syntax.name.span == last.span);
        error.label(
            last.span,
            if is_declared { "this function declares the effect" } else { "the effect comes from here" },
        )
    }

    pub(super) fn unguarded_error(&self, traced: &Traced, barrier: Barrier) -> Diagnostic {
        let top = self.top(&traced.effect.base);
        let (root, text) = (self.declarations.show(&top), self.declarations.brief(traced.trail.span));
        let why = match barrier {
            Barrier::Scope => format!(
                "`{root}` goes out of scope here, so no caller can take the lock in this code's place"
            ),
            Barrier::Fork => "a new thread holds no lock, whatever the thread that forks it holds".to_owned(),
            Barrier::Start => "nothing calls `main` or a test with a lock held".to_owned(),
            Barrier::Export => "C calls an export with no lock held".to_owned(),
        };
        let holds_namesake = traced
            .effect
            .guards
            .iter()
            .any(|guard| guard.key != top && self.declarations.show(&guard.key) == root);
        let help = match (self.kind(&top), barrier) {
            _ if holds_namesake => format!(
                "the `{root}` that is held is another name: `let`, `share` and `lock` each declare their \
                 variable anew. Put the `sync` and the way to the data on the same side of that"
            ),
            (Root::Unknown, _) => {
                format!("give the function a `Lock` that is the root of `{root}`, and let it `sync` on that")
            }
            _ if names::start_of(&top).is_some_and(|(variable, _)| self.fresh.contains(&variable)) => {
                format!(
                    "`{root}` is not a final path: put its object in a `let` variable, reach the data \
                     through that, and `sync` on its lock"
                )
            }
            (_, Barrier::Fork) => format!("let the function that is forked take `{root}`, and `sync` on it"),
            _ => format!("put it inside `sync {root} {{ … }}`"),
        };
        let error = Diagnostic::new(
            Code::Unguarded,
            traced.trail.span,
            format!("`{text}` touches guarded data without holding `{root}`"),
        );
        self.with_trail(error.here(format!("this has the effect `{}`", self.shown(traced))), traced)
            .note(format!(
                "any thread that knows `{root}` may touch the objects in its tree, and only that lock keeps \
                 them apart"
            ))
            .note(why)
            .help(help)
    }

    pub(super) fn conflict_error(&self, ours: &Traced, theirs: &Traced) -> Diagnostic {
        let [our_base, their_base] = [ours, theirs].map(|traced| self.declarations.show(&traced.effect.base));
        let meet = match ours.effect.base == theirs.effect.base {
            true => format!("both reach into `{our_base}`"),
            false => format!(
                "nothing shows that `{their_base}` and `{our_base}` are different objects, or lie inside \
                 different ones"
            ),
        };
        let locks = match ours.effect.guards.is_empty() || theirs.effect.guards.is_empty() {
            true => {
                "one of them holds no lock of its own: a branch is a new task, and holds nothing that its \
                 parent does"
            }
            false => {
                "their locks may differ: they have no `Lock` or guarded object in common, and no structural \
                 guards of one depth"
            }
        };
        let error = Diagnostic::new(
            Code::EffectConflict,
            ours.trail.span,
            "two branches of this `par` may touch the same data, and one of them writes",
        )
        .here(format!("this has the effect `{}`", self.shown(ours)))
        .label(theirs.trail.span, format!("another branch has the effect `{}`", self.shown(theirs)));
        self.with_trail(self.with_trail(error, theirs), ours)
            .note(meet)
            .note(locks)
            .help("in each branch, `sync` on the object that it touches, or on one owner of both")
    }

    pub(super) fn undeclared_error(
        &self,
        traced: &Traced,
        allowed: &[Type],
        declarer: Option<FuncId>,
    ) -> Diagnostic {
        let effect = self.shown(traced);
        let allowed: Vec<String> = allowed.iter().map(|effect| self.declarations.show(effect)).collect();
        let clause = format!("`effects({})`", allowed.join(", "));
        let error = |message: String| Diagnostic::new(Code::UndeclaredEffect, traced.trail.span, message);
        let error = match declarer.map(|function| &self.declarations.functions[function]) {
            Some(info) => {
                error(format!("`{}` has the effect `{effect}`, which it does not declare", info.name()))
                    .label(info.syntax.name.span, format!("it declares {clause}"))
                    .help(format!(
                        "add `{effect}` to its `effects(…)`, or take the lock that the clause promises"
                    ))
            }
            None => error(format!(
                "this function has the effect `{effect}`, and stands for one that has {clause}"
            ))
            .help("declare the effect in the function type or in the trait"),
        };
        self.with_trail(error, traced).note(
            "callers see only what is declared; function types and trait methods have no effects by default",
        )
    }

    pub(super) fn unsharable_error(
        &self,
        ty: &Type,
        span: Span,
        bound: Option<ParamId>,
    ) -> Option<Diagnostic> {
        let (why, help) = self.unsharable(ty)?;
        let error = Diagnostic::new(
            Code::NotSharable,
            span,
            format!("`{}` is not `Sharable`: {why}", self.declarations.show(&ty.shape())),
        );
        let error = bound.iter().fold(error, |error, &param| {
            error.label(self.declarations.definitions.params[param].span, "this must be `Sharable`")
        });
        Some(
            error
                .note(
                    "thread-local objects are touched with no lock, so no other thread may be able to reach \
                     one",
                )
                .help(help),
        )
    }

    pub(super) fn outside_error(&self, param: ParamId, owner: &Type, outer: &Type, span: Span) -> Diagnostic {
        let def = &self.declarations.definitions.params[param];
        let [owner, outer] = [owner, outer].map(|it| self.declarations.show(it));
        Diagnostic::new(Code::NotInside, span, format!("`{owner}` is not known to lie inside `{outer}`"))
            .label(def.span, format!("every owner in `{}` must", def.name))
            .note(format!(
                "the function counts on `{outer}` to cover all that it touches through `{}`",
                def.name
            ))
            .help(format!("use objects that `{outer}` owns, directly or through others"))
    }
}
