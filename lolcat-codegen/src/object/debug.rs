//! What debuggers and profilers read: DWARF's functions and lines, and the tables for unwinding.

use super::unwritable;
use crate::compile::Unit;
use crate::symbol::Symbol;
use crate::tables::Sites;
use crate::{Error, Target};
use cranelift_codegen::CompiledCode;
use cranelift_codegen::gimli::write::{
    Address, AttributeValue, DwarfUnit, EhFrame, EndianVec, FrameTable, LineProgram, LineString, Range,
    RangeList, RelocateWriter, Relocation, RelocationTarget, Sections,
};
use cranelift_codegen::gimli::{self, LittleEndian, SectionId};
use cranelift_codegen::ir::SourceLoc;
use cranelift_codegen::isa::unwind::UnwindInfo;
use cranelift_object::object::write::{self, Object, StandardSection, SymbolId};
use cranelift_object::object::{RelocationEncoding, RelocationFlags, RelocationKind, SectionKind};
use lolcat_ir::{Program, Span};
use rustc_hash::FxHashMap;

const ENCODING: gimli::Encoding =
    gimli::Encoding { format: gimli::Format::Dwarf32, version: 4, address_size: 8 };

/// Of one unit. Only code for an object file has any.
#[derive(Default)]
pub(crate) struct DebugInfo {
    /// The source of the code from each offset on. Only a function with a body has one.
    spans: Vec<(u32, Span)>,
    unwind: Option<UnwindInfo>,
}

impl DebugInfo {
    pub fn new(code: &CompiledCode, sites: &Sites, target: &Target) -> Result<DebugInfo, Error> {
        if !target.is_for_object_file() {
            return Ok(DebugInfo::default());
        }
        let ranges = code.buffer.get_srclocs_sorted().iter().map(|range| (range.start, range.loc));
        let locations = [(0, SourceLoc::new(0))].into_iter().chain(ranges);
        let mut spans: Vec<_> =
            locations.filter_map(|(offset, location)| Some((offset, sites.span(location)?))).collect();
        spans.dedup_by_key(|&mut (_, span)| span);
        Ok(DebugInfo { spans, unwind: code.create_unwind_info(&*target.isa).map_err(unwritable)? })
    }
}

/// `symbols` are those of the units.
pub(super) fn describe(
    object: &mut Object,
    program: &Program,
    units: &[Unit],
    symbols: &[SymbolId],
    target: &Target,
) -> Result<(), Error> {
    let mut sections = Sections::new(Section::default());
    functions_and_lines(program, units).write(&mut sections).map_err(unwritable)?;
    let mut frames = EhFrame(Section::default());
    frame_table(units, target).write_eh_frame(&mut frames).map_err(unwritable)?;

    let mut placed = vec![(object.section_id(StandardSection::EhFrame), 8, &frames.0)];
    let mut ids = FxHashMap::default();
    sections.for_each(|name: SectionId, section| {
        if !section.bytes.slice().is_empty() {
            let id = object.add_section(Vec::new(), name.name().into(), SectionKind::Debug);
            ids.insert(name, id);
            placed.push((id, 1, section));
        }
        Ok::<_, Error>(())
    })?;
    for (id, alignment, section) in placed {
        object.append_section_data(id, section.bytes.slice(), alignment);
        for &Relocation { offset, size, target, addend, eh_pe } in &section.relocations {
            let symbol = match target {
                RelocationTarget::Symbol(unit) => symbols[unit],
                RelocationTarget::Section(name) => object.section_symbol(ids[&name]),
            };
            // An address relative to a global symbol could not go into a shared library.
            let (symbol, start) = object.symbol_section_and_offset(symbol).unwrap_or((symbol, 0));
            let kind = if eh_pe.is_some() { RelocationKind::Relative } else { RelocationKind::Absolute };
            let flags =
                RelocationFlags::Generic { kind, encoding: RelocationEncoding::Generic, size: size * 8 };
            let relocation =
                write::Relocation { offset: offset as u64, symbol, addend: addend + start as i64, flags };
            object.add_relocation(id, relocation).map_err(unwritable)?;
        }
    }
    Ok(())
}

fn address_of(unit: usize) -> Address {
    Address::Symbol { symbol: unit, addend: 0 }
}

