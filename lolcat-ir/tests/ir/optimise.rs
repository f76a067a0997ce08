//! Each pass of the optimiser, by what is left of the function `f`.

use crate::parse;
use lolcat_ir::{Body, Printer, Program, optimise, verify_shapes};

const TYPES: &str = "
    struct Node { val key : int; var count : int; spec next : Node; spec size : int; val items : [val int] }
    enum Option<T> { None, Some(T) }
    extern def opaque(int) : int";

struct Optimised {
    program: Program,
    text: String,
}

#[track_caller]
fn optimised(functions: &str) -> Optimised {
    let mut program = parse(&format!("{TYPES} {functions}"));
    assert_eq!(verify_shapes(&program), Ok(()));
    let root = program.functions.iter().find(|(_, function)| function.name == "f").unwrap().0;
    optimise(&mut program, &[root]);
    let text = Printer::new(&program).to_string();
    assert_eq!(verify_shapes(&program), Ok(()), "{text}");
    let text = text.split_once("def f(").unwrap().1.split_once("\n}").unwrap().0.to_owned();
    Optimised { program, text }
}

impl Optimised {
    #[track_caller]
    fn has(&self, times: usize, words: &str) -> &Self {
        assert_eq!(self.text.matches(words).count(), times, "`{words}` in {}", self.text);
        self
    }

    /// Whether the first block has these words.
    fn begins_with(&self, words: &str) -> bool {
        self.text.split("\nblock1:").next().unwrap().contains(words)
    }

    fn body(&self, name: &str) -> Option<&Body> {
        self.program.functions.values().find(|function| function.name == name).unwrap().body.as_ref()
    }
}

#[test]
fn a_callee_is_inlined_folded_and_dropped() {
    let result = optimised(
        "def double(%x : int) : int { %y : int = add %x, %x; return %y }
         def f() : int { %a : int = 21; %b : int = call double(%a); return %b }",
    );
    result.has(0, "call").has(0, "add").has(1, "= 42");
    assert!(result.body("double").is_none());
}

#[test]
fn an_inlined_tail_call_stays_one_only_in_tail_position() {
    let callee = "def g(%x : int) : int { tail_call opaque(%x) }";
    optimised(&format!("{callee} def f(%x : int) : void {{ tail_call g(%x) }}")).has(1, "tail_call opaque");
    optimised(&format!("{callee} def f(%x : int) : int {{ %y : int = call g(%x); return %x }}"))
        .has(0, "tail_call")
        .has(1, "call opaque");
}

#[test]
fn tail_recursion_becomes_a_loop() {
    optimised(
        "def f(%a : int, %b : int) : int {
           %done : bool = less %a, %b; branch %done then end else again
           again: tail_call f(%b, %a)
           end: return %a }",
    )
    .has(0, "call");
}

#[test]
fn other_recursion_is_unrolled_and_still_takes_stack() {
    optimised("def f(%x : int) : int { %y : int = call f(%x); %z : int = add %y, %x; return %z }")
        .has(1, " call f")
        .has(3, "add");
}

#[test]
fn a_known_function_value_is_called_directly() {
    optimised("def f(%x : int) : int { %g : def(int) : int = function opaque; tail_call %g(%x) }")
        .has(1, "tail_call opaque");
}

#[test]
fn an_option_is_neither_built_nor_tested() {
    optimised(
        "def g(%c : bool, %x : int) : Option<int> {
           branch %c then some else none
           some: %s : Option<int> = variant Some(%x); return %s
           none: %n : Option<int> = variant None(); return %n }
         def f(%c : bool, %x : int) : int {
           %o : Option<int> = call g(%c, %x); %tag : int = tag %o; %zero : int = 0
           %empty : bool = equal %tag, %zero; branch %empty then none else some
           some: %y : int = move %o.Some.0; return %y
           none: return %zero }",
    )
    .has(0, "variant")
    .has(0, "tag ")
    .has(1, "branch");
}

#[test]
fn an_ordering_is_one_comparison() {
    optimised(
        "def compare(%a : int, %b : int) : int {
           %below : bool = less %a, %b; branch %below then below else rest
           below: %r : int = -1; return %r
           rest: %same : bool = equal %a, %b; branch %same then same else above
           same: %r : int = 0; return %r
           above: %r : int = 1; return %r }
         def f(%a : int, %b : int) : int {
           %order : int = call compare(%a, %b); %zero : int = 0
           %c : bool = less %order, %zero; branch %c then first else second
           first: return %a
           second: return %b }",
    )
    .has(1, "less")
    .has(0, "equal")
    .has(1, "branch");
}

#[test]
fn a_nan_is_not_taken_to_equal_itself() {
    optimised("def f(%x : float) : bool { %c : bool = equal %x, %x; return %c }").has(1, "equal");
}

