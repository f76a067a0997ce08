//! From the typed tree to a control-flow graph.
//!
//! Evaluation order and control flow are settled here, so that the ownership analysis needs no rule
//! for any of them. The graph's types are only shapes until that analysis fills them in.

mod builder;
mod calls;
mod comparisons;
mod conditions;
mod control;
mod patterns;
mod pins;
mod places;
mod values;

use crate::Diagnostic;
use crate::declarations::Declarations;
use crate::infer::Holes;
use crate::typed;
use builder::Builder;
use cranelift_entity::EntitySet;
use lolcat_ir::*;
use pins::Pins;
use rustc_hash::FxHashSet;

/// What the ownership analysis needs to know of the source, beyond the graph.
#[derive(Default)]
pub(crate) struct Marks {
    /// The moves that the program did not ask for. They happen only if the value is linear.
    pub implicit_moves: FxHashSet<Span>,
    /// The aliases that are made to be the receiver of a method.
    pub receivers: FxHashSet<Span>,
    /// Each place where a variable's name stands, in order.
    pub mentions: Vec<(Span, Local)>,
}

pub(crate) fn lower(
    declarations: &Declarations,
    function: FuncId,
    typed: typed::Body,
    errors: &mut Vec<Diagnostic>,
) -> (Body, Marks) {
    let typed::Body { mut variables, changing, root, holes } = typed;
    let signature = &declarations.functions[function].signature;
    for variable in variables.values_mut().skip(signature.params.len()) {
        variable.ty = holes.resolve(&variable.ty);
    }
    let mut lowering = Lowering {
        declarations,
        signature,
        holes: &holes,
        changing: &changing,
        graph: Builder::new(variables),
        loops: Vec::new(),
        pins: Pins::default(),
        marks: Marks::default(),
        errors,
    };
    lowering.emit(&root, Dest::Return);
    lowering.marks.mentions.sort_unstable();
    (lowering.graph.finish(), lowering.marks)
}

/// Where the value of an expression goes.
#[derive(Clone, Copy)]
enum Dest {
    Drop,
    Into(Local, Bare),
    /// Out of the function. A call here is a tail call.
    Return,
    /// Into this `borrow` variable, which may only move along its own path.
    Advance(Local),
}

/// What happens to a linear variable that stands bare as the value, or as a part of it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Bare {
    Aliased,
    /// The value is the function's result.
    Consumed,
}

#[derive(Clone, Copy)]
struct Loop {
    next: BlockId,
    after: BlockId,
}

struct Lowering<'a> {
    declarations: &'a Declarations<'a>,
    signature: &'a Signature,
    holes: &'a Holes,
    changing: &'a EntitySet<Local>,
    graph: Builder,
    loops: Vec<Loop>,
    pins: Pins,
    marks: Marks,
    errors: &'a mut Vec<Diagnostic>,
}

impl Lowering<'_> {
    fn shape(&self, expr: &typed::Expr) -> Type {
        self.holes.resolve(&expr.ty).shape()
    }

    fn is_plain(&self, expr: &typed::Expr) -> bool {
        self.holes.shallow(&expr.ty).is_plain()
    }

    fn resolve_all(&self, types: &[Type]) -> Types {
        types.iter().map(|ty| self.holes.resolve(ty)).collect()
    }
}
