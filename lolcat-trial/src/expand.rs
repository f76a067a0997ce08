//! From a seed to a draft.

use crate::draft::{Draft, Statement};
use crate::grammar::{GRAMMARS, Grammar, Piece, Production, Word};
use fastrand::Rng;
use std::cmp::Reverse;

pub fn draft(seed: u64) -> Draft {
    let mut expander = Expander {
        grammar: &GRAMMARS[seed as usize % GRAMMARS.len()],
        random: Rng::with_seed(seed),
        draft: Draft::default(),
        context: Context::default(),
        clock: 0,
    };
    assert!(expander.rule("program"), "seed {seed} gives no program");
    expander.draft
}

#[derive(Clone)]
struct Name {
    text: String,
    sort: Word,
    declared_by: Option<usize>,
    mentioned_at: u32,
}

#[derive(Clone, Default)]
struct Context {
    scope: Vec<Name>,
    /// For each open block, how many names were in scope before it.
    blocks: Vec<usize>,
    for_next_block: Vec<Name>,
    statement: Option<usize>,
    /// The rules whose nesting productions are being expanded.
    nesting: Vec<Word>,
}

struct Expander {
    grammar: &'static Grammar,
    random: Rng,
    draft: Draft,
    context: Context,
    clock: u32,
}

impl Expander {
    /// Fails, and leaves no text, if every production needs a sort of which no name is in scope.
    fn rule(&mut self, rule: Word) -> bool {
        let productions = self.grammar.get(rule).unwrap_or_else(|| panic!("no rule `{rule}`"));
        let nesting = &self.context.nesting;
        let depth = nesting.iter().filter(|&&outer| outer == rule).count() + nesting.len() / 2;
        let weight = |production: &Production| {
            (production.weight * 4).unbounded_shr(if production.nests { depth as u32 } else { 0 })
        };
        let mut weights: Vec<u32> = productions.iter().map(weight).collect();
        while let Some(chosen) = self.weighted(&weights) {
            let production = &productions[chosen];
            let (context, extent) = (self.context.clone(), self.draft.extent());
            self.context.nesting.extend(production.nests.then_some(rule));
            if self.template(&production.pieces).is_some() {
                self.context.nesting = context.nesting;
                return true;
            }
            self.context = context;
            self.draft.truncate(extent);
            weights[chosen] = 0;
        }
        false
    }

    fn weighted(&mut self, weights: &[u32]) -> Option<usize> {
        let mut left = self.random.u32(..=weights.iter().sum::<u32>().checked_sub(1)?);
        weights.iter().position(|&weight| left.checked_sub(weight).map(|rest| left = rest).is_none())
    }

    fn template(&mut self, pieces: &[Piece]) -> Option<()> {
        let mut holes = Vec::<String>::new();
        // Each with the depth of its block.
        let mut declared = Vec::<(Name, usize)>::new();
        for piece in pieces {
            let start = self.draft.text.len();
            match *piece {
                Piece::Text(letter) => {
                    self.letter(letter);
                    if letter == ';' {
                        self.bring_into_scope(&mut declared);
                    }
                    continue;
                }
                Piece::Repeat(hole) => {
                    self.mention(&holes[hole]);
                    continue;
                }
                Piece::Rule(rule) => self.rule(rule).then_some(())?,
                Piece::Statements(rule, ref count) => {
                    (0..self.random.usize(count.clone())).for_each(|_| self.statement(rule));
                    self.draft.text.push('\n');
                }
                Piece::Use(sort) => {
                    let name = self.choose(sort)?;
                    self.mention(&name);
                }
                Piece::Declare(sort) => declared.push((self.declare(sort), self.context.blocks.len())),
                Piece::DeclareInBlock(sort) => {
                    let name = self.declare(sort);
                    self.context.for_next_block.push(name);
                }
                Piece::Resort(sort, hole) => {
                    let name = self.name(holes[hole].clone(), sort);
                    self.context.scope.push(name);
                }
            }
            holes.push(self.draft.text[start..].into());
        }
        self.bring_into_scope(&mut declared);
        Some(())
    }

    fn bring_into_scope(&mut self, declared: &mut Vec<(Name, usize)>) {
        let Context { scope, blocks, .. } = &mut self.context;
        scope.extend(declared.extract_if(.., |(_, depth)| *depth == blocks.len()).map(|(name, _)| name));
    }

    fn letter(&mut self, letter: char) {
        self.draft.text.push(letter);
        let Context { scope, blocks, for_next_block, .. } = &mut self.context;
        if letter == '{' {
            blocks.push(scope.len());
            scope.append(for_next_block);
        } else if letter == '}' {
            scope.truncate(blocks.pop().expect("braces match"));
        }
    }

    fn statement(&mut self, rule: Word) {
        self.draft.text.push('\n');
        let (id, start) = (self.draft.statements.len(), self.draft.text.len());
        let parent = self.context.statement.replace(id);
        self.draft.statements.push(Statement { range: start..start, is_removed: false });
        self.draft.needs.extend(parent.map(|parent| (id, parent)));
        self.rule(rule);
        self.draft.statements[id].range.end = self.draft.text.len();
        self.context.statement = parent;
    }

    /// Neighbouring statements meet on one object only if they tend to name the same variables.
    fn choose(&mut self, sort: Word) -> Option<String> {
        let scope = &self.context.scope;
        let is_visible = |&(index, name): &(usize, &Name)| {
            name.sort == sort && scope[index + 1..].iter().all(|later| later.text != name.text)
        };
        let mut names: Vec<&Name> =
            scope.iter().enumerate().filter(is_visible).map(|(_, name)| name).collect();
        names.sort_by_key(|name| Reverse(name.mentioned_at));
        let recent = names.iter().find(|_| self.random.bool());
        recent.or_else(|| self.random.choice(&names)).map(|name| name.text.clone())
    }

    fn mention(&mut self, text: &str) {
        self.draft.text.push_str(text);
        self.clock += 1;
        if let Some(name) = self.context.scope.iter_mut().rfind(|name| name.text == text) {
            name.mentioned_at = self.clock;
            self.draft.needs.extend(self.context.statement.zip(name.declared_by));
        }
    }

    fn declare(&mut self, sort: Word) -> Name {
        let name = self.name(format!("{sort}{}", self.clock), sort);
        self.draft.text.push_str(&name.text);
        name
    }

    fn name(&mut self, text: String, sort: Word) -> Name {
        self.clock += 1;
        Name { text, sort, declared_by: self.context.statement, mentioned_at: self.clock }
    }
}
