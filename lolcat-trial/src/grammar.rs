//! The templates from which programs are made.
//!
//! In a grammar, a line `name:` begins a rule. Each line under it that is indented by two spaces is a
//! production: a weight, then `+` if it nests and so must grow rarer with depth, then a template, which
//! lines indented further continue. A template is LOLCAT with these holes:
//!
//! | hole | becomes |
//! | --- | --- |
//! | `$rule` | one of the rule's productions |
//! | `$rule*2`, `$rule*2-4` | so many of them, each a *statement*: a part that can be removed |
//! | `@sort` | a name of that sort which is in scope, most likely one that was mentioned lately |
//! | `?sort` | a new name, in scope after the next `;` or the template's end |
//! | `??sort` | a new name, in scope in the next block |
//! | `?sort=2` | nothing, but the name in the second hole is of this sort for the rest of the block |
//! | `#2` | what the template's second hole became |

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

pub type Word = &'static str;

pub enum Piece {
    Text(char),
    Rule(Word),
    Statements(Word, RangeInclusive<usize>),
    Use(Word),
    Declare(Word),
    DeclareInBlock(Word),
    Resort(Word, usize),
    Repeat(usize),
}

pub struct Production {
    pub weight: u32,
    pub nests: bool,
    pub pieces: Vec<Piece>,
}

pub type Grammar = HashMap<Word, Vec<Production>>;

/// Seeds that are this far apart use the same grammar.
pub const GRAMMAR_COUNT: usize = 5;

/// Seeds take these in turn.
pub static GRAMMARS: LazyLock<[Grammar; GRAMMAR_COUNT]> = LazyLock::new(|| {
    [
        include_str!("../grammars/lock_free.grammar"),
        include_str!("../grammars/capabilities.grammar"),
        include_str!("../grammars/guarded.grammar"),
        include_str!("../grammars/sequential.grammar"),
        include_str!("../grammars/generic.grammar"),
    ]
    .map(parse)
});

fn parse(text: Word) -> Grammar {
    let (mut grammar, mut rule) = (Grammar::new(), "");
    for line in text.lines().filter(|line| !line.is_empty() && !line.starts_with("//")) {
        if let Some(continuation) = line.strip_prefix("    ") {
            let production = grammar.get_mut(rule).and_then(|productions| productions.last_mut());
            let pieces = &mut production.expect("a production to continue").pieces;
            pieces.push(Piece::Text('\n'));
            pieces.extend(Template(continuation.trim_start()));
        } else if let Some(production) = line.strip_prefix("  ") {
            let mut template = Template(production);
            let (weight, nests) = (template.number() as u32, template.eat("+"));
            let pieces = Template(template.0.trim_start()).collect();
            grammar.entry(rule).or_default().push(Production { weight, nests, pieces });
        } else {
            rule = line.strip_suffix(':').expect("a rule's name ends in `:`");
        }
    }
    grammar
}

/// What is left to read of one.
struct Template(Word);

impl Template {
    fn eat(&mut self, prefix: &str) -> bool {
        self.0.strip_prefix(prefix).map(|rest| self.0 = rest).is_some()
    }

    fn take_while(&mut self, wanted: fn(char) -> bool) -> Word {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.find(|letter| !wanted(letter)).unwrap_or(self.0.len()));
        taken
    }

    fn word(&mut self) -> Word {
        self.take_while(|letter| letter.is_ascii_lowercase() || letter == '_')
    }

    fn number(&mut self) -> usize {
        self.take_while(|letter| letter.is_ascii_digit()).parse().expect("a number")
    }
}

impl Iterator for Template {
    type Item = Piece;

    fn next(&mut self) -> Option<Piece> {
        let first = self.0.chars().next()?;
        self.0 = &self.0[first.len_utf8()..];
        Some(match first {
            '$' => match (self.word(), self.eat("*")) {
                (rule, false) => Piece::Rule(rule),
                (rule, true) => {
                    let least = self.number();
                    Piece::Statements(rule, least..=if self.eat("-") { self.number() } else { least })
                }
            },
            '@' => Piece::Use(self.word()),
            '?' if self.eat("?") => Piece::DeclareInBlock(self.word()),
            '?' => match (self.word(), self.eat("=")) {
                (sort, false) => Piece::Declare(sort),
                (sort, true) => Piece::Resort(sort, self.number() - 1),
            },
            '#' => Piece::Repeat(self.number() - 1),
            letter => Piece::Text(letter),
        })
    }
}
