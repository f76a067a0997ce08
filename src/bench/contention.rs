//! `--cat-stats`: how often each contended operation of the source succeeds and fails.
//!
//! A copy of the program counts on both edges of each. Counting slows it and changes its interleavings,
//! so it is never the copy that is timed.

use super::{Experiment, Point, Variant, time};
use crate::failure::{Failure, Outcome};
use crate::report::location;
use lolcat_ir::*;
use lolcat_rt::COUNTERS_VARIABLE;
use std::fs;
use std::path::Path;
use std::process::Command;

#[derive(serde::Serialize)]
pub struct Contention {
    pub sweep: String,
    /// `file:line:column`
    pub position: String,
    pub source: String,
    pub attempts: u64,
    pub failures: u64,
}

/// An operation of the library is listed only if it was reached.
pub fn count(
    experiment: &Experiment,
    variant: &Variant,
    points: &[Point],
    scratch: &Path,
) -> Outcome<Vec<Contention>> {
    let mut program = experiment.program.clone();
    let sites = instrument(&mut program);
    let executable = experiment.build(&program, variant, scratch.join("counting"))?;
    let counters = scratch.join("counters");
    let mut all = Vec::new();
    for point in points {
        fs::write(&counters, vec![0; sites.len() * 2 * size_of::<u64>()]).map_err(Failure::unusable)?;
        let mut command = Command::new(&executable);
        command.env(COUNTERS_VARIABLE, &counters);
        time(command, point)?;
        let bytes = fs::read(&counters).map_err(Failure::unusable)?;
        let counts: Vec<u64> = bytes.as_chunks().0.iter().map(|word| u64::from_ne_bytes(*word)).collect();
        let mut counted: Vec<_> = sites.iter().zip(counts.as_chunks().0).collect();
        counted.sort();
        for (&span, &[successes, failures]) in counted {
            let file = &program.sources[span.file];
            let source = file.text()[span.range()].split_whitespace().collect::<Vec<_>>().join(" ");
            let row = Contention {
                sweep: point.name.clone(),
                position: location(file, span),
                source,
                attempts: successes + failures,
                failures,
            };
            all.extend((row.attempts > 0 || !file.is_library).then_some(row));
        }
    }
    Ok(all)
}

/// Gives the operations in the order of their counters: one for successes, then one for failures.
fn instrument(program: &mut Program) -> Vec<Span> {
    let mut sites = Vec::new();
    for body in program.functions.values_mut().filter_map(|function| function.body.as_mut()) {
        for block in body.blocks.keys() {
            let Block { exit, exit_span: span, .. } = body.blocks[block].clone();
            let Exit::Contend { op, success, failure } = exit else { continue };
            if op.kind != ContendedKind::IsStable {
                let counter = 2 * sites.len() as i64;
                let (success, failure) =
                    (counting(body, counter, success, span), counting(body, counter + 1, failure, span));
                body.blocks[block].exit = Exit::Contend { op, success, failure };
                sites.push(span);
            }
        }
    }
    sites
}

/// A new block that adds one to a counter on the way to `next`.
fn counting(body: &mut Body, counter: i64, next: BlockId, span: Span) -> BlockId {
    let mut assign = |ty: Type, value: Rvalue| {
        let dest = body.locals.push(LocalDef { name: None, ty: ty.clone(), span });
        (dest, Inst::new(InstKind::Assign { dest, ty, value }, span))
    };
    let (index, constant) = assign(Type::Int, Rvalue::Const(Constant::Int(counter)));
    let (_, count) = assign(Type::void(), Rvalue::Intrinsic(Intrinsic::Count, vec![index]));
    body.blocks.push(Block::new(vec![constant, count], Exit::Jump(next), span))
}
