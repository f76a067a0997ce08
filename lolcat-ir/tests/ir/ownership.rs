//! Flow, reading, moving and writing.

crate::twins::twins! { lolcat_ir::verify;
    what_flows_owns_enough: "does not own enough", "def f(%n : Node «| job¦») : Node { return %n }";
    the_right_to_residuals_does_not_flow: "does not own enough", "def f(%n : Node || job) : Node «||¦|» job { return %n }";
    pristineness_is_not_assumed: "not pristine", "def f(%n : «¦pristine» Node) : pristine Node { return %n }";
    a_tentative_field_is_not_forgotten: "tentative", "def f(%n : pristine Node ~ below) : pristine Node «¦~ below» { return %n }";
    a_spent_field_is_not_forgotten: "spent", "def f(%n : Node ~ below) : Node «¦| job» { return %n }";
    stability_is_not_assumed: "not known stable", "def f(%n : Node | job) : Node | job ~ «next¦below» { return %n }";
    type_arguments_are_invariant: "types inside them differ", "def f(%b : Box<Job>) : Box<Job «| cost¦»> { return %b }";
    enum_arguments_are_invariant: "types inside them differ", "def f(%o : Option<Job «| cost¦»>) : Option<Job> { return %o }";
    function_types_are_invariant: "types inside them differ", "def f() : def(Job «| cost¦») : void {
        %g : def(Job) : void = function keep<Job>; return %g }";
    tuples_flow_by_component: "does not own enough", "def f(%t : (int, Job «| cost¦»)) : (int, Job) { return %t }";
    a_tail_call_flows_into_the_result: "does not own enough", "def g() : Job «| cost¦» { trap panic } def f() : Job { tail_call g() }";
    an_instruction_claims_no_more_than_it_gives: "does not own enough", "def f(%p : Pile) : void { %t : Node «¦| job» = alias %p.top; trap panic }";
    an_open_type_is_for_null_alone: "may not be null", "def f(%j : Job) : void { «¦%k : Job = move %j» %n : Job? = move %j; trap panic }";
    an_open_argument_holds_no_object: "may not be null", "def f(%j : Job | cost) : Option<Job> {
        «¦%j : Job? = null» %o : Option<Job?> = variant Some(%j); return %o }";
    no_object_has_open_arguments: "rights open", "def f() : void { %b : Box<Job«?¦»> = new(); trap panic }";
    a_conversion_drops_rights: "does not own `cost`", "def f(%j : Job) : int {
        %k : Job «| cost¦» = convert %j; %c : int = alias %k.cost; return %c }";

    an_argument_is_given_up: "`%k` was given up", "def f(%j : Job) : Job {
        %k : Job = move %j; %v : void = call keep<Job>(%k); return «%k¦%j» }";
    an_argument_is_not_given_twice: "given up", "def g(%a : Job, %b : Job) : void { trap panic }
        def f(%j : Job, %k : Job) : void { tail_call g(%j, «%j¦%k») }";
    a_component_is_given_up: "given up", "def f(%j : Job «¦| cost») : void { %t : (Job | cost, Job | cost) = tuple(%j, %j); trap panic }";
    a_payload_is_given_up: "given up", "def f(%j : Job) : Job { %o : Option<Job> = variant Some(%j); «¦%j : Job = new()» return %j }";
    a_stored_value_is_given_up: "given up", "def f(%n : Node, %j : Job) : Job { store %n.job = %j; «¦%j : Job = move %n.job» return %j }";
    what_one_round_gave_up_the_next_lacks: "given up", "def f(%j : Job) : void { jump again
        again: «%v : void = call keep<Job>(%j)¦%k : Job = move %j; %v : void = call keep<Job>(%k)»; jump again }";
    a_handle_is_joined_once: "given up", "def f(%h : Thread<int>) : int { %a : int = join %h; «%a : int = join %h¦» return %a }";
    an_alias_of_a_handle_is_not_joined: "does not own enough", "def f(%h : Thread<int> «| result¦») : int { %a : int = join %h; return %a }";
    a_thread_is_given_its_arguments: "given up", "def f(%j : Job) : Job { %k : Job = new()
        %h : Thread<void> = fork keep<Job>(«%j¦%k»); return %j }";

    a_var_field_is_read_by_its_owner: "does not own `cost`", "def f(%j : Job «| cost¦») : int { %c : int = glance %j.cost; return %c }";
    a_var_field_is_written_by_its_owner: "does not own `cost`", "def f(%j : Job «| cost¦», %c : int) : void { store %j.cost = %c; trap panic }";
    a_var_element_is_read_by_its_owner: "does not own `items`", "def f(%a : [var int] «| items¦», %i : int) : int { %c : int = alias %a[%i]; return %c }";
    a_path_owns_each_step: "does not own `cost`", "def f(%b : Box<Job>) : int {
        %t : «Job | cost = view %b.fixed¦borrow Job = view %b.item»; %c : int = alias %t.cost; return %c }";
    a_val_field_gives_no_view: "does not own enough", "def f(%b : Box<Job>) : void { %t : borrow Job = view %b.«fixed¦item»; trap panic }";
    a_var_field_takes_no_speculation: "does not own enough", "def f(%n : pristine Node, %j : Job «| cost¦») : void { init %n.job = %j; trap panic }";
    a_val_field_is_written_while_pristine: "`%n` is not pristine", "def f(%n : «¦pristine» Node, %z : Node) : void { init %n.below = %z; trap panic }";
    a_spec_reference_is_not_stored_atomically: "only while its object is pristine", "def f(%p : Pile, %z : Node, %n : int) : void {
        store «%p.top = %z¦%p.size = %n»; trap panic }";
    an_alias_ends_pristineness: "not pristine", "def f(%n : pristine Node) : pristine Node {
        %a : «Node | job = alias¦glance Node = glance» %n; return %n }";
    flowing_as_an_alias_ends_pristineness: "not pristine", "def f(%n : pristine Node) : «pristine¦» Node {
        %v : void = call keep<Node | job>(%n); return %n }";
    an_alias_of_a_component_ends_its_pristineness: "not pristine", "def f(%t : (pristine Job, pristine Job)) : (pristine Job, Job) {
        %a : Job | cost = alias %t.«0¦1»; return %t }";
    a_glance_at_what_is_pristine_has_no_alias: "glance at what may be pristine", "def f(%j : «pristine¦» Job) : Job | cost {
        %g : glance Job = glance %j; %a : Job | cost = alias %g; return %a }";
    a_glance_owns_nothing: "does not own `cost`", "def f(%j : Job) : int { %g : glance Job = glance %j; %c : int = alias «%g¦%j».cost; return %c }";
    a_tentative_value_has_no_alias: "tentative field", "def f(%n : pristine Node «~ below¦») : void { %a : Node | job = alias %n; trap panic }";
    a_speculation_makes_a_field_tentative: "tentative", "def f(%n : pristine Node, %z : Node «| job¦») : Node { init %n.below = %z; return %n }";
    a_speculation_in_new_makes_a_field_tentative: "tentative", "def f(%z : Node | job) : void { %n : pristine Node «¦~ below» = new(below = %z); trap panic }";
    an_owner_makes_a_field_whole_again: "tentative", "def f(%n : pristine Node ~ below, %z : Node) : Node { init %n.«next¦below» = %z; return %n }";
    a_field_with_residuals_is_never_tentative: "does not own enough", "def f(%p : pristine Pile, %z : Node | job) : void { init %p.«first¦top» = %z; trap panic }";
    an_element_is_never_tentative: "does not own enough", "def f(%a : pristine [val Job], %i : int, %j : Job «| cost¦») : void { init %a[%i] = %j; trap panic }";
    a_write_forgets_stability: "not known stable", "def f(%n : pristine Node ~ next(stable), %z : Node) : Node ~ next { init %n.«next¦below» = %z; return %n }";
    a_once_field_is_read_when_stable: "not known stable", "def f(%n : Node | job «¦~ last») : void { %a : Node | job = alias %n.last; trap panic }";
    a_linear_enum_has_no_alias: "linear enum", "def f(%o : Option<«Job¦Pile»>) : void { %a : Option<«Job¦Pile»> = alias %o; trap panic }";
    a_linear_enum_in_a_val_field_is_only_glanced_at: "linear enum", "def f(%b : Box<Option<Job>>) : Job | cost {
        %o : «¦glance» Option<Job> = view %b.fixed; %j : Job | cost = alias %o.Some.0; return %j }";
    an_alias_of_a_parameter_is_no_owner: "does not own enough", "def f<T>(%x : T) : T { %a : T | .. = «alias¦move» %x; return %a }";
    an_alias_of_a_parameter_is_no_enum: "linear enum", "def g<T>(%x : T) : T | .. { return %x }
        def f(%x : «Option<Job>¦Job») : void { tail_call g<«Option<Job>¦Job»>(%x) }";
    an_alias_of_a_parameter_is_not_stored: "no alias of a type parameter", "struct S<T> { val f : T «| ..¦» }";
    a_copy_argument_is_not_linear: "is `Copy`", "def g<T : Copy>() : void { trap panic } def f() : void { tail_call g<Job «¦| cost»>() }";
    a_type_argument_is_not_pristine: "stored type", "def f(%j : pristine Job) : void { tail_call keep<«pristine¦» Job>(%j) }";
    a_field_has_no_tilde: "stored type", "struct S { var f : Node «~ next¦» }";
    a_val_field_has_no_residuals: "may have `||`", "struct S { «val¦spec» f : Node || job }";
    a_moved_component_is_null: "may not be null", "def f(%t : (Job, Job)) : void { %a : Job = move %t.0; %b : Job? = move %t.«1¦0»; trap panic }";

    a_join_owns_what_all_paths_own: "does not own `cost`", "def f(%c : bool, %j : Job, %k : Job | cost) : int {
        branch %c then change else use
        change: %j : Job | cost = «alias %k¦null»; jump use
        use: %n : int = alias %j.cost; return %n }";
    a_join_is_tentative_if_any_path_is: "tentative", "def f(%c : bool, %n : pristine Node, %z : Node «| job¦») : Node {
        branch %c then use else change
        change: init %n.below = %z; jump use
        use: return %n }";
    a_loop_is_checked_at_its_fixed_point: "does not own `cost`", "def f(%a : Job, %b : Job, %c : Job «| cost¦») : void { jump again
        again: %n : int = alias %a.cost; %a : Job | cost = move %b; %b : Job | cost = move %c; jump again }";
    a_loop_with_two_entries_is_checked: "does not own `cost`", "def f(%c : bool, %a : Job, %b : Job «| cost¦») : void { jump outer
        outer: branch %c then first else second
        first: %n : int = alias %a.cost; jump second
        second: %a : Job | cost = move %b; branch %c then first else outer }";
}
