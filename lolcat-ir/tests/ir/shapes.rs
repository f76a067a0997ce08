//! Structure and shapes.

crate::twins::twins! { lolcat_ir::verify_shapes;
    a_local_is_assigned_on_every_path: "`%x` may not be assigned", "def f(%c : bool) : int {
        let %x : int; branch %c then set else «use¦set»
        set: %x : int = 1; jump use
        use: return %x }";
    a_later_round_does_not_assign_for_the_first: "may not be assigned", "def f() : int {
        let %x : int; «¦%x : int = 0» jump again
        again: %x : int = add %x, %x; jump again }";
    a_binding_is_assigned_only_on_success: "`%n` may not be assigned", "def f(%p : Pile, %z : Node) : void {
        let %n : Node?; swap %p.top, %z, consume %z as %n then «no else use¦use else no»
        use: %same : bool = equal %n, %n; trap panic END }";
    nothing_jumps_to_the_entry: "jump to the entry", "def f() : void { a: jump b; b: jump «a¦b» }";
    a_local_keeps_its_shape: "`%x` is `int` where `bool`", "def f(%x : int) : void { %x : «bool¦int» = zero; trap panic }";
    a_value_has_the_shape_that_is_claimed: "where `float`", "def f() : void { %x : «int¦float» = 1.5; trap panic }";
    no_type_is_left_open: "left to be inferred", "def f() : void { %x : Option<«_¦int»> = zero; trap panic }";
    operands_have_one_shape: "where `int`", "def f(%a : int, %b : «float¦int») : int { %c : int = add %a, %b; return %c }";
    strings_have_no_order: "operand of Less", "def f(%a : string) : bool { %c : bool = «less¦equal» %a, %a; return %c }";
    enums_have_no_equality: "operand of Equal", "def f(%a : «Option<int>¦Job») : bool { %c : bool = equal %a, %a; return %c }";
    a_bool_is_not_negated: "operand of Negate", "def f(%a : bool) : bool { %c : bool = «negate¦not» %a; return %c }";
    a_condition_is_a_bool: "where `bool`", "def f(%c : «int¦bool») : void { branch %c then yes else no END }";
    a_result_has_the_declared_shape: "where `Node`", "def f(%x : Job) : «Node¦Job» { return %x }";
    a_tail_call_gives_the_result: "tail call", "def g() : int { trap panic } def f() : «bool¦void» { tail_call g() }";
    a_call_has_every_argument: "1 operands are needed", "def f(%x : int) : void { tail_call keep<int>(«¦%x») }";
    a_call_has_every_type_argument: "1 type arguments", "def f(%x : int) : void { tail_call keep«¦<int>»(%x) }";
    only_a_function_is_called: "a function is needed", "def f(%g : «int¦def() : void») : void { tail_call %g() }";
    a_required_method_is_looked_up: "has no body", "def T.m<Self>() : void def f() : void { tail_call «¦method» T.m<int>() }";
    an_index_is_an_int: "where `int`", "def f(%a : [val int], %i : «bool¦int») : int { %x : int = alias %a[%i]; return %x }";
    only_an_array_has_elements: "no such", "def f(%a : «Job¦[val int]», %i : int) : int { %x : int = alias %a[%i]; return %x }";
    unknown_fields_are_out_of_reach: "no such", "def f<T { var n : void }>(%a : T) : void { %x : void = alias %a.«\"..\"¦n»; return %x }";
    a_payload_has_its_shape: "where `Job`", "def f(%x : «int¦Job») : void { %o : Option<Job> = variant Some(%x); trap panic }";
    only_an_enum_has_a_tag: "an enum is needed", "def f(%x : «Job¦Option<Job>») : int { %t : int = tag %x; return %t }";
    a_reference_is_not_printed: "or a string is needed", "def f(%x : «Job¦string») : void { %v : void = print(%x); return %v }";
    a_val_field_is_not_moved_from: "is moved from", "def f(%b : Box<int>) : int { %x : int = move %b.«fixed¦item»; return %x }";
    a_once_field_is_not_stored_to: "only `try`", "def f(%n : pristine Node, %z : Node) : void { init %n.«last¦next» = %z; trap panic }";
    a_once_field_is_not_set_by_new: "only `try`", "def f(%z : Node) : void { %n : Node = new(«last¦next» = %z); trap panic }";
    fetch_add_is_on_a_spec_int: "`spec int`", "def f(%j : Job, %p : Pile, %n : int) : int { %x : int = fetch_add «%j.cost¦%p.size», %n; return %x }";
    a_cat_is_on_a_spec_field: "does not admit", "def f(%n : Node, %z : Node) : void { swap %n.«last¦next», %z, %z then yes else no END }";
    a_try_is_on_a_once_field: "does not admit", "def f(%n : Node, %z : Node) : void { try %n.«next¦last» = %z then yes else no END }";
    references_are_not_exchanged: "`exchange`", "def f(%p : Pile, %z : Node) : void { «exchange¦swap» %p.top, %z, %z then yes else no END }";
    a_link_is_not_through_a_once_field: "a link is through", "def f(%p : Pile, %n : pristine Node) : void { link %p.top, %n.«last¦below», %n then yes else no END }";
    a_fix_claims_only_by_its_target: "its target claims", "def f(%e : Entry) : void { fix %e.«other¦next» => item as %j then yes else no END }";
    a_residual_is_a_var_field: "takes only `var`", "def f(%p : Pile, %z : Node) : void { swap %p.first, %z, %z => «below¦job» as %j then yes else no END }";
    a_try_binds_nothing: "binds no such", "def f(%n : Node, %z : Node) : void { try %n.last = %z «as %p¦» then yes else no END }";
    a_spec_field_holds_a_word: "cannot hold", "struct S { spec f : «string¦bool» }";
    a_claim_is_by_a_spec_field: "must be claimed", "struct S { «val¦spec» next : S; claim f : int by next }";
    an_enum_does_not_contain_itself: "contains itself", "enum Far<T> { Away([val T]) } enum E { A, B((int, «Option¦Far»<E>)) }";
    main_takes_nothing: "`main` must", "def f(«%x : int¦») : void { trap panic } main f";
    an_implementation_has_the_parameters_of_its_method: "cannot stand for", "def T.m<Self>(Self) : void
        def f(«¦%x : int») : void { trap panic } impl T.m for int = f";
}
