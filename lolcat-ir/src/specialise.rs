//! Specialisation: one instance of a generic function for each set of type arguments in use.
//!
//! The first step finds the instances from the calls alone, and is the one that can fail. The second
//! copies the bodies, in parallel. Last, each `par` branch is [outlined](crate::outline).

use crate::outline::outline;
use crate::{
    Block, BlockId, Body, Call, Callee, ContendedKind, Definitions, Exit, FieldId, FileId, FuncId, Function,
    Implementor, InstKind, Local, ParamId, Place, Program, Referent, Rvalue, Span, Test, Type, Types,
};
use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::fmt;

/// The most names that a type argument may take to write. Polymorphic recursion passes any limit.
const LARGEST_ARGUMENT: usize = 1024;

/// The most instances of one function. Without recursion, `n` functions can still need `2^n`.
const MOST_INSTANCES: u32 = 1 << 15;

/// A function is needed with ever larger type arguments, or with far too many different ones.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EndlessSpecialisation {
    /// The call that asks for yet another instance.
    pub span: Span,
    /// The name of the function that it calls.
    pub function: String,
}

impl fmt::Display for EndlessSpecialisation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the type arguments of `{}` keep growing", self.function)
    }
}

impl std::error::Error for EndlessSpecialisation {}

/// The specialised program of what `roots` reach, and their ids in it. The program must be verified,
/// and no root may be generic.
pub fn specialise(
    program: &Program,
    roots: &[FuncId],
) -> Result<(Program, Vec<FuncId>), EndlessSpecialisation> {
    let mut search = Search::new(program);
    let roots = roots.iter().map(|&root| search.add((root, Types::default()), None)).collect();
    search.run()?;

    let namer = Namer::new(&program.definitions);
    let instances = search.instances.values().as_slice();
    let functions: Vec<_> = instances.par_iter().map(|instance| instance.build(program, &namer)).collect();
    let kept = |function| search.ids.get(&(function, Types::default())).copied();
    let keep_test = |test: &Test| Some(Test { name: test.name.clone(), function: kept(test.function)? });
    let mut specialised = Program {
        sources: program.sources.clone(),
        definitions: program.definitions.clone(),
        functions: functions.into_iter().collect(),
        implementations: Default::default(),
        main: program.main.and_then(kept),
        tests: program.tests.iter().filter_map(keep_test).collect(),
    };
    outline(&mut specialised);
    Ok((specialised, roots))
}

/// A function of the original program, with type arguments.
type Key = (FuncId, Types);

/// The instance that first asked for another, and where.
type Origin = (FuncId, Span);

struct Instance {
    function: FuncId,
    args: Types,
    origin: Option<Origin>,
    /// The instance behind each of [`mentions`], in its order.
    mentioned: Vec<FuncId>,
}

struct Search<'a> {
    program: &'a Program,
    instances: PrimaryMap<FuncId, Instance>,
    ids: FxHashMap<Key, FuncId>,
    counts: SecondaryMap<FuncId, u32>,
    /// A stack, so that branching recursion meets the limit at the end of its first branch.
    pending: Vec<FuncId>,
}

impl<'a> Search<'a> {
    fn new(program: &'a Program) -> Self {
        let (instances, ids, counts, pending) = Default::default();
        Search { program, instances, ids, counts, pending }
    }

    fn add(&mut self, key: Key, origin: Option<Origin>) -> FuncId {
        *self.ids.entry(key).or_insert_with_key(|(function, args)| {
            self.counts[*function] += 1;
            self.pending.push(self.instances.next_key());
            let mentioned = Vec::new();
            self.instances.push(Instance { function: *function, args: args.clone(), origin, mentioned })
        })
    }

    fn run(&mut self) -> Result<(), EndlessSpecialisation> {
        let Program { functions, definitions, .. } = self.program;
        while let Some(caller) = self.pending.pop() {
            let function = &functions[self.instances[caller].function];
            let given = self.instances[caller].args.clone();
            let blocks = function.body.iter().flat_map(|body| reachable(body).map(|(_, block)| block));
            for (callee, span) in blocks.flat_map(mentions) {
                let (Callee::Direct(named, args) | Callee::Method(named, args)) = &callee else { continue };
                let args = args.iter().map(|arg| definitions.substitute(arg, &function.generics, &given));
                let mut key: Key = (*named, args.collect());
                if matches!(callee, Callee::Method(..)) {
                    key = self.implementation(&key).unwrap_or(key);
                }
                let too_large = key.1.iter().any(|arg| arg.is_larger_than(LARGEST_ARGUMENT));
                if too_large || self.counts[key.0] > MOST_INSTANCES {
                    return Err(self.blame(key.0, (caller, span)));
                }
                let instance = self.add(key, Some((caller, span)));
                self.instances[caller].mentioned.push(instance);
            }
        }
        Ok(())
    }

