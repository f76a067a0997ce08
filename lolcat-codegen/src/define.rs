//! Putting compiled code into a module, be it memory or an object file.

use crate::Error;
use crate::compile::{Compiled, Relocation};
use crate::symbol::Symbol;
use cranelift_module::{DataDescription, DataId, FuncId, FuncOrDataId, Linkage, Module, ModuleReloc};
use lolcat_ir::Program;
use lolcat_rt::abi::Home;
use lolcat_rt::image::Tables;
use rustc_hash::FxHashMap;

/// The name of the [image](lolcat_rt::image).
const IMAGE: &str = "lolcat_image.data";

pub(crate) struct Defined {
    pub image: DataId,
    ids: FxHashMap<Symbol, FuncOrDataId>,
}

impl Defined {
    pub fn function(&self, symbol: Symbol) -> Option<FuncId> {
        match self.ids.get(&symbol)? {
            FuncOrDataId::Func(id) => Some(*id),
            FuncOrDataId::Data(_) => None,
        }
    }
}

pub(crate) fn define(
    module: &mut impl Module,
    program: &Program,
    compiled: &Compiled,
) -> Result<Defined, Error> {
    let mut ids = FxHashMap::default();
    let mut image = aligned_data(compiled.tables.to_image());
    let mut functions = Vec::new();
    for (index, unit) in compiled.units.iter().enumerate() {
        let linkage = match unit.symbol {
            // It gives way to the `main` of a C program that only wants the exports.
            Symbol::Main(_) => Linkage::Preemptible,
            Symbol::Export(_) => Linkage::Export,
            _ => Linkage::Local,
        };
        let id = module.declare_function(&unit.symbol.name(program), linkage, &unit.signature)?;
        let address = module.declare_func_in_data(id, &mut image);
        image.write_function_addr(Tables::address_offset(index) as u32, address);
        ids.insert(unit.symbol, FuncOrDataId::Func(id));
        functions.push(id);
        if let (Symbol::Function(function), false) = (unit.symbol, unit.constants.is_empty()) {
            let symbol = Symbol::Constants(function);
            let id = module.declare_data(&symbol.name(program), Linkage::Local, false, false)?;
            module.define_data(id, &aligned_data(unit.constants.clone()))?;
            ids.insert(symbol, FuncOrDataId::Data(id));
        }
    }
    let image_id = module.declare_data(IMAGE, Linkage::Local, false, false)?;
    module.define_data(image_id, &image)?;
    if compiled.units.iter().any(|unit| matches!(unit.symbol, Symbol::Main(_) | Symbol::Export(_))) {
        ids.insert(Symbol::Home, FuncOrDataId::Data(define_home(module, program, image_id)?));
    }

    // The code is compiled already, so the signature that an import is declared with no longer matters.
    let any_signature = module.make_signature();
    for (unit, id) in compiled.units.iter().zip(functions) {
        let mut relocations = Vec::new();
        for &Relocation { offset, kind, symbol, addend } in &unit.relocations {
            if symbol.is_imported() {
                // One module's `extern` may be another's export.
                let name = symbol.name(program);
                let id = match module.get_name(&name) {
                    Some(id) => id,
                    None => {
                        FuncOrDataId::Func(module.declare_function(&name, Linkage::Import, &any_signature)?)
                    }
                };
                ids.insert(symbol, id);
            }
            relocations.push(ModuleReloc { offset, kind, name: ids[&symbol].into(), addend });
        }
        module.define_function_bytes(id, unit.alignment.into(), &unit.code, &relocations)?;
    }
    Ok(Defined { image: image_id, ids })
}

fn define_home(module: &mut impl Module, program: &Program, image: DataId) -> Result<DataId, Error> {
    let mut home = aligned_data(vec![0; size_of::<Home>()]);
    let address = module.declare_data_in_data(image, &mut home);
    home.write_data_addr(std::mem::offset_of!(Home, image) as u32, address, 0);
    let id = module.declare_data(&Symbol::Home.name(program), Linkage::Local, true, false)?;
    module.define_data(id, &home)?;
    Ok(id)
}

fn aligned_data(bytes: Vec<u8>) -> DataDescription {
    let mut data = DataDescription::new();
    data.define(bytes.into());
    data.set_align(8);
    data
}
