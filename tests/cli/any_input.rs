//! No input makes the compiler panic, and whatever it accepts passes the IR's verifier.
//!
//! Inputs go to the binary in batches, so they also try the renderer and the code generator. The binary
//! verifies every program, and ends with a status of its own if that fails or if it panics.
//! `LOLCAT_FUZZ_BATCHES` and `LOLCAT_FUZZ_SEED` make a longer or another search.

use crate::Project;
use crate::common::{finish, programs_in, repository};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};
use std::collections::BTreeSet;
use std::sync::LazyLock;

const BATCH: usize = 250;

/// Every program in the repository, or its twin if it is refused, as tokens that keep the space after them.
static PROGRAMS: LazyLock<Vec<Vec<String>>> = LazyLock::new(|| {
    let paths = ["tests/programs", "examples", "std"].into_iter().flat_map(programs_in);
    paths.map(|path| tokens(&std::fs::read_to_string(repository().join(path)).unwrap())).collect()
});

fn tokens(program: &str) -> Vec<String> {
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    let is_operator = |character: char| "=<>&|.!+".contains(character);
    let twin = program.lines().filter_map(|line| line.rsplit("//~").next());
    let code = twin.flat_map(|line| line.split("//").next().unwrap().chars().chain(['\n']));
    let code: Vec<char> = code.collect();
    let joins = |&a: &char, &b: &char| {
        b.is_whitespace() || is_word(a) && is_word(b) || is_operator(a) && is_operator(b)
    };
    code.chunk_by(joins).map(String::from_iter).collect()
}

/// One edit of a program's tokens.
#[derive(Clone, Debug)]
enum Mutation {
    Delete(Index),
    Insert(Index, &'static str),
    /// Puts one word where another stood, which keeps most programs well formed.
    Rename(Index, Index),
    /// Copies a line to before another.
    CopyLine(Index, Index),
    DeleteLine(Index),
}

impl Mutation {
    fn any() -> impl Strategy<Value = Mutation> {
        let inserted = vec![
            "consume ",
            "pristine ",
            "borrow ",
            "read ",
            "!",
            "null ",
            "{ ",
            "} ",
            "(",
            "return ",
            "break; ",
        ];
        let at = any::<Index>;
        prop_oneof![
            1 => at().prop_map(Mutation::Delete),
            1 => (at(), select(inserted)).prop_map(|(at, text)| Mutation::Insert(at, text)),
            3 => (at(), at()).prop_map(|(to, from)| Mutation::Rename(to, from)),
            2 => (at(), at()).prop_map(|(to, from)| Mutation::CopyLine(to, from)),
            1 => at().prop_map(Mutation::DeleteLine),
        ]
    }

    fn apply(&self, tokens: &mut Vec<String>) {
        let words: Vec<_> =
            (0..tokens.len()).filter(|&at| tokens[at].starts_with(char::is_alphabetic)).collect();
        let starts: Vec<_> =
            (0..tokens.len()).filter(|&at| at == 0 || tokens[at - 1].contains('\n')).collect();
        if words.is_empty() {
            return;
        }
        let line = |index: &Index| {
            let line = index.index(starts.len());
            starts[line]..starts.get(line + 1).copied().unwrap_or(tokens.len())
        };
        let (range, replacement) = match self {
            Mutation::Delete(at) => (at.index(tokens.len())..at.index(tokens.len()) + 1, vec![]),
            Mutation::Insert(at, text) => {
                (at.index(tokens.len())..at.index(tokens.len()), vec![text.to_string()])
            }
            Mutation::Rename(to, from) => {
                let (to, from) = (*to.get(&words), *from.get(&words));
                (to..to + 1, vec![tokens[to].replace(tokens[to].trim(), tokens[from].trim())])
            }
            Mutation::CopyLine(to, from) => (line(to).start..line(to).start, tokens[line(from)].to_vec()),
            Mutation::DeleteLine(at) => (line(at), vec![]),
        };
        tokens.splice(range, replacement);
    }
}

/// Bytes that a failure shows as text.
#[derive(Clone)]
struct Input(Vec<u8>);

impl std::fmt::Debug for Input {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match str::from_utf8(&self.0) {
            Ok(text) => formatter.write_str(text),
            Err(_) => write!(formatter, "{}", self.0.escape_ascii()),
        }
    }
}