    fn implementation(&self, (method, args): &Key) -> Option<Key> {
        let Program { functions, definitions, implementations, .. } = self.program;
        let receiver = args.first()?;
        let found = implementations.get(&(*method, Implementor::of(receiver)?))?;
        let inherited = found.type_args.iter().map(|ty| match receiver.referent() {
            Some(Referent::Struct(id, args)) => {
                definitions.substitute(ty, &definitions.structs[*id].params, args)
            }
            _ => ty.clone(),
        });
        let own = functions[found.function].generics.len() - found.type_args.len();
        Some((found.function, inherited.chain(args[args.len() - own..].iter().cloned()).collect()))
    }

    /// The call that met a limit may be a bystander, so this prefers the last recursive call before it.
    fn blame(&self, function: FuncId, origin: Origin) -> EndlessSpecialisation {
        let calls = std::iter::successors(Some((function, origin)), |(_, (caller, _))| {
            let caller = &self.instances[*caller];
            Some((caller.function, caller.origin?))
        });
        let mut occurrences = SecondaryMap::<FuncId, u32>::new();
        calls.clone().for_each(|(function, _)| occurrences[function] += 1);
        let (function, (_, span)) =
            calls.clone().find(|(function, _)| occurrences[*function] > 1).unwrap_or((function, origin));
        EndlessSpecialisation { span, function: self.program.functions[function].name.clone() }
    }
}

fn reachable(body: &Body) -> impl Iterator<Item = (BlockId, &Block)> {
    let mut reached = EntitySet::new();
    reached.extend(body.reverse_postorder());
    body.blocks.iter().filter(move |(id, _)| reached.contains(*id))
}

/// What a block calls or takes as a value, in order.
pub(crate) fn mentions(block: &Block) -> impl Iterator<Item = (Callee, Span)> {
    let inner = block.insts.iter().flat_map(|inst| {
        let (taken, calls) = match &inst.kind {
            InstKind::Assign { value: Rvalue::Function(function, args), .. } => {
                (Some(Callee::Direct(*function, args.clone())), &[][..])
            }
            InstKind::Assign { value, .. } => (None, value.calls()),
            InstKind::Store { .. } => (None, &[][..]),
        };
        taken
            .into_iter()
            .chain(calls.iter().map(|call| call.callee.clone()))
            .map(|callee| (callee, inst.span))
    });
    inner.chain(match &block.exit {
        Exit::TailCall(call) => Some((call.callee.clone(), block.exit_span)),
        _ => None,
    })
}

impl Instance {
    fn build(&self, program: &Program, namer: &Namer) -> Function {
        let generic = &program.functions[self.function];
        let substitution =
            Substitution { definitions: &program.definitions, params: &generic.generics, args: &self.args };
        Function {
            name: namer.name(generic, &self.args),
            span: generic.span,
            generics: Vec::new(),
            signature: program.signature_of(self.function, &self.args),
            linkage: generic.linkage,
            body: generic.body.as_ref().map(|body| self.build_body(body, &substitution)),
        }
    }

    fn build_body(&self, generic: &Body, substitution: &Substitution) -> Body {
        let empty = |block: &Block| Block { insts: Vec::new(), exit: Exit::Unreachable, ..*block };
        let mut body = Body {
            locals: generic.locals.clone(),
            blocks: generic.blocks.values().map(empty).collect(),
            ..Body::default()
        };
        let mut mentioned = self.mentioned.iter().copied();
        for (id, block) in reachable(generic) {
            let mut block = block.clone();
            redirect(&mut block, &mut || mentioned.next().expect("the search saw the same calls"));
            substitution.renumber_fields(&mut block, generic);
            substitution.restore_tail_call(&mut block, generic);
            body.blocks[id] = block;
        }
        if !self.args.is_empty() {
            body.map_types(|ty| substitution.ty(ty));
        }
        body
    }
}

