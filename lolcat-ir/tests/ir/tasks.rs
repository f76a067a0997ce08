//! Branches, cells, locks and guarded fields.

use crate::parse;
use lolcat_ir::{Printer, specialise, verify, verify_shapes};

crate::twins::twins! { lolcat_ir::verify;
    a_branch_does_not_return: "left inside a branch", "def f(%v : void) : void {
        par(a) then z; a: «return %v¦end_branch z»; z: unreachable }";
    a_branch_ends_at_its_own_par: "innermost branch", "def f() : void {
        par(a) then z; a: par(b) then y; b: end_branch «z¦y»; y: end_branch z; z: unreachable }";
    a_branch_has_one_end: "two ends", "def f(%c : bool) : void {
        par(a) then z; a: branch %c then b else c; b: «end_branch z¦jump c»; c: end_branch z; z: unreachable }";
    a_branch_does_not_enter_another: "different branches", "def f() : void {
        par(a, b) then z; a: «jump b¦end_branch z»; b: end_branch z; z: unreachable }";
    a_branch_does_not_jump_out: "only its `par`", "def f() : void { par(a) then z; a: «jump¦end_branch» z; z: unreachable }";
    nothing_follows_an_endless_branch: "never ends", "def f() : void { par(a) then z; a: jump a; z: «trap panic¦unreachable» }";
    what_a_branch_assigns_is_its_own: "mentioned by another", "def f(%x : int) : int {
        par(a, b) then z; a: «%x¦%w» : int = 1; end_branch z; b: %y : int = negate %x; end_branch z; z: return %y }";
    what_a_branch_consumes_is_its_own: "mentioned by another", "def f(%j : Job) : void {
        par(a, b) then z; a: %k : «Job = move¦Job | cost = alias» %j; end_branch z; b: %l : Job | cost = alias %j; end_branch z; z: trap panic }";
    a_branch_value_is_assigned_on_every_path: "may not be assigned", "def f(%c : bool) : int {
        par(a, b) then z; a: branch %c then set else «done¦set»; set: %x : int = 1; jump done; done: end_branch z;
        b: %y : int = 2; end_branch z; z: %s : int = add %x, %y; return %s }";
    what_a_branch_gives_up_stays_given_up: "given up", "def f(%j : Job) : Job {
        par(a, b) then z; a: end_branch z; b: %v : void = call «keep¦edit»<Job>(%j); end_branch z; z: return %j }";
    what_a_branch_wins_is_kept: "does not own enough", "def f(%p : Pile, %n : Node | job) : Node ~ below {
        par(a, b) then z; a: end_branch z; b: unlink %p.top, %n, %n.below then yes else «yes¦no»; yes: end_branch z; z: return %n; END }";
    two_branches_end_pristineness: "not pristine", "def f(%n : pristine Node, %m : Node) : pristine Node {
        par(a, b) then z; a: %x : Job | cost = alias %n.job; end_branch z; b: %y : Job | cost = alias «%n¦%m».job; end_branch z; z: return %n }";
    two_branches_do_not_borrow_one_place: "another reaches", "def f(%t : borrow Tree) : void {
        par(a, b) then z; a: %l : borrow Tree = view %t.left; %v : void = call edit<Tree>(%l); end_branch z;
        b: %r : borrow Tree = view %t.«left¦right»; %w : void = call edit<Tree>(%r); end_branch z; z: return %v }";
    a_branch_does_not_write_what_another_is_lent: "another reaches", "def f(%j : Job, %c : int) : void {
        par(a, b) then z; a: %v : void = call look<Job>(%j); end_branch z; b: «store %j.cost = %c¦%d : int = alias %j.cost»; end_branch z; z: return %v }";
    a_branch_does_not_give_up_what_another_reads: "another reaches", "def f(%j : Job) : int {
        par(a, b) then z; a: %c : int = alias %j.cost; end_branch z; b: %v : void = call «keep¦look»<Job>(%j); end_branch z; z: return %c }";
    branches_may_share_a_guarded_field: "another reaches", "def f(%j : Job, %p : Purse, %c : int) : void {
        par(a, b) then z; a: store %j.cost = %c; store %p.sum = %c; end_branch z; b: store «%j.cost¦%p.sum» = %c; end_branch z; z: trap panic }";

    a_hold_ends_before_the_function: "lock held", "def f(%p : Purse) : void { %v : void = sync %p; «¦%v : void = unsync %p;» return %v }";
    holds_nest: "innermost hold", "def f(%c : read Shared<Job>) : void {
        %j : read Job = lock_read %c; %v : void = «release_write¦release_read» %c; return %v }";
    a_branch_holds_nothing_of_its_parent: "needs a read hold", "def f(%c : read Shared<Job>) : void {
        %j : read Job = lock_read %c; «par(a) then z¦jump a»; a: %k : borrow Job = upgrade %c; trap panic; z: unreachable }";
    only_a_cell_is_locked: "a cell", "def f(%c : «Job¦read Shared<Job>») : void { %j : borrow Job = lock_write %c; trap panic }";
    only_a_struct_is_synced: "a struct", "def f(%c : «[val int]¦Purse») : void { %v : void = sync %c; trap panic }";
    only_sharing_makes_a_cell: "only `share`", "def f(%j : Job) : void { %c : read Shared<Job> = «new(value = %j)¦share %j»; trap panic }";
    a_cell_is_scoped: "scoped", "def f(%j : Job) : void { %c : «¦read» Shared<Job> = share %j; trap panic }";
    what_is_shared_is_borrowed: "too weak", "def f(%j : «read¦borrow» Job) : void { %c : read Shared<Job> = share %j; trap panic }";
    a_read_hold_does_not_write: "too weak", "def f(%c : read Shared<Job>) : void { %j : borrow Job = «lock_read¦lock_write» %c; trap panic }";
    a_cell_is_lent_as_its_value_would_be: "does not own enough", "def g(%c : read Shared<Node «¦| job»>) : void { trap panic }
        def f(%c : read Shared<Node | job ~ next>) : void { tail_call g(%c) }";
    a_cell_owns_nothing: "does not own enough", "def f(%c : read Shared<Job>) : void { %j : Job «¦| cost» = view %c.value; trap panic }";
    a_guarded_value_is_never_lent: "never lent", "def f(%p : read Purse, %c : int) : void {
        %j : borrow Job = view %p.job; store %j.cost = %c; «¦%j : Job = move %p.job;» tail_call look<Job>(%j) }";
    moving_a_guarded_value_disturbs_its_views: "disturbed", "def f(%p : Purse) : int {
        %j : borrow Job = view %p.job; %k : «Job = move¦Job | cost = alias» %p.job; %c : int = alias %j.cost; return %c }";
}