/// Gives how many were accepted, if each was either that or refused, and else what went wrong.
fn compile(inputs: &[Input]) -> Result<usize, String> {
    let names: Vec<_> = (0..inputs.len()).map(|index| index.to_string()).collect();
    let project =
        names.iter().zip(inputs).fold(Project::new(), |project, (name, input)| project.with(name, &input.0));
    let called = finish(project.command("check --emit asm").args(&names));
    if let Some(0 | 1) = called.status.code() {
        return Ok(names.iter().filter(|name| !called.stderr.contains(&format!("--> {name}:"))).count());
    }
    let last_words = called.stderr.rfind("internal compiler error").map_or("", |at| &called.stderr[at..]);
    Err(format!("{}\n{last_words}", called.status))
}

/// Gives how many inputs were accepted.
fn assert_survives(inputs: impl Strategy<Value = Input>, batches: u64) -> usize {
    let setting = |name, default| std::env::var(name).map_or(default, |value| value.parse().unwrap());
    let rng_seed = RngSeed::Fixed(setting("LOLCAT_FUZZ_SEED", 2017));
    let mut runner = TestRunner::new(Config { rng_seed, failure_persistence: None, ..Config::default() });
    let batch = |_| {
        let trees: Vec<_> = (0..BATCH).map(|_| inputs.new_tree(&mut runner).unwrap()).collect();
        let why = match compile(&trees.iter().map(ValueTree::current).collect::<Vec<_>>()) {
            Ok(accepted) => return accepted,
            Err(why) => why,
        };
        for tree in trees {
            let alone = |input| compile(&[input]).map(drop).map_err(TestCaseError::fail);
            if let Err(TestError::Fail(why, input)) = runner.run_one(tree, alone) {
                panic!("{why}\nThe input, made smaller:\n{input:?}");
            }
        }
        panic!("a batch fails, though none of its inputs does alone: {why}");
    };
    (0..setting("LOLCAT_FUZZ_BATCHES", batches)).map(batch).sum()
}

#[test]
fn random_bytes() {
    let marks = select(vec![&b""[..], b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff", b"#!", b"def f() { \""]);
    let bytes = prop_oneof![
        vec(any::<u8>(), 0..60),
        vec(1..128u8, 0..60),
        any::<String>().prop_map(String::into_bytes)
    ];
    assert_survives((marks, bytes).prop_map(|(mark, bytes)| Input([mark, &bytes].concat())), 4);
}

#[test]
fn token_soup() {
    let distinct: BTreeSet<_> = PROGRAMS.iter().flatten().map(|token| token.trim()).collect();
    let as_common_as_in_programs =
        any::<(Index, Index)>().prop_map(|(program, at)| at.get(program.get(&PROGRAMS).as_slice()).trim());
    let token = prop_oneof![1 => select(Vec::from_iter(distinct)), 4 => as_common_as_in_programs];
    let openings =
        select(vec!["", "struct S {", "struct S { spec f : S; var n : int } def f(p : S, n : int) {"]);
    assert_survives(
        (openings, vec(token, 0..40))
            .prop_map(|(opening, soup)| Input(format!("{opening} {} }}", soup.join(" ")).into())),
        4,
    );
}

#[test]
fn mutated_programs() {
    let mutants = (any::<Index>(), vec(Mutation::any(), 1..4)).prop_map(|(program, mutations)| {
        let mut tokens = program.get(&PROGRAMS).clone();
        mutations.iter().for_each(|mutation| mutation.apply(&mut tokens));
        Input(tokens.concat().into())
    });
    let accepted = assert_survives(mutants, 12);
    println!("{accepted} mutants were accepted");
    assert!(accepted >= 10, "too few mutants reach the verifier");
}