#[test]
fn loads_are_merged_as_their_modifier_allows() {
    let loads = |field: &str, between: &str| {
        let result = optimised(&format!(
            "def f(%n : Node, %m : Node, %x : int) : int {{
               %a : int = alias %n.{field}; {between}; jump rest
               rest: %b : int = alias %n.{field}; %sum : int = add %a, %b; return %sum }}"
        ));
        result.text.matches(&format!("alias %n.{field}")).count()
    };
    let call = "%y : int = call opaque(%x)";
    assert_eq!([loads("key", ""), loads("key", call), loads("key", "init %m.key = %x")], [1, 1, 2]);
    assert_eq!([loads("count", ""), loads("count", call), loads("count", "store %m.count = %x")], [1, 2, 2]);
    assert_eq!(loads("count", "exchange %m.size, %x, %x then on else on; on:"), 2);
    assert_eq!(loads("size", ""), 2);
}

#[test]
fn what_may_trap_stays_though_nothing_uses_it() {
    optimised(
        "def f(%n : Node, %x : int) : int {
           %a : int = alias %n.key; %b : int = divide %x, %x; %c : int = multiply %x, %x; return %x }",
    )
    .has(1, "%n.key")
    .has(1, "divide")
    .has(0, "multiply");
}

/// `for i in start..limit { body }`, where the body gives `%x`.
fn counting(start: &str, limit: &str, body: &str) -> Optimised {
    optimised(&format!(
        "def f(%n : Node, %a : [val int], %given : int) : int {{
           %i : int = {start}; %limit : int = {limit}; %sum : int = 0; jump test
           test: %more : bool = less %i, %limit; branch %more then turn else end
           turn: {body}; %sum : int = add %sum, %x; %one : int = 1; %i : int = add %i, %one; jump test
           end: return %sum }}"
    ))
}

#[test]
fn a_loop_is_rotated_and_its_val_load_hoisted() {
    let result = counting("0", "10", "%x : int = alias %n.key");
    assert!(result.has(1, "branch").has(1, "%n.key").begins_with("%n.key"));
}

#[test]
fn a_load_is_not_hoisted_past_a_guard_an_effect_or_a_write() {
    for (limit, body) in [
        ("convert %given", "%x : int = alias %n.key"),
        ("10", "%v : void = print(%i); %x : int = alias %n.key"),
        ("10", "%x : int = alias %n.size"),
        ("10", "%x : int = alias %n.count; store %n.count = %i"),
    ] {
        assert!(!counting("0", limit, body).begins_with("alias %n."), "{body}");
    }
}

#[test]
fn an_index_needs_no_check_only_between_zero_and_the_length() {
    let is_proved = |start, limit, body| !counting(start, limit, body).body("f").unwrap().in_range.is_empty();
    let read = "%x : int = alias %a[%i]";
    assert!(is_proved("0", "len %a", read));
    assert!(!is_proved("0", "convert %given", read));
    assert!(!is_proved("0", "len %a", "%x : int = alias %a[%i]; %a : [val int] = alias %n.items"));
    assert!(!is_proved("0", "len %a", "%x : int = alias %a[%i]; %i : int = add %i, %x"));
    assert!(is_proved("0", "10", "%x : int = alias %a[%i]; init %a[%i] = %sum"));
}

#[test]
fn an_index_that_may_start_below_zero_is_checked_once_in_each_unrolled_round() {
    for start in ["-1", "convert %given"] {
        let result = counting(start, "len %a", "%x : int = alias %a[%i]");
        assert_eq!(result.has(4, "%a[").body("f").unwrap().in_range.len(), 3);
    }
}

#[test]
fn a_small_loop_over_an_array_is_unrolled_with_its_tests() {
    let result = counting("0", "len %a", "%x : int = alias %a[%i]");
    assert_eq!(result.has(4, "%a[").has(4, "branch").body("f").unwrap().in_range.len(), 4);
}

#[test]
fn a_walk_along_a_list_is_unrolled() {
    optimised(
        "def f(%at : Node, %end : Node) : Node {
           jump walk
           walk: %at : Node = alias %at.next; %done : bool = equal %at, %end; branch %done then out else walk
           out: return %at }",
    )
    .has(4, "%at.next");
}

#[test]
fn stores_fold_into_a_new_object_but_not_past_a_trap() {
    let stores = |between: &str| {
        let result = optimised(&format!(
            "def f(%x : int) : Node {{ %n : pristine Node = new(); %y : int = {between}; init %n.key = %y; return %n }}"
        ));
        result.text.matches("init").count()
    };
    assert_eq!([stores("add %x, %x"), stores("divide %x, %x")], [0, 1]);
}

#[test]
fn a_loop_with_two_entries_is_left_alone() {
    optimised(
        "def f(%c : bool) : int {
           %x : int = 0; branch %c then one else other
           other: %x : int = 1; jump two
           one: %y : int = call opaque(%x); jump two
           two: branch %c then end else one
           end: return %x }",
    )
    .has(1, "return %x");
}