fn frame_table(units: &[Unit], target: &Target) -> FrameTable {
    let mut common = target.isa.create_systemv_cie().expect("both architectures unwind as System V does");
    // Absolute addresses would need relocating at load time, in a section that is read-only.
    common.fde_address_encoding = gimli::DW_EH_PE_pcrel | gimli::DW_EH_PE_sdata4;
    let mut table = FrameTable::default();
    let common = table.add_cie(common);
    for (index, unit) in units.iter().enumerate() {
        if let Some(UnwindInfo::SystemV(unwind)) = &unit.debug.unwind {
            table.add_fde(common, unwind.to_fde(address_of(index)));
        }
    }
    table
}

/// Paths stay as the command named them, so that the output does not depend on the folder it is built in.
fn functions_and_lines(program: &Program, units: &[Unit]) -> DwarfUnit {
    let text = |text: &str| AttributeValue::String(text.into());
    let path = |path: &str| LineString::String(path.into());
    let entry_file = program.sources.values().next().map_or("-", |file| file.path());
    let mut lines = LineProgram::new(ENCODING, Default::default(), path("."), None, path(entry_file), None);
    let folder = lines.default_directory();
    let files: Vec<_> =
        program.sources.values().map(|file| lines.add_file(path(file.path()), folder, None)).collect();

    let mut dwarf = DwarfUnit::new(ENCODING);
    let mut ranges = Vec::new();
    for (index, unit) in units.iter().enumerate() {
        let (Symbol::Function(id), Some(&(_, own))) = (unit.symbol, unit.debug.spans.first()) else {
            continue;
        };
        // A program that was parsed from the IR's text has no sources.
        let Some(source) = program.sources.get(own.file) else { continue };
        let length = unit.code.len() as u64;
        lines.begin_sequence(Some(address_of(index)));
        let mut last = None;
        for &(offset, span) in &unit.debug.spans {
            let at =
                (files[span.file.as_u32() as usize], program.sources[span.file].position(span.start).line);
            if last.replace(at) != Some(at) {
                let row = lines.row();
                (row.address_offset, row.file, row.line) = (offset.into(), at.0, at.1.into());
                lines.generate_row();
            }
        }
        lines.end_sequence(length);

        ranges.push(Range::StartLength { begin: address_of(index), length });
        let function = dwarf.unit.add(dwarf.unit.root(), gimli::DW_TAG_subprogram);
        let function = dwarf.unit.get_mut(function);
        function.set(gimli::DW_AT_name, text(&program.functions[id].name));
        function
            .set(gimli::DW_AT_decl_file, AttributeValue::FileIndex(Some(files[own.file.as_u32() as usize])));
        function.set(gimli::DW_AT_decl_line, AttributeValue::Udata(source.position(own.start).line.into()));
        function.set(gimli::DW_AT_low_pc, AttributeValue::Address(address_of(index)));
        function.set(gimli::DW_AT_high_pc, AttributeValue::Udata(length));
    }
    dwarf.unit.line_program = lines;
    let ranges = dwarf.unit.ranges.add(RangeList(ranges));
    let root = dwarf.unit.get_mut(dwarf.unit.root());
    root.set(gimli::DW_AT_producer, text(concat!("lolcat ", env!("CARGO_PKG_VERSION"))));
    root.set(gimli::DW_AT_name, text(entry_file));
    root.set(gimli::DW_AT_comp_dir, text("."));
    root.set(gimli::DW_AT_low_pc, AttributeValue::Address(Address::Constant(0)));
    root.set(gimli::DW_AT_ranges, AttributeValue::RangeListRef(ranges));
    dwarf
}

#[derive(Clone)]
struct Section {
    bytes: EndianVec<LittleEndian>,
    relocations: Vec<Relocation>,
}

impl Default for Section {
    fn default() -> Section {
        Section { bytes: EndianVec::new(LittleEndian), relocations: Vec::new() }
    }
}

impl RelocateWriter for Section {
    type Writer = EndianVec<LittleEndian>;

    fn writer(&self) -> &Self::Writer {
        &self.bytes
    }

    fn writer_mut(&mut self) -> &mut Self::Writer {
        &mut self.bytes
    }

    fn relocate(&mut self, relocation: Relocation) {
        self.relocations.push(relocation);
    }
}
