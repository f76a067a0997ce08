//! A block of the documentation marked `lolcat` is accepted, and one marked `lolcat,refused` is not.

use crate::Project;
use crate::common::{finish, repository};
use std::fs;

#[test]
fn programs_in_the_documentation_are_accepted_or_refused_as_it_says() {
    let pages = fs::read_dir(repository().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|page| page.extension().is_some_and(|extension| extension == "md"));
    let mut programs = 0;
    for page in pages.chain([repository().join("README.md")]) {
        for block in fs::read_to_string(&page).unwrap().split("\n```").skip(1).step_by(2) {
            let (status, program) = match block.split_once('\n') {
                Some(("lolcat", program)) => (0, program),
                Some(("lolcat,refused", program)) => (1, program),
                _ => continue,
            };
            let check = finish(&mut Project::of(program).command("check main.lolcat"));
            assert_eq!(check.status.code(), Some(status), "{}:\n{program}\n{}", page.display(), check.stderr);
            programs += 1;
        }
    }
    assert!(programs > 0);
}
