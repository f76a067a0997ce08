//! What the runtime needs to know of one compiled function: its source positions and its stack maps.

use crate::emitter::CHECKED;
use cranelift_codegen::CompiledCode;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{Function, Opcode, SourceLoc};
use lolcat_ir::{Sources, Span};
use lolcat_rt::image::{FunctionTable, Position, Site, StackMap};

/// The spans and callers of a function's instructions, after its own. Cranelift knows each by its index,
/// as a source location.
#[derive(Default)]
pub(crate) struct Sites {
    spans: Vec<(Span, Option<Span>)>,
    /// The sites of the loads that may be through null, in order.
    loads: Vec<usize>,
}

impl Sites {
    pub fn add(&mut self, span: Span, caller: Option<Span>) -> SourceLoc {
        self.spans.push((span, caller));
        SourceLoc::new(self.spans.len() as u32 - 1)
    }

    pub fn span(&self, location: SourceLoc) -> Option<Span> {
        self.spans.get(location.bits() as usize).map(|&(span, _)| span)
    }

    /// Gives each instruction of the finished function a site of its own, numbered in their order. One that
    /// the optimiser made has the span of the one before.
    pub fn single_out(&mut self, function: &mut Function) {
        let Some(mut last) = self.spans.first().copied() else { return };
        let lowered = std::mem::replace(&mut self.spans, vec![last]);
        let mut cursor = FuncCursor::new(function);
        while cursor.next_block().is_some() {
            while let Some(inst) = cursor.next_inst() {
                last = lowered.get(cursor.func.srcloc(inst).bits() as usize).copied().unwrap_or(last);
                let data = cursor.func.dfg.insts[inst];
                if matches!(data.opcode(), Opcode::Load | Opcode::AtomicLoad)
                    && data.memflags_trap_code(&cursor.func.dfg) == CHECKED.trap_code()
                {
                    self.loads.push(self.spans.len());
                }
                cursor.func.set_srcloc(inst, self.add(last.0, last.1));
            }
        }
    }

    /// Takes the site and offset of each machine instruction that may fault on null, and gives the offset
    /// and the site that is to blame. They differ where Cranelift has folded a load into a later instruction.
    /// It keeps accesses in order, so that is the first load that no instruction has been found to make.
    fn blame(&self, mut faults: Vec<(usize, u32)>) -> impl Iterator<Item = (u32, usize)> {
        faults.sort_unstable();
        let mut unmade = self.loads.iter().copied().peekable();
        faults.into_iter().map(move |(site, offset)| {
            let load = unmade.next_if(|&load| load <= site);
            debug_assert!(load == Some(site) || self.loads.binary_search(&site).is_err(), "a load was lost");
            (offset, load.unwrap_or(site))
        })
    }

    /// The positions of the prologue, the calls and the accesses, which is where a trap can come from.
    fn positions(&self, code: &CompiledCode, sources: &Sources) -> Vec<Site> {
        if self.spans.is_empty() {
            return Vec::new();
        }
        let mut ranges = code.buffer.get_srclocs_sorted().to_vec();
        ranges.retain(|range| !range.loc.is_default());
        let seen_at = |offset: u32| {
            let after = ranges.partition_point(|range| range.start <= offset);
            after.checked_sub(1).map_or(0, |index| ranges[index].loc.bits() as usize)
        };
        let calls = code.buffer.call_sites().map(|call| (call.ret_addr - 1, seen_at(call.ret_addr - 1)));
        let faults = code.buffer.traps().iter().filter(|trap| Some(trap.code) == CHECKED.trap_code());
        let accesses = self.blame(faults.map(|trap| (seen_at(trap.offset), trap.offset)).collect());
        let mut points: Vec<_> = [(0, 0)].into_iter().chain(calls).chain(accesses).collect();
        points.sort_unstable();
        points.dedup_by_key(|&mut (_, site)| self.spans[site]);
        let position = |span: Span| {
            let position = sources[span.file].position(span.start);
            Position { file: span.file.as_u32(), line: position.line, column: position.column }
        };
        let site = |(offset, site): (u32, usize)| {
            let (span, caller) = self.spans[site];
            // A program that was parsed from the IR's text has no sources.
            let own = if sources.get(span.file)?.is_library { caller } else { Some(span) };
            Some(Site { offset, position: position(span), own_position: own.map(position) })
        };
        points.into_iter().filter_map(site).collect()
    }
}

pub(crate) fn function_table(code: &CompiledCode, sites: &Sites, sources: &Sources) -> FunctionTable {
    // Cranelift counts up from the stack pointer, which is `frame_bytes` below the frame pointer.
    let maps = code.buffer.user_stack_maps().iter().map(|(return_offset, frame_bytes, map)| StackMap {
        return_offset: *return_offset,
        depths: map.entries().map(|(_, offset)| frame_bytes - offset).collect(),
    });
    FunctionTable {
        bytes: code.code_buffer().len() as u32,
        sites: sites.positions(code, sources),
        maps: maps.collect(),
    }
}
