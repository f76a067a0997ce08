//! Generated programs do the same in the interpreter, the JIT with and without the optimiser, and an executable.

use crate::common::LOLCAT;
use lolcat_trial::{GRAMMAR_COUNT, Tally, Trial};

fn compared(seeds: impl Iterator<Item = u64>) -> u64 {
    let (trial, mut tally) = (Trial { waived: None, lolcat: Some(LOLCAT.as_ref()) }, Tally::default());
    for seed in seeds {
        if let Some(finding) = trial.run(seed, &mut tally) {
            panic!("seed {seed}: {finding}");
        }
    }
    tally.compared
}

#[test]
fn sequential_programs_agree_with_the_interpreter() {
    assert!(compared((3..).step_by(GRAMMAR_COUNT).take(12)) >= 12);
}

#[test]
fn concurrent_programs_with_one_outcome_agree_with_the_interpreter() {
    assert!(compared((0..20).filter(|seed| seed % GRAMMAR_COUNT as u64 != 3)) >= 6);
}

#[test]
fn long_functions_agree_with_the_interpreter() {
    let (trial, mut tally) = (Trial { waived: None, lolcat: Some(LOLCAT.as_ref()) }, Tally::default());
    // These lose a store if only trap codes keep Cranelift from dropping it.
    for seed in [5, 18] {
        if let Some(finding) = trial.run_long(seed, false, &mut tally) {
            panic!("seed {seed}: {finding}");
        }
    }
    assert!(tally.compared >= 2);
}