#[test]
fn a_branch_takes_what_it_needs_and_gives_back_what_is_used() {
    let program = parse(
        "def f(%x : int, %y : int, %again : bool) : int {
            jump head
            head: par(a, b) then z
            a: %t : int = negate %y; %x : int = add %x, %t; end_branch z
            b: par_fork(c) then y
            c: %u : int = not %y; end_branch y
            y: end_branch z
            z: branch %again then head else out
            out: return %u
        }",
    );
    assert_eq!(verify(&program), Ok(()));
    let (outlined, _) = specialise(&program, &program.functions.keys().collect::<Vec<_>>()).unwrap();
    assert_eq!(verify_shapes(&outlined), Ok(()));
    let printed = Printer::new(&outlined).to_string();
    assert_eq!(parse(&printed).to_string(), printed);
    let lines: Vec<_> =
        printed.lines().filter(|line| line.starts_with("def") || line.contains("par")).collect();
    let expected = [
        "def f(%x : int, %y : int, %again : bool) : int {",
        "  %0 : ((int), (int)) = parallel(f.branch0(%x, %y), f.branch1(%y))",
        "def f.branch0(%x : int, %y : int) : (int) {",
        "def f.branch1(%y : int) : (int) {",
        "  %0 : ((int)) = parallel_fork(f.branch1.branch0(%y))",
        "def f.branch1.branch0(%y : int) : (int) {",
    ];
    assert_eq!(lines, expected);
}
