//! A short trial, and the proof that it can fail.

use lolcat_front::Code;
use lolcat_trial::{GRAMMAR_COUNT, Tally, Trial, generate};

#[test]
fn accepted_programs_keep_the_invariants() {
    let mut tally = Tally::default();
    for seed in 0..200 {
        if let Some(finding) = Trial::default().run(seed, &mut tally) {
            panic!("seed {seed}: {finding}");
        }
    }
    assert!(tally.exhaustively >= 200 && tally.executions > 2 * tally.explored, "{tally}");
}

#[test]
fn every_construct_survives_the_checker() {
    let programs = String::from_iter((0..120).map(generate));
    let constructs = [
        "if CAT(",
        "fix(",
        "isStable(",
        "=> job",
        "=> prize",
        " as ",
        "|| job",
        "~ ",
        "match ",
        "fork worker",
        "par {",
        "par fork",
        "share ",
        "lock read",
        "sync ",
        "AnyLock, counter",
        ":: o+",
        ".trade(",
        "= twice(",
    ];
    for construct in constructs {
        assert!(programs.contains(construct), "no program has `{construct}`");
    }
}

#[test]
fn a_seed_always_gives_the_same_program() {
    assert!(
        (0..8).all(|seed| generate(seed) == generate(seed)
            && generate(seed) != generate(seed + GRAMMAR_COUNT as u64))
    );
}

/// Each rule has a seed that is known to show its absence. A change to the checker or to a grammar may
/// spoil that one, so the search goes on from there; `--waive CODE` prints a better start.
fn each_is_missed(rules: &[(Code, u64)]) {
    for &(code, start) in rules {
        let (trial, mut tally) = (Trial { waived: Some(code), lolcat: None }, Tally::default());
        let finding =
            (start..).step_by(GRAMMAR_COUNT).take(2000).find_map(|seed| trial.run(seed, &mut tally));
        let finding = finding.unwrap_or_else(|| panic!("nothing goes wrong without {code:?}: {tally}"));
        assert!(trial.convicts(&finding), "without {code:?}: {finding}");
    }
}

#[test]
fn the_rules_of_ownership_and_lending_are_missed() {
    each_is_missed(&[
        (Code::NotOwned, 30),
        (Code::FlowOwnership, 5),
        (Code::FlowPristine, 65),
        (Code::AliasOfTentative, 40),
        (Code::WriteNeedsPristine, 0),
        (Code::TargetState, 10),
        (Code::LinkNeedsPristine, 25),
        (Code::UnlinkNeedsStable, 40),
        (Code::Claimed, 955),
        (Code::ScopedEscape, 66),
        (Code::ReadOnly, 26),
        (Code::BorrowCopied, 221),
    ]);
}

#[test]
fn the_rules_are_missed_in_generic_code_too() {
    each_is_missed(&[(Code::NotOwned, 184), (Code::Claimed, 9), (Code::BorrowCopied, 484)]);
}

#[test]
fn the_rules_of_tasks_and_locks_are_missed() {
    each_is_missed(&[
        (Code::ParConflict, 26),
        (Code::DeadAfterUpgrade, 76),
        (Code::Unguarded, 2),
        (Code::NotSharable, 17),
        (Code::EffectConflict, 7),
        (Code::UndeclaredEffect, 182),
    ]);
}

#[test]
fn a_finding_shrinks_and_stays_a_finding() {
    let (trial, mut tally) = (Trial { waived: Some(Code::ParConflict), lolcat: None }, Tally::default());
    let found = |seed| Some((seed, trial.run(seed, &mut tally)?));
    let (seed, whole) = (1..400).step_by(GRAMMAR_COUNT).find_map(found).unwrap();
    let shrunk = trial.run_and_shrink(seed, &mut tally).unwrap();
    assert!(shrunk.source.len() < whole.source.len() && trial.convicts(&shrunk), "{shrunk}");
}
