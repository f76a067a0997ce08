//! Contended operations, residuals and claims.

crate::twins::twins! { lolcat_ir::verify;
    a_link_needs_a_pristine_node: "`%n` is not pristine", "def f(%p : Pile, %n : «¦pristine» Node) : void {
        link %p.top, %n.below, %n then yes else no END }";
    a_link_settles_only_its_own_field: "tentative", "def f(%p : Pile, %n : pristine Node ~ below) : void {
        link %p.top, %n.«next¦below», %n then yes else no END }";
    a_link_gives_its_field_only_what_the_target_owned: "what the target held", "def f(%p : Pile, %n : pristine Node ~ below) : void {
        link %p.«seen¦top», %n.below, %n then yes else no END }";
    a_link_consumes_on_success_alone: "may not be null", "def f(%p : Pile, %n : pristine Node) : void {
        link %p.top, %n.below, %n then «no else yes¦yes else no»
        yes: %m : Node? = move %n; trap panic END }";
    a_failed_link_leaves_the_field_tentative: "tentative", "def f(%p : Pile, %n : pristine Node ~ below) : Node {
        link %p.top, %n.below, %n then «no else yes¦yes else no»
        yes: return %n END }";
    a_target_is_not_tentative: "target is tentative", "def f(%n : pristine Node ~ «next¦below», %old : Node | job, %z : Node) : void {
        swap %n.next, %old, consume %z then yes else no END }";

    an_unlink_needs_a_stable_successor: "`next` of `%t` is not known stable", "def f(%p : Pile, %t : Node | job «¦~ next») : void {
        unlink %p.top, %t, %t.next then yes else no END }";
    an_unlink_gives_ownership_on_success_alone: "does not own `job`", "def f(%p : Pile, %t : Node | job) : Job {
        unlink %p.top, %t, %t.below then «no else yes¦yes else no»
        yes: %j : Job = move %t.job; return %j END }";
    an_unlink_gives_only_what_the_target_owned: "does not own `job`", "def f(%p : Pile, %t : Node | job) : Job {
        unlink %p.«seen¦top», %t, %t.below then yes else no
        yes: %j : Job = move %t.job; return %j END }";
    an_unlinked_node_is_spent: "spent", "def f(%p : Pile, %t : Node | job) : Node «¦~ below» {
        unlink %p.top, %t, %t.below then yes else no
        yes: return %t END }";
    an_unlinked_successor_owns_enough: "successor", "struct N { var n : int; val next : N «| n¦»; spec top : N }
        def f(%p : N | n, %t : N | n) : void { unlink %p.top, %t, %t.next then yes else no END }";
    an_unlinked_node_has_the_arguments_of_the_target: "other type arguments", "struct N<T> { var n : T; val next : N<Job>; spec top : N<Job> }
        def f(%p : N<Job>, %t : N<Job «| cost¦»> | n) : void { unlink %p.top, %t, %t.next then yes else no END }";

    a_swap_installs_an_owner: "does not own enough", "def f(%p : Pile, %old : Node | job, %z : Node «| job¦») : void {
        swap %p.top, %old, consume %z then yes else no END }";
    a_swap_installs_nothing_spent: "spent", "def f(%p : Pile, %old : Node | job, %z : Node «~ below¦») : void {
        swap %p.top, %old, consume %z then yes else no END }";
    a_swap_gives_the_old_value_on_success_alone: "does not own enough", "def f(%p : Pile, %old : Node | job, %z : Node) : Node {
        swap %p.top, %old, consume %z then «no else yes¦yes else no»
        yes: return %old END }";
    a_swap_gives_up_what_it_does_not_zero: "given up", "def f(%p : Pile, %old : Node | job, %z : Node) : Node {
        swap %p.top, %old, «¦consume» %z then yes else no
        yes: return %z END }";
    a_swap_of_an_alias_ends_pristineness: "not pristine", "def f(%p : Pile, %old : Node | job, %z : pristine Node) : pristine Node {
        swap %p.seen, %old, %z then «yes else no¦no else yes»
        yes: return %z END }";
    what_was_installed_is_an_alias: "does not own enough", "def f(%p : Pile, %old : Node | job, %z : Node) : Node «¦| job» {
        swap %p.top, %old, consume %z as %new then yes else no
        yes: return %new END }";
    a_residual_needs_a_strong_restriction: "has no `|| job`", "def f(%p : Pile, %t : Node | job ~ last) : Job {
        unlink %p.«top¦first», %t, %t.last => job as %j then yes else no
        yes: return %j END }";
    a_residual_is_not_taken_twice: "does not own enough", "def f(%p : Pile, %old : Node | job, %z : Node «|| job¦») : void {
        swap %p.first, %old, consume %z => job as %j then yes else no END }";

    a_try_installs_an_owner: "does not own enough", "def f(%n : Node | job, %z : Node «| job¦») : void {
        try %n.last = consume %z then yes else no END }";
    a_try_makes_stable_on_either_outcome: "not known stable", "def f(%n : Node | job, %z : Node) : Node | job ~ last {
        «is_stable %n.last¦try %n.last = consume %z» then no else yes
        yes: return %n END }";
    a_fix_makes_stable_on_success_alone: "not known stable", "def f(%n : Node | job) : Node | job ~ next {
        fix %n.next then «no else yes¦yes else no»
        yes: return %n END }";
    is_stable_teaches_only_its_own_field: "not known stable", "def f(%n : Node | job) : Node | job ~ next {
        is_stable %n.«last¦next» then yes else no
        yes: return %n END }";
    stability_goes_with_the_value: "not known stable", "def f(%n : Node | job ~ next) : Node | job ~ next {
        %n : Node | job = alias «%n.next¦%n»; return %n }";

    a_scoped_value_is_not_installed: "scoped", "def f(%p : Pile, %old : Node | job, %z : «borrow¦» Node) : void {
        swap %p.seen, %old, %z then yes else no END }";
    a_scoped_value_is_not_compared: "scoped", "def f(%p : read Pile, %old : «read¦» Node, %z : Node) : void {
        swap %p.top, %old, consume %z then yes else no END }";
    a_scoped_value_is_not_unlinked: "scoped", "def f(%p : Pile, %t : «borrow¦» Node) : void {
        unlink %p.top, %t, %t.below then yes else no END }";

    a_linear_claim_is_moved: "must be moved", "def f(%e : Entry) : void { fix %e.next => item as %j : Job «| cost¦» then won else lost
        won: trap panic
        lost: trap panic }";
    a_claimed_field_is_out_of_reach: "not pristine", "def f(%e : «¦pristine» Entry) : void { %g : glance Job = glance %e.item; trap panic }";
    a_claimed_copy_is_read_but_not_moved: "not pristine", "def f(%e : Entry) : int { %k : int = «move¦alias» %e.key; return %k }";
    a_claimed_field_is_written_while_pristine: "pristine", "def f(%e : pristine Entry, %j : Job) : void { «store¦init» %e.item = %j; trap panic }";
    a_claim_disturbs_a_view_of_the_field: "disturbed", "def f(%e : pristine Entry) : int {
        %v : borrow Job = view %e.item; fix %e.next «=> item as %j¦» then yes else no
        yes: %c : int = alias %v.cost; return %c END }";
    an_alias_disturbs_a_view_of_a_claimed_field: "disturbed", "def f(%e : pristine Entry) : int {
        %v : borrow Job = view %e.item; %a : Entry = alias «%e¦%e.next»; %c : int = alias %v.cost; return %c }";
    a_claimed_field_is_not_lent_beside_its_root: "disturbed", "def f(%e : pristine Entry, %other : Entry) : void {
        %v : borrow Job = view %e.item; tail_call look_both<Job, Entry>(%v, «%e¦%other») }";
}
