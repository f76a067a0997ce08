//! The spellings that the printer and the parser share.

use crate::{Access, BinaryOp, FieldSet, Linkage, Loan, LockOp, Rights, TrapKind, UnaryOp};

pub type Words<T> = &'static [(&'static str, T)];

pub fn word_for<T: PartialEq>(words: Words<T>, wanted: T) -> &'static str {
    words.iter().find(|(_, value)| *value == wanted).map_or("", |(word, _)| word)
}

/// These cannot name an item without quotes.
pub const RESERVED: &[&str] = &[
    "int", "float", "bool", "string", "void", "pristine", "borrow", "read", "glance", "def", "Thread",
    "method", "_",
];

pub const LOANS: Words<Loan> = &[("borrow", Loan::Borrow), ("read", Loan::Read), ("glance", Loan::Glance)];

pub const LINKAGES: Words<Linkage> = &[("export", Linkage::Export), ("extern", Linkage::Extern)];

pub const TRAPS: Words<TrapKind> = &[("assertion", TrapKind::Assertion), ("panic", TrapKind::Panic)];

/// By whether the object is pristine.
pub const STORES: Words<bool> = &[("store", false), ("init", true)];

pub const ACCESSES: Words<Access> = &[
    ("alias", Access::Alias),
    ("move", Access::Move),
    ("view", Access::View),
    ("glance", Access::Glance),
    ("advance", Access::Advance),
];

pub const LOCKS: Words<LockOp> = &[
    ("lock_write", LockOp::Write),
    ("lock_read", LockOp::Read),
    ("upgrade", LockOp::Upgrade),
    ("release_write", LockOp::ReleaseWrite),
    ("release_read", LockOp::ReleaseRead),
    ("downgrade", LockOp::Downgrade),
    ("sync", LockOp::Sync),
    ("unsync", LockOp::Unsync),
];

/// By whether each branch has a thread of its own.
pub const PARS: Words<bool> = &[("par", false), ("par_fork", true)];

/// By whether each call has a thread of its own.
pub const PARALLELS: Words<bool> = &[("parallel", false), ("parallel_fork", true)];

pub const UNARY: Words<UnaryOp> = &[
    ("negate", UnaryOp::Negate),
    ("not", UnaryOp::Not),
    ("float_to_int", UnaryOp::FloatToInt),
    ("int_to_float", UnaryOp::IntToFloat),
];

pub const BINARY: Words<BinaryOp> = &[
    ("add", BinaryOp::Add),
    ("subtract", BinaryOp::Subtract),
    ("multiply", BinaryOp::Multiply),
    ("divide", BinaryOp::Divide),
    ("remainder", BinaryOp::Remainder),
    ("and", BinaryOp::And),
    ("or", BinaryOp::Or),
    ("xor", BinaryOp::Xor),
    ("shift_left", BinaryOp::ShiftLeft),
    ("shift_right", BinaryOp::ShiftRight),
    ("equal", BinaryOp::Equal),
    ("not_equal", BinaryOp::NotEqual),
    ("less", BinaryOp::Less),
    ("less_or_equal", BinaryOp::LessOrEqual),
    ("greater", BinaryOp::Greater),
    ("greater_or_equal", BinaryOp::GreaterOrEqual),
];

/// The three things that `~` stands for.
pub const TILDES: Words<usize> = &[("stable", 0), ("tentative", 1), ("spent", 2)];

/// The sets behind [`TILDES`].
pub fn tilde_sets(rights: &mut Rights) -> [&mut FieldSet; 3] {
    [&mut rights.stable, &mut rights.tentative, &mut rights.spent]
}

/// Which of [`TILDES`] a bare `~` means on a type with these rights.
pub fn bare_tilde(rights: &Rights) -> [bool; 3] {
    [!rights.pristine, rights.pristine, !rights.pristine && rights.is_linear()]
}
