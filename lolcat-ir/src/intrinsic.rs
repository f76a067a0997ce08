//! Operations that the runtime provides.

use crate::{Loan, Modifier, Referent, Rights, Signature, Type};
use std::sync::Arc;

macro_rules! intrinsics {
    ($($(#[$doc:meta])* $variant:ident = $name:ident($($param:expr),*) -> $result:expr;)*) => {
        /// None of them moves ownership. Those that trap name the position of their instruction.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Intrinsic {
            $($(#[$doc])* $variant,)*
        }

        impl Intrinsic {
            pub const ALL: &[Intrinsic] = &[$(Intrinsic::$variant),*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Intrinsic::$variant => stringify!($name),)*
                }
            }

            pub fn signature(self) -> Signature {
                use Type::{Bool, Float, Int, String};
                match self {
                    $(Intrinsic::$variant => Signature::new(vec![$($param),*], $result),)*
                }
            }
        }
    };
}

intrinsics! {
    /// The program's arguments, without its name.
    Args = args() -> Type::Ref(Referent::Array(Modifier::Val, Arc::new(String)), Some(Arc::default()));
    /// Decimal digits after an optional sign. Traps on anything else, and on overflow.
    ParseInt = parseInt(String) -> Int;
    /// A monotonic clock.
    Nanos = nanos() -> Int;
    /// Sleeps for this many milliseconds, if they are more than none.
    Sleep = sleep(Int) -> Type::void();
    Cpus = cpus() -> Int;
    /// The CPU's pause hint.
    Spin = spin() -> Type::void();
    Yield = yield() -> Type::void();
    /// Adds one to the counter of this number, for a tool that has instrumented the program.
    Count = count(Int) -> Type::void();

    /// -1, 0 or 1, by the order of the bytes.
    Compare = compare(String, String) -> Int;
    /// The same number for equal strings, in every run.
    HashString = hashString(String) -> Int;
    /// The IEEE 754 encoding.
    FloatBits = floatBits(Float) -> Int;
    /// Traps if the index is out of range.
    ByteAt = byteAt(String, Int) -> Int;
    /// The bytes from the first index up to the second. Traps unless `0 <= from <= to <= len`.
    Slice = slice(String, Int, Int) -> String;
    /// Where the second string first stands in the first, at or after the index, or -1. A negative
    /// index counts as 0.
    Find = find(String, String, Int) -> Int;
    /// The UTF-8 encoding of a code point, or of U+FFFD if it is none.
    FromCodePoint = fromCodePoint(Int) -> String;
    /// The first `count` strings of the array, with the separator between them. Traps on a null array,
    /// and unless `0 <= count <= len`.
    JoinStrings = joinStrings(read_strings(), Int, String) -> String;
    /// Whether [`Intrinsic::ParseFloat`] understands the string.
    IsFloat = isFloat(String) -> Bool;
    /// As Rust parses an `f64`, or NaN.
    ParseFloat = parseFloat(String) -> Float;

    /// The next line of standard input with its line end, or `""` at the end or on failure.
    ReadLine = readLine() -> String;
    /// The bytes of the file at this path, or `""` on failure.
    ReadFile = readFile(String) -> String;
    /// Makes the text the contents of the file at the path, or adds it to a stream.
    WriteFile = writeFile(String, String) -> Type::void();
    /// Why this thread's last input or output intrinsic failed, or `""` if it did not.
    LastFailure = lastFailure() -> String;
}

/// `read [var string]`
fn read_strings() -> Type {
    let rights = Rights { owned: [crate::FieldId::CONTENTS].into_iter().collect(), ..Rights::default() };
    Type::lent(
        Loan::Read,
        Type::Ref(Referent::Array(Modifier::Var, Arc::new(Type::String)), Some(Arc::new(rights))),
    )
}
