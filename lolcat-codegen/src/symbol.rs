//! What code refers to. Lowering names things by these, and so needs no module to declare them in.

use cranelift_entity::EntityRef;
use lolcat_ir::{FuncId, Linkage, Program};
use lolcat_rt::abi::Service;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Symbol {
    /// A function of the program. For an `extern` one, this is the wrapper that calls it.
    Function(FuncId),
    /// The task function that starts a program at this function.
    Entry(FuncId),
    /// The task function for forks of the shape with this number.
    Task(u32),
    /// What generated code calls to reach a service.
    Stub(Service),
    /// The part of the barrier that comes after the test of the colour.
    Barrier,
    /// How the runtime enters generated code.
    Trampoline,
    /// The strings that a function uses.
    Constants(FuncId),
    /// A C function of the runtime.
    Service(Service),
    /// The C function that an `extern` declares.
    Foreign(FuncId),
    /// C's `main`, which starts the program at this function.
    Main(FuncId),
    /// The C function of an export.
    Export(FuncId),
    /// The task function that calls an export.
    ExportTask(FuncId),
    /// An object file's [`Home`](lolcat_rt::abi::Home).
    Home,
    /// A way into the runtime from C.
    Runtime(&'static str),
}

impl Symbol {
    pub fn is_imported(self) -> bool {
        matches!(self, Symbol::Service(_) | Symbol::Foreign(_) | Symbol::Runtime(_))
    }

    pub fn is_data(self) -> bool {
        matches!(self, Symbol::Constants(_) | Symbol::Home)
    }

    /// Its name in an object file. Functions may share a name, so each has its number too.
    pub fn name(self, program: &Program) -> String {
        let of = |id: FuncId, suffix: &str| format!("{}.{}{suffix}", program.functions[id].name, id.index());
        match self {
            Symbol::Function(id) if program.functions[id].linkage == Linkage::Extern => of(id, ".extern"),
            Symbol::Function(id) => of(id, ""),
            Symbol::Entry(id) => of(id, ".entry"),
            Symbol::Task(shape) => format!("lolcat_task.{shape}"),
            Symbol::Stub(service) => format!("{}.stub", service.symbol()),
            Symbol::Barrier => "lolcat_barrier.stub".into(),
            Symbol::Trampoline => "lolcat_trampoline.stub".into(),
            Symbol::Constants(id) => of(id, ".constants"),
            Symbol::Service(service) => service.symbol().into(),
            Symbol::Foreign(id) | Symbol::Export(id) => program.functions[id].name.clone(),
            Symbol::Main(_) => "main".into(),
            Symbol::ExportTask(id) => of(id, ".export"),
            Symbol::Home => "lolcat_home.data".into(),
            Symbol::Runtime(name) => name.into(),
        }
    }
}
