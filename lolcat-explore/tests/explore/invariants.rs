//! Programs that the checker refuses, seen to go wrong.

use crate::common::{compile_unchecked, repository, with_invariants};
use lolcat_explore::FailureKind::{self, PristineAliased, Race, StableChanged, TwoOwners};

const TYPES: &str = "struct Job { var cost : int; val id : int }
    struct Node { var job : Job; spec next : Node }
    struct Slot { spec job : Job; spec node : Node; spec weak : Job | cost; spec flag : bool }
    struct Ticket { spec done : Ticket; claim job : Job by done }
    struct Tally<owner o> { var n : int }
    def touch(job : Job | cost) { job.cost += 1; }
    def own(job : Job) { job.cost += 1; }
    def fresh(job : pristine Job) { job.id = 2; }
    def lent(job : borrow Job) { job.cost += 1; }
    def keep(job : borrow Job, s : Slot) { CAT(s.weak, null, job); }
    def redeem(t : Ticket) { if fix(t.done) => job { own(consume job); } }
    def grab(s : Slot) { let job = s.job; if CAT(s.job, job, null) && job != null { own(consume job); } }
    def count(l : Lock, t : Tally<l>) { t.n += 1; }";

fn program(body: &str) -> crate::common::Compiled {
    compile_unchecked(&format!("{TYPES}\ndef main() {{ let s = new Slot; let job = new Job; {body} }}"))
}

#[test]
fn each_broken_theorem_is_named() {
    let cases: &[(FailureKind, &str)] = &[
        (Race, "fork touch(job); job.cost = 2;"),
        (Race, "fork touch(job); fork touch(job);"),
        (Race, "fork lent(job); println(\"{}\", job.cost);"),
        (Race, "CAT(s.job, null, job); let seen = s.job; fork grab(s); if s.job != null { seen.cost = 1; }"),
        (Race, "let t = new Ticket(job = consume job); fork redeem(t); let early = consume t.job;"),
        (Race, "let l = new Lock; let t = new Tally<l>; fork count(l, t); sync l { t.n = 2; }"),
        (Race, "par { job.cost = 1; } and { job.cost = 2; };"),
        (TwoOwners, "fork own(job);"),
        (TwoOwners, "let other : Job = job; own(consume other);"),
        (TwoOwners, "let node = new Node(job = job);"),
        (TwoOwners, "let alias = job; CAT(s.job, null, alias);"),
        (TwoOwners, "let tentative = new Slot(job = job); fork grab(consume tentative);"),
        (TwoOwners, "let h = fork own(consume job); let twin = h; join twin;"),
        (PristineAliased, "CAT(s.weak, null, if true { job } else { null }); fresh(consume job);"),
        (PristineAliased, "keep(job, s);"),
        (
            PristineAliased,
            "let node = new Node; let alias = node; fork grab(s); CAT(s.node, node.next, node); alias.next == null;",
        ),
        (StableChanged, "let alias = job; job.id = 3; println(\"{}\", alias.id);"),
        (StableChanged, "let node = new Node; let alias = node; fix(alias.next); node.next = new Node;"),
    ];
    for (kind, body) in cases {
        println!("{body}");
        program(body).fails(*kind, &with_invariants());
    }
}

#[test]
fn a_refused_program_that_does_no_harm_passes() {
    for body in
        ["touch(job); job.cost = 2;", "join fork touch(job); job.cost = 2;", "fork peek(job); peek(job);"]
    {
        let text = format!(
            "{TYPES}\ndef peek(job : Job | cost) : int {{ job.cost }}\ndef main() {{ let job = new Job; {body} }}"
        );
        compile_unchecked(&text).passes_exhaustively(&with_invariants());
    }
}

#[test]
fn rights_that_a_branch_wins_come_back_from_the_par() {
    let text = "struct Job { var cost : int }
        struct Slot { spec job : Job }
        def own(job : Job) {}
        def main() {
          let s = new Slot(job = new Job);
          let seen = s.job;
          par { if !CAT(s.job, seen, null) { panic(\"lost\"); } } and { println(\"beside\"); };
          own(consume seen);
        }";
    crate::common::compile(text).passes_exhaustively(&with_invariants());
}

#[test]
fn the_bug_of_appendix_b_gives_two_threads_one_element() {
    let text = std::fs::read_to_string(repository().join("examples/racy_removal.lolcat")).unwrap();
    let failure = compile_unchecked(&text).fails(TwoOwners, &with_invariants());
    assert_eq!(failure.preemptions(), 1);
    assert!(failure.to_string().contains("so thread 1 and main both own Node#3.parcel"), "{failure}");

    let mended = text.replace(
        "if CAT(before.next, node, node.next) {",
        "if (fix(node.next) || isStable(node.next)) && CAT(before.next, node, node.next) {",
    );
    crate::common::compile(&mended).passes_exhaustively(&with_invariants());
}

#[test]
fn strings_of_the_program_stay_text_in_the_page() {
    let failure = program("println(\"</script><b>STORY\"); panic(\"<!--<script>\");")
        .fails(FailureKind::Trap, &with_invariants());
    let page = failure.html("lolcat explore");
    assert_eq!(
        (page.matches("<script").count(), page.matches("</script>").count(), page.matches("<b>").count()),
        (2, 2, 0)
    );
    assert!(
        page.contains(r"\u003c/script\u003e\u003cb\u003eSTORY")
            && !page.contains("<!--")
            && !page.contains("innerHTML")
    );
}
