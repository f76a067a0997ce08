//! What the runtime needs to know of one compiled function: its source positions and its stack maps.

use cranelift_codegen::CompiledCode;
use cranelift_codegen::ir::{SourceLoc, TrapCode};
use lolcat_ir::{Sources, Span};
use lolcat_rt::image::{FunctionTable, Position, Site, StackMap};

/// How many trap codes Cranelift leaves to its users.
const TRAP_CODES: usize = 250;

/// The spans and callers of a function's instructions, in the order in which they were lowered, after its own.
/// Cranelift knows each by its index, as a source location.
#[derive(Default)]
pub(crate) struct Sites(Vec<(Span, Option<Span>)>);

impl Sites {
    pub fn add(&mut self, span: Span, caller: Option<Span>) -> SourceLoc {
        self.0.push((span, caller));
        SourceLoc::new(self.0.len() as u32 - 1)
    }

    pub fn span(&self, location: SourceLoc) -> Option<Span> {
        self.0.get(location.bits() as usize).map(|&(span, _)| span)
    }

    /// Names the last site in an access that may fault. A load that Cranelift folds into a later
    /// instruction takes that one's location, but keeps this code.
    pub fn trap_code(&self) -> TrapCode {
        TrapCode::unwrap_user(((self.0.len() - 1) % TRAP_CODES) as u8 + 1)
    }

    /// The site of an access with this code, in an instruction of the site `seen`.
    fn faulting(seen: usize, code: TrapCode) -> usize {
        let remainder = usize::from(code.as_raw().get()) - 1;
        let behind = (seen + TRAP_CODES - remainder % TRAP_CODES) % TRAP_CODES;
        if remainder < TRAP_CODES { seen.checked_sub(behind).unwrap_or(remainder) } else { seen }
    }

    /// The positions of the prologue, the calls and the accesses, which is where a trap can come from.
    fn positions(&self, code: &CompiledCode, sources: &Sources) -> Vec<Site> {
        if self.0.is_empty() {
            return Vec::new();
        }
        let mut ranges = code.buffer.get_srclocs_sorted().to_vec();
        ranges.retain(|range| !range.loc.is_default());
        let seen_at = |offset: u32| {
            let after = ranges.partition_point(|range| range.start <= offset);
            after.checked_sub(1).map_or(0, |index| ranges[index].loc.bits() as usize)
        };
        let calls = code.buffer.call_sites().map(|call| (call.ret_addr - 1, seen_at(call.ret_addr - 1)));
        let accesses = code
            .buffer
            .traps()
            .iter()
            .map(|trap| (trap.offset, Sites::faulting(seen_at(trap.offset), trap.code)));
        let mut points: Vec<_> = [(0, 0)].into_iter().chain(calls).chain(accesses).collect();
        points.sort_unstable();
        points.dedup_by_key(|&mut (_, site)| self.0[site]);
        let position = |span: Span| {
            let position = sources[span.file].position(span.start);
            Position { file: span.file.as_u32(), line: position.line, column: position.column }
        };
        let site = |(offset, site): (u32, usize)| {
            let (span, caller) = self.0[site];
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
