//! Names that tell apart everything in a program.

use super::lexer::is_word;
use super::words::RESERVED;
use crate::{Body, EnumId, FuncId, Local, Operands, ParamId, Program, StructId};
use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;

/// What starts the suffix of a name that was taken.
const SUFFIX: char = '#';

pub fn without_suffix(name: &str) -> &str {
    name.rsplit_once(SUFFIX).map_or(name, |(name, _)| name)
}

pub fn quote_unless_word(name: &str) -> String {
    if is_word(name) { name.into() } else { format!("{name:?}") }
}

/// Counts the uses of each name.
#[derive(Default)]
struct Namespace<'a>(FxHashMap<&'a str, u32>);

impl<'a> Namespace<'a> {
    /// `name`, told apart from its earlier uses here and from `outer` ones elsewhere.
    fn claim(&mut self, name: &'a str, outer: u32) -> String {
        let count = self.0.entry(name).or_insert(outer);
        *count += 1;
        if *count == 1 && !name.contains(SUFFIX) { name.into() } else { format!("{name}{SUFFIX}{count}") }
    }

    fn claim_item(&mut self, name: &'a str, outer: u32) -> String {
        let name = self.claim(name, outer);
        let plain =
            name.split('.').all(is_word) && !RESERVED.iter().any(|word| name.split('.').next() == Some(word));
        if plain { name } else { format!("{name:?}") }
    }
}

pub struct ItemNames {
    pub structs: PrimaryMap<StructId, String>,
    pub enums: PrimaryMap<EnumId, String>,
    pub params: SecondaryMap<ParamId, String>,
    pub functions: PrimaryMap<FuncId, String>,
}

impl ItemNames {
    pub fn new(program: &Program) -> ItemNames {
        let Program { definitions, functions, .. } = program;
        let (mut types, mut values) = (Namespace::default(), Namespace::default());
        let mut names = ItemNames {
            structs: definitions.structs.values().map(|def| types.claim_item(&def.name, 0)).collect(),
            enums: definitions.enums.values().map(|def| types.claim_item(&def.name, 0)).collect(),
            params: SecondaryMap::new(),
            functions: functions.values().map(|function| values.claim_item(&function.name, 0)).collect(),
        };
        let scopes = (definitions.structs.values().map(|def| &def.params))
            .chain(definitions.enums.values().map(|def| &def.params))
            .chain(functions.values().map(|function| &function.generics));
        for params in scopes {
            let mut scope = Namespace::default();
            for &param in params {
                let name = &*definitions.params[param].name;
                names.params[param] = scope.claim_item(name, types.0.get(name).copied().unwrap_or(0));
            }
        }
        names
    }
}

/// The names of a body's locals, given in the order in which its text mentions them.
pub struct LocalNames {
    names: SecondaryMap<Local, String>,
    /// Those that the text uses before it defines them, so that it must declare them.
    pub undefined: Vec<Local>,
}

impl LocalNames {
    pub fn new(body: &Body, params: usize) -> LocalNames {
        let mut names = SecondaryMap::<Local, String>::new();
        let (mut variables, mut temporaries, mut undefined) = (Namespace::default(), 0, Vec::new());
        let mut mention = |local: Local, defines: bool| {
            if !names[local].is_empty() {
                return;
            }
            names[local] = match body.locals[local].name.as_deref().filter(|name| is_word(name)) {
                Some(name) => format!("%{}", variables.claim(name, 0)),
                None => {
                    temporaries += 1;
                    format!("%{}", temporaries - 1)
                }
            };
            undefined.extend((!defines).then_some(local));
        };
        (0..params).for_each(|position| mention(Body::param(position), true));
        for block in body.reverse_postorder().into_iter().map(|block| &body.blocks[block]) {
            for inst in &block.insts {
                inst.kind.for_each_use(&mut |local| mention(*local, false));
                inst.kind.def().into_iter().for_each(|local| mention(local, true));
            }
            block.exit.for_each_use(&mut |local| mention(*local, false));
            block.exit.defs().into_iter().for_each(|local| mention(local, true));
        }
        LocalNames { names, undefined }
    }

    pub fn of(&self, local: Local) -> &str {
        &self.names[local]
    }
}
