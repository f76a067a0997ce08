//! Whatever they are given, the parser and the verifier answer, and do not panic.

use crate::{contended, lending, ownership, parse, shapes, tasks, text, twins};
use lolcat_ir::{
    Access, BlockId, Body, EnumId, Exit, FieldId, FuncId, InstKind, Local, ParamId, Place, Program, Referent,
    Rights, Rvalue, StructId, Type, Types, specialise, verify, verify_shapes,
};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

const SAMPLE: &str = "struct S { var n : int } def f(%s : S) : int { %n : int = alias %s.n; return %n }";

fn complaint_after(damage: impl FnOnce(&mut Body)) -> String {
    let mut program = parse(SAMPLE);
    assert_eq!(verify(&program), Ok(()));
    damage(program.functions.values_mut().next().unwrap().body.as_mut().unwrap());
    verify(&program).unwrap_err().remove(0).message
}

#[test]
fn ids_out_of_range_are_refused() {
    let exit = |exit| complaint_after(|body| body.blocks[BlockId::ENTRY].exit = exit);
    assert_eq!(exit(Exit::Jump(BlockId::from_u32(9))), "block9 does not exist");
    assert_eq!(exit(Exit::Return(Local::from_u32(9))), "a local is named that does not exist");
    assert_eq!(complaint_after(|body| body.blocks.clear()), "a body needs a block");
    assert_eq!(complaint_after(|body| body.locals.clear()), "parameter 0 has no local of its shape");

    let assign = |ty, value| {
        let kind = InstKind::Assign { dest: Local::from_u32(1), ty, value };
        complaint_after(|body| body.blocks[BlockId::ENTRY].insts[0].kind = kind)
    };
    let missing = "an item is named that does not exist";
    let far_field = FieldId::from_u32(99);
    let read = Rvalue::Read(Access::Alias, Place::Field(Body::param(0), far_field));
    assert_eq!(assign(Type::Int, read), "`S` has no such field, element or part");
    assert_eq!(assign(Type::Int, Rvalue::Function(FuncId::from_u32(9), Types::default())), missing);

    let typed = |ty| assign(ty, Rvalue::Tuple(Vec::new()));
    let structure = |id| Referent::Struct(StructId::from_u32(id), Types::default());
    assert_eq!(typed(Type::Ref(structure(9), None)), missing);
    assert_eq!(typed(Type::Enum(EnumId::from_u32(9), Types::default())), missing);
    assert_eq!(typed(Type::Ref(Referent::Param(ParamId::from_u32(9)), None)), "param9 is not in scope");
    let rights = Rights { owned: [far_field].into_iter().collect(), ..Rights::default() };
    assert_eq!(typed(Type::Ref(structure(0), Some(rights.into()))), "a type owns what is no `var` field");
}

#[test]
fn an_error_has_the_span_of_its_instruction() {
    let text = SAMPLE.replace("%s : S", "%s : S | n");
    let error = verify(&parse(&text)).unwrap_err().remove(0);
    assert_eq!(&text[error.span.range()], "%n : int = alias %s.n");
    assert_eq!(error.to_string(), "in `f`: `%s` does not own `n`");
}

const SEPARATORS: [char; 6] = [' ', '.', ',', ';', '(', ')'];

fn texts() -> Vec<String> {
    let marked = [contended::TEXTS, lending::TEXTS, ownership::TEXTS, shapes::TEXTS, tasks::TEXTS].concat();
    marked.into_iter().flat_map(twins::expand).chain([text::EVERY_FORM.into()]).collect()
}

/// What holds of every program that verifies.
fn check_verified(program: &Program) {
    let printed = program.to_string();
    assert_eq!(parse(&printed).to_string(), printed);
    assert_eq!(verify(&parse(&printed)), Ok(()));
    let is_root = |&id: &FuncId| program.functions[id].generics.is_empty();
    let roots: Vec<_> = program.functions.keys().filter(is_root).collect();
    if let Ok((specialised, _)) = specialise(program, &roots) {
        // Only a trait's method can be missing: bounds are the front end's to check.
        let errors = verify_shapes(&specialised).err().unwrap_or_default();
        assert!(errors.iter().all(|error| error.message.ends_with("has no body")), "{errors:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn damaged_text_gets_an_answer(text in select(texts()), at: Index, from: Index) {
        let mut words: Vec<_> = text.split_inclusive(SEPARATORS).collect();
        let own = words.len() - twins::COMMON.split_inclusive(SEPARATORS).count();
        let (at, from) = (at.index(own), from.index(own));
        words[at] = words[from];
        if let Ok(program) = lolcat_ir::parse(&words.concat())
            && verify(&program).is_ok()
        {
            check_verified(&program);
        }
    }

    #[test]
    fn a_body_with_its_locals_mixed_up_gets_an_answer(text in select(texts()), mention: Index, local: Index) {
        let mut program = parse(&text);
        let Some(body) = program.functions.values_mut().find_map(|function| function.body.as_mut()) else {
            return Ok(());
        };
        let wrong = Local::from_u32(local.index(body.locals.len() + 1) as u32);
        let mut countdown = mention.index(16) as i32;
        let mut change = |local| {
            countdown -= 1;
            if countdown == -1 { wrong } else { local }
        };
        for block in body.blocks.values_mut() {
            block.insts.iter_mut().for_each(|inst| inst.kind.map_locals(&mut change));
            block.exit.map_locals(&mut change);
        }
        if verify(&program).is_ok() {
            check_verified(&program);
        }
    }
}
