//! The programs in the documentation and in the texts of `lolcat explain` do what is said of them.
//!
//! A block marked `lolcat` is a program that is accepted. More marks may follow, after commas:
//!
//! | mark | the program |
//! | --- | --- |
//! | `refused`, `warned` | has an error, or a warning |
//! | `file=NAME` | is saved as `NAME`, and not as `main.lolcat` |
//! | `append=NAME` | is what was last accepted as `NAME`, a blank line, and this block |
//! | `draft` | is accepted, but nothing is appended to it |
//! | `bytes` | has `\xE9` for a byte, and `{600*(}` for 600 parentheses |
//! | `built` | is built, since checking does not apply its rule |
//!
//! After a program, a `text` block is what running it prints, and a `console` block holds `$ ` commands,
//! each with what it prints. In both, `…` stands for anything.

use crate::common::{self, Finished, finish, repository};
use crate::{Project, assert_has};
use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::PathBuf;

fn pages_in(folder: &str) -> impl Iterator<Item = PathBuf> {
    let pages = fs::read_dir(repository().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    pages.filter(|page| page.extension().is_some_and(|extension| extension == "md"))
}

/// The marks and the contents of each fenced block.
fn blocks(page: &str) -> impl Iterator<Item = (Vec<&str>, String)> {
    page.split("\n```").skip(1).step_by(2).map(|block| {
        let (marks, contents) = block.split_once('\n').unwrap_or((block, ""));
        (marks.split(',').collect(), format!("{contents}\n"))
    })
}

/// Somebody who follows a page, in a folder of their own.
struct Reader {
    project: Project,
    accepted: HashMap<String, Vec<u8>>,
}

impl Reader {
    fn new() -> Reader {
        Reader { project: Project::new(), accepted: HashMap::new() }
    }

    /// Saves and compiles a program, and gives its file's name and the codes of its messages.
    fn compile(&mut self, marks: &[&str], text: &str) -> (String, BTreeSet<String>) {
        let value = |key: &str| marks.iter().find_map(|mark| mark.strip_prefix(key));
        let name = value("file=").or(value("append=")).unwrap_or("main.lolcat").to_owned();
        let mut bytes = if marks.contains(&"bytes") { expand(text) } else { text.into() };
        if value("append=").is_some() {
            bytes = [&self.accepted[&name][..], b"\n", &bytes].concat();
        }
        fs::write(self.project.path().join(&name), &bytes).unwrap();
        let command = if marks.contains(&"built") { "build --emit obj" } else { "check" };
        let call = finish(&mut self.project.command(&format!("{command} --message-format json {name}")));
        let is_refused = marks.contains(&"refused");
        assert_eq!(call.status.code(), Some(is_refused.into()), "{text}\n{}{}", call.stdout, call.stderr);
        if !is_refused && !marks.contains(&"draft") {
            self.accepted.insert(name.clone(), bytes);
        }
        (name, call.messages().iter().map(|message| message["code"].as_str().unwrap().to_owned()).collect())
    }

    #[track_caller]
    fn sees(&self, call: &str, shown: &str) {
        let mut command = match call.strip_prefix("./") {
            Some(built) => common::command(
                self.project.path().join(built.split(' ').next().unwrap()),
                self.project.path(),
            ),
            None => common::command(common::LOLCAT, self.project.path()),
        };
        let Finished { stdout, stderr, .. } = finish(command.args(&shlex::split(call).unwrap()[1..]));
        let printed = Vec::from_iter(stderr.lines().chain(stdout.lines()).map(str::trim_end)).join("\n");
        assert!(fits(shown.trim(), printed.trim()), "`{call}` prints\n{printed}\nand not\n{shown}");
    }

    /// Gives the number of programs, and that of the outputs which were compared.
    fn follow(&mut self, page: &str) -> (usize, usize) {
        let (mut programs, mut outputs, mut last) = (0, 0, None);
        for (marks, text) in blocks(page) {
            match (marks[0], &last) {
                ("lolcat", _) => {
                    last = Some(self.compile(&marks, &text).0);
                    programs += 1;
                }
                ("text", Some(name)) => {
                    self.sees(&format!("lolcat run {name}"), &text);
                    outputs += 1;
                }
                ("console", Some(_)) => {
                    for step in format!("\n{text}").split("\n$ ").skip(1) {
                        let (call, shown) = step.split_once('\n').unwrap_or((step, ""));
                        self.sees(call, shown);
                        outputs += 1;
                    }
                }
                _ => last = None,
            }
        }
        (programs, outputs)
    }
}

fn expand(mut text: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let Some(first) = text.chars().next() {
        let repeat = text.strip_prefix('{').and_then(|rest| {
            let (count, rest) = rest.split_once('*')?;
            Some((count.parse().ok()?, rest.split_once('}')?))
        });
        if let Some((count, (part, rest))) = repeat {
            bytes.extend(part.repeat(count).bytes());
            text = rest;
        } else if let Some(rest) = text.strip_prefix("\\x") {
            bytes.push(u8::from_str_radix(&rest[..2], 16).unwrap());
            text = &rest[2..];
        } else {
            let (character, rest) = text.split_at(first.len_utf8());
            bytes.extend(character.bytes());
            text = rest;
        }
    }
    bytes
}

fn fits(shown: &str, printed: &str) -> bool {
    let Some((start, rest)) = shown.split_once('…') else { return shown == printed };
    let Some(printed) = printed.strip_prefix(start) else { return false };
    (0..=printed.len()).any(|skipped| printed.get(skipped..).is_some_and(|printed| fits(rest, printed)))
}

#[test]
fn programs_in_the_documentation_do_what_it_shows() {
    let (mut programs, mut outputs) = (0, 0);
    for page in pages_in("docs").chain([repository().join("README.md")]) {
        println!("{}", page.display());
        let seen = Reader::new().follow(&fs::read_to_string(page).unwrap());
        (programs, outputs) = (programs + seen.0, outputs + seen.1);
    }
    assert!(programs > 0 && outputs > 0);
}

#[test]
#[should_panic(expected = "and not")]
fn an_output_that_is_shown_wrongly_is_noticed() {
    Reader::new()
        .follow("\n```lolcat\ndef main() { println(\"one two\"); }\n```\n\n```text\none … three\n```\n");
}

#[test]
fn each_code_is_explained_with_a_program_that_draws_it_and_a_mend() {
    let texts = String::from_iter(
        pages_in("src/explanations").map(|page| format!("\n{}", fs::read_to_string(page).unwrap())),
    );
    let sections =
        Vec::from_iter(texts.split("\n# ").skip(1).map(|section| section.split_once('\n').unwrap()));
    assert_eq!(sections.len(), lolcat_front::Code::ALL.len());
    for code in lolcat_front::Code::ALL {
        let name = code.as_str();
        let (_, section) = sections.iter().find(|(title, _)| *title == name).expect(name);
        let explained = Project::new().call(&format!("explain {name}"), 0).stdout;
        assert_has(&explained, &[code.rule(), section.trim().lines().next().unwrap()]);

        let mut programs = Vec::from_iter(blocks(section));
        let (mend, fault) = (programs.pop().expect(name), programs.pop().expect(name));
        let mut reader = Reader::new();
        for (marks, module) in programs {
            fs::write(reader.project.path().join(marks[1].strip_prefix("file=").unwrap()), module).unwrap();
        }
        assert_eq!(reader.compile(&fault.0, &fault.1).1, BTreeSet::from([name.to_owned()]));
        assert_eq!(mend.0.contains(&"built"), fault.0.contains(&"built"), "{name}");
        assert_eq!(reader.compile(&mend.0, &mend.1).1, BTreeSet::new(), "{name}");
    }
}

#[test]
fn the_readme_lists_every_page() {
    let readme = fs::read_to_string(repository().join("README.md")).unwrap();
    for page in pages_in("docs") {
        assert_has(&readme, &[&format!("(docs/{})", page.file_name().unwrap().display())]);
    }
}
