//! The driver that puts code in an ELF object file.

mod debug;

use crate::compile::compile;
use crate::define::define;
use crate::symbol::Symbol;
use crate::{Error, Target};
use cranelift_object::{ObjectBuilder, ObjectModule};
use lolcat_ir::{FuncId, Program};
use lolcat_rt::abi::{self, Service};

pub(crate) use debug::DebugInfo;

/// A position-independent object file of a verified, specialised program. The same input gives the same
/// bytes.
///
/// It defines the C functions of these [`exports`](crate::exports), and a weak C `main` that starts the
/// program at `main`.
pub fn object_file(
    program: &Program,
    main: Option<FuncId>,
    exports: &[FuncId],
    target: &Target,
) -> Result<Vec<u8>, Error> {
    let target = target.for_object_file()?;
    let entries = main.map(Symbol::Main).into_iter().chain(exports.iter().copied().map(Symbol::Export));
    let compiled = compile(program, entries, &target)?;
    let builder =
        ObjectBuilder::new(target.isa.clone(), "lolcat", cranelift_module::default_libcall_names())?;
    let mut module = ObjectModule::new(builder);
    let defined = define(&mut module, program, &compiled)?;
    let mut product = module.finish();
    let symbol = |symbol| product.function_symbol(defined.function(symbol).expect("every unit is defined"));
    let symbols: Vec<_> = compiled.units.iter().map(|unit| symbol(unit.symbol)).collect();
    debug::describe(&mut product.object, program, &compiled.units, &symbols, &target)?;
    product.emit().map_err(unwritable)
}

/// What a runtime library must define to serve this compiler's object files.
pub fn runtime_symbols() -> Vec<&'static str> {
    let services = Service::ALL.iter().map(|service| service.symbol());
    [abi::VERSION_STAMP, abi::MAIN, abi::CALL, abi::RELEASE].into_iter().chain(services).collect()
}

fn unwritable(error: impl std::fmt::Display) -> Error {
    Error(format!("cannot make an object file: {error}"))
}
