//! Finds the functions that a user names.

use super::branches_of;
use crate::Error;
use cranelift_entity::EntitySet;
use lolcat_ir::{FuncId, Function, Program, Test};
use std::collections::BTreeSet;

/// Every instance of each function that has one of these names.
pub(super) fn functions_named(program: &Program, names: &[String]) -> Result<EntitySet<FuncId>, Error> {
    // A test and its branches bear its title, which may be the name of what it tests.
    let branches = branches_of(program);
    let is_test = |id: FuncId, function: &Function| {
        let is_part = |test: &Test| {
            branches.contains(id)
                && function.name.starts_with(&format!("{}.branch", program.functions[test.function].name))
        };
        program.tests.iter().any(|test| test.function == id || is_part(test))
    };
    let with_code = || {
        program.functions.iter().filter(|&(id, function)| function.body.is_some() && !is_test(id, function))
    };
    let mut found = EntitySet::new();
    for name in names {
        let mut matches = with_code().filter(|(_, function)| answers_to(program, function, name)).peekable();
        if matches.peek().is_none() {
            let known: BTreeSet<_> =
                with_code().map(|(_, function)| without_arguments(&function.name)).collect();
            let last_part = |name: &str| name.rsplit('.').next().map(str::to_lowercase);
            let similar: Vec<_> =
                known.iter().filter(|known| last_part(known) == last_part(name)).cloned().collect();
            let candidates = if similar.is_empty() { known.into_iter().collect() } else { similar };
            return Err(Error::UnknownFunction { name: name.clone(), candidates });
        }
        found.extend(matches.map(|(id, _)| id));
    }
    Ok(found)
}

/// `Stack<int>.push` answers to that, to `Stack.push`, to its type's name, and to each of those after its module's name.
fn answers_to(program: &Program, function: &Function, name: &str) -> bool {
    let file = std::path::Path::new(program.sources[function.span.file].path());
    let in_module =
        file.file_stem().and_then(|module| name.strip_prefix(module.to_str()?)?.strip_prefix('.'));
    let names =
        [Some(function.name.clone()), Some(without_arguments(&function.name)), as_inherited(&function.name)];
    let with_type =
        names.iter().flatten().flat_map(|known| [Some(&known[..]), known.rsplit_once('.').map(|(ty, _)| ty)]);
    with_type.flatten().any(|known| known == name || Some(known) == in_module)
}

/// A trait's method is an instance for its receiver's type: `Push.push<Stack<int>>` is `Stack.push`.
fn as_inherited(name: &str) -> Option<String> {
    let (method, arguments) = name.split_once('.')?.1.split_once('<')?;
    Some(format!("{}.{method}", arguments.split(['<', '>', ',']).next()?))
}

pub(super) fn without_arguments(name: &str) -> String {
    let mut depth = 0;
    let is_outside = |&character: &char| {
        depth += i32::from(character == '<') - i32::from(character == '>');
        depth == 0 && character != '>'
    };
    name.chars().filter(is_outside).collect()
}