/// Points each of a block's [`mentions`] at its instance.
fn redirect(block: &mut Block, next: &mut impl FnMut() -> FuncId) {
    fn redirect_call(call: &mut Call, next: &mut impl FnMut() -> FuncId) {
        if !matches!(call.callee, Callee::Indirect(_)) {
            call.callee = Callee::Direct(next(), Types::default());
        }
    }
    for inst in &mut block.insts {
        match &mut inst.kind {
            InstKind::Assign { value: value @ Rvalue::Function(..), .. } => {
                *value = Rvalue::Function(next(), Types::default());
            }
            InstKind::Assign { value, .. } => {
                value.calls_mut().iter_mut().for_each(|call| redirect_call(call, next));
            }
            InstKind::Store { .. } => {}
        }
    }
    if let Exit::TailCall(call) = &mut block.exit {
        redirect_call(call, next);
    }
}

struct Substitution<'a> {
    definitions: &'a Definitions,
    params: &'a [ParamId],
    args: &'a [Type],
}

impl Substitution<'_> {
    fn ty(&self, ty: &Type) -> Type {
        self.definitions.substitute(ty, self.params, self.args)
    }

    /// A field that a trait requires of a type parameter becomes the argument's field of that name.
    fn renumber(&self, holder: &Type, field: &mut FieldId) {
        if let Some(referent @ Referent::Param(_)) = holder.referent()
            && let Some(argument) = self.ty(holder).referent()
        {
            let name = self.definitions.field_name(referent, *field);
            *field = self.definitions.field_named(argument, name).unwrap_or(*field);
        }
    }

    /// A `void` function drops the result of its last call, unless that turns out to be `void` too.
    fn restore_tail_call(&self, block: &mut Block, generic: &Body) {
        if let ([.., last_call, nothing], &Exit::Return(result)) = (&block.insts[..], &block.exit)
            && let InstKind::Assign { ty, value: Rvalue::Call(call), .. } = &last_call.kind
            && matches!(nothing.kind, InstKind::Assign { dest, value: Rvalue::Const(_), .. } if dest == result)
            && generic.locals[result].ty.is_void()
            && !ty.is_void()
            && self.ty(ty).is_void()
        {
            (block.exit, block.exit_span) = (Exit::TailCall(call.clone()), last_call.span);
            block.insts.truncate(block.insts.len() - 2);
        }
    }

    fn renumber_fields(&self, block: &mut Block, generic: &Body) {
        let type_of = |local: Local| &generic.locals[local].ty;
        let renumber_place = |place: &mut Place| {
            if let Place::Field(base, field) = place {
                self.renumber(type_of(*base), field);
            }
        };
        for inst in &mut block.insts {
            match &mut inst.kind {
                InstKind::Store { place, .. }
                | InstKind::Assign { value: Rvalue::Read(_, place) | Rvalue::FetchAdd(place, _), .. } => {
                    renumber_place(place);
                }
                InstKind::Assign { ty, value: Rvalue::New(stores), .. } => {
                    stores.iter_mut().for_each(|(field, _)| self.renumber(ty, field));
                }
                InstKind::Assign { .. } => {}
            }
        }
        if let Exit::Contend { op, .. } = &mut block.exit {
            if let Some(holder) = self.definitions.taken_from(generic, op) {
                op.takes.iter_mut().for_each(|take| self.renumber(&holder, &mut take.field));
            }
            if let ContendedKind::Link { node, field } | ContendedKind::Unlink { node, field } = &mut op.kind
            {
                self.renumber(type_of(*node), field);
            }
            renumber_place(&mut op.target);
        }
    }
}

/// Names instances as `max<int>` and `Stack<int>.push`.
struct Namer<'a> {
    definitions: &'a Definitions,
    /// How many type parameters the methods of each struct and enum inherit.
    inherited: FxHashMap<(FileId, &'a str), usize>,
}

impl<'a> Namer<'a> {
    fn new(definitions: &'a Definitions) -> Self {
        let structs = definitions.structs.values().map(|def| ((def.span.file, &*def.name), def.params.len()));
        let enums = definitions.enums.values().map(|def| ((def.span.file, &*def.name), def.params.len()));
        Namer { definitions, inherited: structs.chain(enums).collect() }
    }

    fn name(&self, function: &Function, args: &[Type]) -> String {
        let apply = |name, args| self.definitions.show_applied(name, args);
        let Some((owner, method)) = function.name.split_once('.') else {
            return apply(&function.name, args).to_string();
        };
        let inherited = self.inherited.get(&(function.span.file, owner)).map_or(0, |&count| count);
        let (inherited, own) = args.split_at(inherited.min(args.len()));
        format!("{}.{}", apply(owner, inherited), apply(method, own))
    }
}
