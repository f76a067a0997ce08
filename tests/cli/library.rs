//! The standard library's own tests.

use crate::common::{LOLCAT, command, finish, repository};

fn assert_all_pass(stress: &str) {
    let mut tests = command(LOLCAT, repository());
    let report = finish(tests.args(["test", "--deny-warnings", "std"]).env("LOLCAT_GC_STRESS", stress))
        .with_status(0)
        .stdout;
    assert!(report.matches("... ok").count() > 60, "{report}");
}

#[test]
fn its_tests_pass() {
    assert_all_pass("0");
}

#[test]
fn its_tests_pass_under_collector_stress() {
    assert_all_pass("1");
}
