//! Scoped values, views and loans.

crate::twins::twins! { lolcat_ir::verify;
    a_result_is_not_scoped: "only a parameter", "def f() : «read¦» Job";
    a_type_argument_is_not_scoped: "only a parameter", "def f(Option<«read¦» Job>) : void";
    nothing_is_lent_as_pristine: "lent as pristine", "def f(borrow «pristine¦» Job) : void";
    a_scoped_value_is_not_returned: "scoped", "def f(%j : «borrow¦» Job) : Job | cost { return %j }";
    a_scoped_value_is_not_stored: "scoped", "def f(%n : Node, %j : «borrow¦» Job) : void { store %n.job = %j; trap panic }";
    a_scoped_value_is_not_a_component: "scoped", "def f(%j : «read¦» Job) : void { %t : (Job | cost) = tuple(%j); trap panic }";
    a_scoped_value_is_not_given_to_a_call: "scoped", "def f(%j : borrow Job) : void { tail_call «keep¦edit»<Job>(%j) }";
    a_scoped_value_is_not_forked: "another thread", "def f(%j : Job) : void { %h : Thread<void> = fork «look¦keep»<Job>(%j); trap panic }";
    a_borrow_is_not_moved: "scoped", "def f(%j : «borrow¦read» Job) : void { %k : read Job = move %j; trap panic }";
    a_scoped_value_has_no_plain_alias: "no plain alias", "def f(%j : read Job) : void { %k : «¦read» Job | cost = alias %j; trap panic }";
    a_view_does_not_launder_a_scoped_value: "no plain alias", "def f(%t : borrow Tree) : void {
        %v : borrow Tree = «convert %t¦view %t.left»; %k : Tree | left | right | spare | all = alias %v; trap panic }";
    a_glance_does_not_launder_a_scoped_value: "may be pristine", "def f(%j : «read¦» Job) : void {
        %g : glance Job = convert %j; %k : Job | cost = alias %g; trap panic }";
    a_part_of_a_view_is_not_moved: "scoped", "def f(%t : Tree) : Job {
        %o : «borrow Option<Job> = view¦Option<Job> = move» %t.spare; %j : Job = move %o.Some.0; return %j }";
    a_read_reference_does_not_write: "may only be read", "def f(%j : «read¦borrow» Job, %c : int) : void { store %j.cost = %c; trap panic }";
    a_read_reference_does_not_move: "may only be read", "def f(%n : «read¦borrow» Node) : Job { %j : Job = move %n.job; return %j }";
    a_read_reference_leads_to_read_references: "too weak", "def f(%n : read Node) : void { %j : «borrow¦read» Job = view %n.job; trap panic }";
    a_read_reference_is_not_lent_as_a_borrow: "too weak", "def f(%j : read Job) : void { tail_call «edit¦look»<Job>(%j) }";
    a_borrow_is_never_pristine: "not pristine", "def f(%t : (pristine Node, int), %z : Node) : void {
        %n : «borrow Node = view¦pristine Node = move» %t.0; init %n.below = %z; trap panic }";

    a_lent_place_owns_enough: "does not own enough", "def f(%j : Job «| cost¦») : void { tail_call look<Job>(%j) }";
    a_lent_place_has_no_tentative_field: "tentative", "def f(%n : pristine Node «~ below¦») : pristine Node {
        %v : void = call edit<Node>(%n); return %n }";
    a_lent_place_is_stable_where_the_parameter_is: "not known stable", "def g(%n : read Node ~ next) : void { trap panic }
        def f(%n : Node ~ «below¦next») : void { tail_call g(%n) }";
    lending_a_tuple_ends_pristineness: "not pristine", "def f(%t : (pristine Job, int)) : («pristine¦» Job, int) {
        %v : void = call look<(Job, int)>(%t); return %t }";
    an_alias_through_a_view_ends_pristineness: "not pristine", "def f(%t : (pristine Job, int)) : («pristine¦» Job, int) {
        %v : borrow Job = view %t.0; %w : borrow Job = convert %v; %a : Job | cost = alias %w; return %t }";
    a_place_is_not_borrowed_twice: "is also lent", "def f(%j : Job) : void { tail_call «edit_and_look¦look_both»<Job, Job>(%j, %j) }";
    a_borrow_is_not_lent_beside_its_part: "is also lent", "def f(%t : Tree) : void {
        %v : borrow Tree = view %t.left; tail_call «edit_and_look¦look_both»<Tree, Tree>(%t, %v) }";
    a_borrow_is_not_lent_beside_its_whole: "is also lent", "def f(%t : Tree) : void {
        %v : borrow Tree = view %t.left; %w : borrow Tree = view %t.right; tail_call edit_and_look<Tree, Tree>(%v, «%t¦%w») }";
    elements_are_not_independent: "is also lent", "def f(%a : [var Job], %b : [var Job], %i : int, %k : int) : void {
        %v : borrow Job = view %a[%i]; %w : borrow Job = view «%a¦%b»[%k]; tail_call edit_and_look<Job, Job>(%v, %w) }";
    a_lent_place_is_not_given_to_the_same_call: "disturbed", "def g(%a : read Tree, %b : Tree) : void { trap panic }
        def f(%t : Tree, %u : Tree) : void { %v : borrow Tree = view %t.left; tail_call g(%v, «%t¦%u») }";

    moving_the_root_disturbs_a_view: "disturbed", "def f(%t : Tree) : void {
        %v : borrow Tree = view %t.left; %u : Tree = move «%t¦%t.right»; tail_call look<Tree>(%v) }";
    moving_a_step_disturbs_a_view: "disturbed", "def f(%t : Tree) : void {
        %u : borrow Tree = view %t.left; %v : borrow Tree = view %u.left; %m : Tree = move «%t¦%v».left; tail_call look<Tree>(%v) }";
    moving_a_part_disturbs_a_view_of_the_whole: "disturbed", "def f(%t : (Option<Job>, Job)) : void {
        %v : borrow Option<Job> = view %t.0; %j : Job = move %t.«0.Some.0¦1»; tail_call look<Option<Job>>(%v) }";
    borrowing_the_root_disturbs_a_view: "disturbed", "def f(%t : Tree) : void {
        %v : borrow Tree = view %t.left; %x : void = call «edit¦look»<Tree>(%t); tail_call edit<Tree>(%v) }";
    borrowing_a_sibling_does_not_disturb_a_view: "disturbed", "def f(%t : Tree) : void {
        %u : borrow Tree = view %t.left; %v : borrow Tree = view %u.left; %w : borrow Tree = view %t.«left¦right»
        %x : void = call edit<Tree>(%w); tail_call edit<Tree>(%v) }";
    publishing_the_root_disturbs_a_view: "disturbed", "def f(%p : Pile, %n : pristine Node) : int {
        %v : borrow Job = view %n.job; link %p.top, %n.below, %n then «yes else no¦no else yes»
        yes: %c : int = alias %v.cost; return %c END }";
    a_view_is_disturbed_on_any_path: "disturbed", "def f(%c : bool, %t : Tree) : void {
        %v : borrow Tree = view %t.left; branch %c then take else use
        take: %u : Tree = move %t.«left¦right»; jump use
        use: tail_call look<Tree>(%v) }";
    a_view_is_disturbed_in_a_later_round: "disturbed", "def f(%t : Tree) : void { %v : borrow Tree = view %t.left; jump again
        again: %x : void = call look<Tree>(%v); %u : Tree = move %t.«left¦right»; jump again }";
    a_view_has_one_path: "different kinds", "def f(%c : bool, %t : Tree) : void {
        %v : borrow Tree = view %t.left; branch %c then other else use
        other: %v : borrow Tree = view %t.«right¦left»; jump use
        use: tail_call look<Tree>(%v) }";
    a_borrow_advances_along_its_own_path: "not its own", "def f(%p : borrow Tree, %q : borrow Tree) : void { jump again
        again: %v : borrow Tree = view «%q¦%p».left; %p : borrow Tree = advance %v.right; jump again }";
    a_variable_that_is_read_on_one_path_is_read_after_the_join: "may only be read", "def f(%c : bool, %r : «read¦» Job, %j : Job, %n : int) : void {
        branch %c then other else use
        other: %j : read Job = move %r; jump use
        use: store %j.cost = %n; trap panic }";
    an_owner_that_was_shared_is_only_read: "scoped", "def f(%t : Tree) : «Tree¦void» { jump again
        again: %r : read Tree = alias %t.left; «return %t¦%t : read Tree = move %r; jump again» }";
}
