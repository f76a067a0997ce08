//! What the IR becomes on each machine, and that it runs.

use crate::symbol::Symbol;
use crate::{Jit, Stage, Target, listing};
use lolcat_ir::Program;

const STACK: &str = "
struct Node { val value : int; val below : Node; spec link : Node }
struct Pile { spec top : Node; spec size : int }

def put(%p : Pile, %value : int) : void {
  %n : pristine Node = new(value = %value)
  jump block1
block1:
  %0 : Node = alias %p.top
  init %n.below = %0
  link %p.top, %n.below, %n then block2 else block1
block2:
  store %p.size = %value
  %1 : void = zero
  return %1
}

def follow(%n : Node) : Node {
  %0 : Node = alias %n.link
  return %0
}

def start() : int {
  %p : pristine Pile = new()
  %shared : Pile = alias %p
  %0 : int = 42
  %1 : Thread<void> = fork put(%shared, %0)
  %2 : void = join %1
  %3 : Node = alias %shared.top
  %4 : int = alias %3.value
  return %4
}

main start
";

const FIX: &str = "
def freeze(%n : Node) : void {
  fix %n.link then block1 else block1
block1:
  %0 : void = zero
  return %0
}
";

fn parse(text: &str) -> Program {
    lolcat_ir::parse(text).unwrap()
}

fn target(triple: &str, features: &[&str]) -> Target {
    Target::parse(Some(triple), None, &features.join(",")).unwrap().for_object_file().unwrap()
}

fn x86() -> Target {
    target("x86_64-unknown-linux-gnu", &[])
}

fn assembly(text: &str, target: &Target, function: &str) -> String {
    let all = listing(&parse(text), target, Stage::Asm).unwrap();
    all.split("; def ").find(|part| part.starts_with(&format!("{function}\n"))).unwrap().to_owned()
}

#[test]
fn a_link_is_one_inline_compare_and_swap_and_no_store_needs_a_fence() {
    let arm = |features| target("aarch64-unknown-linux-gnu", features);
    for (target, swap) in [(x86(), "lock cmpxchg"), (arm(&["lse"]), "casal"), (arm(&[]), "stlxr")] {
        let code = assembly(STACK, &target, "put");
        assert_eq!(code.matches(swap).count(), 1, "{code}");
        assert!(!code.contains("fence") && !code.contains("dmb"), "{code}");
    }
}

#[test]
fn only_a_field_that_the_program_marks_is_masked() {
    assert!(!assembly(STACK, &x86(), "follow").contains(" and "));
    assert!(assembly(&format!("{STACK}{FIX}"), &x86(), "follow").contains(" and "));
}

#[test]
fn only_loops_and_recursion_poll() {
    let recursive = "def again() : void { tail_call again() }";
    let polls =
        |function| assembly(&format!("{STACK}{recursive}"), &x86(), function).matches("lolcat_poll").count();
    assert_eq!(["put", "again", "follow", "start"].map(polls), [1, 1, 0, 0]);
}

#[test]
fn an_allocation_is_no_poll() {
    let allocating = "
def circle(%p : Pile) : void {
  jump block1
block1:
  %n : pristine Node = new()
  jump block1
}

def descend() : void {
  %n : pristine Node = new()
  tail_call descend()
}";
    for function in ["circle", "descend"] {
        let code = assembly(&format!("{STACK}{allocating}"), &x86(), function);
        assert_eq!(code.matches("lolcat_poll").count(), 1, "{code}");
    }
}

#[test]
fn calls_that_multiply_without_recursion_poll_at_some_levels() {
    let level = |n| format!("def f{}() : void {{\n%0 : void = call f{n}()\ntail_call f{n}()\n}}\n", n + 1);
    let text = format!(
        "def f0() : void {{\n%0 : void = zero\nreturn %0\n}}\n{}",
        String::from_iter((0..30).map(level))
    );
    assert_eq!(listing(&parse(&text), &x86(), Stage::Asm).unwrap().matches("lolcat_poll").count(), 3);
}

#[test]
fn stubs_and_thunks_compile_for_aarch64() {
    let program = parse(STACK);
    let arm = target("aarch64-unknown-linux-gnu", &[]);
    let entries = program.main.into_iter().map(Symbol::Main);
    let compiled = crate::compile::compile(&program, entries, &arm).unwrap();
    let names: Vec<_> = compiled.units.iter().map(|unit| unit.symbol.name(&program)).collect();
    for name in ["lolcat_task.0", "lolcat_barrier.stub", "lolcat_shade.stub", "lolcat_fork.stub"] {
        assert!(names.iter().any(|found| found == name), "{names:?}");
    }
}

#[test]
fn a_program_runs_from_an_entry_and_from_nowhere_else() {
    let program = parse(STACK);
    let (start, put) = (program.main.unwrap(), program.functions.keys().next().unwrap());
    let jit = Jit::compile(&program, &[start]).unwrap();
    assert_eq!(jit.run(start, &[]).unwrap(), 42);
    assert!(jit.run(put, &[]).is_err());
    assert!(Jit::compile(&program, &[put]).is_err());
}

#[test]
fn a_missing_c_function_is_an_error() {
    let program = parse("extern def nowhere() : int def start() : int { tail_call nowhere() } main start");
    let error = Jit::compile(&program, &[program.main.unwrap()]).err().unwrap();
    assert!(error.to_string().contains("`nowhere`"), "{error}");
}
