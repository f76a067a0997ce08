//! Traps: what each says, and how it ends the program.

use crate::image::Position;
use crate::linked::Misuse;
use crate::os::ErrorText;
use crate::output::ending;
use crate::runtime::Runtime;
use crate::tasks::deadlock::Deadlock;
use std::fmt;

pub(crate) const TRAP_STATUS: i32 = 101;

pub(crate) enum Trap<'a> {
    Null,
    Index { index: i64, length: i64 },
    Range { from: i64, to: i64, length: usize },
    NegativeLength(i64),
    DivisionByZero,
    Assertion(&'a [u8]),
    Panic(&'a [u8]),
    NotAnInt(&'a [u8]),
    StackOverflow,
    HeapExhausted { bytes: usize, capacity: usize },
    CannotCollect,
    Deadlock(Deadlock),
    CannotFork { error: std::io::Error, running: usize },
    CannotEnter(std::io::Error),
    BadHandle { argument: usize, misuse: Misuse },
    BadRelease(Misuse),
    TooManyHandles,
}

impl fmt::Display for Trap<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let text = |bytes| fmt::from_fn(move |f| write_lossily(f, bytes));
        match self {
            Trap::Null => write!(f, "null dereference"),
            Trap::Index { index, length } => {
                write!(f, "index out of range: the index is {index} but the length is {length}")
            }
            Trap::Range { from, to, length } => {
                write!(f, "index out of range: the range is {from}..{to} but the length is {length}")
            }
            Trap::NegativeLength(length) => {
                write!(f, "negative length: an array cannot have {length} elements")
            }
            Trap::DivisionByZero => write!(f, "division by zero"),
            Trap::Assertion([]) => write!(f, "assertion failed"),
            Trap::Assertion(why) => write!(f, "assertion failed: {}", text(why)),
            Trap::Panic([]) => write!(f, "panic"),
            Trap::Panic(why) => write!(f, "panic: {}", text(why)),
            Trap::NotAnInt(given) => {
                write!(f, "parseInt: {:?} is not an int", String::from_utf8_lossy(given))
            }
            Trap::StackOverflow => write!(f, "stack overflow"),
            Trap::HeapExhausted { bytes, capacity } => {
                write!(f, "heap exhausted: no room for ")?;
                if *bytes == usize::MAX {
                    write!(f, "an array that long")
                } else {
                    write!(f, "{bytes} more bytes")
                }?;
                write!(f, " in a heap of {} MB (LOLCAT_MAX_HEAP sets the limit)", capacity >> 20)
            }
            Trap::CannotCollect => {
                write!(f, "heap exhausted: the system has no memory left to collect it with")
            }
            Trap::Deadlock(why) => write!(f, "deadlock: {why}"),
            Trap::CannotFork { error, running } => {
                write!(f, "cannot start a thread while {running} are running: {}", ErrorText(error))
            }
            Trap::CannotEnter(error) => write!(f, "cannot take on the calling thread: {}", ErrorText(error)),
            Trap::BadHandle { argument, misuse } => write!(f, "bad handle: argument {argument} {misuse}"),
            Trap::BadRelease(misuse) => write!(f, "bad handle: the argument of `lolcat_release` {misuse}"),
            Trap::TooManyHandles => write!(f, "too many handles: each needs a call of `lolcat_release`"),
        }
    }
}

fn write_lossily(f: &mut fmt::Formatter, bytes: &[u8]) -> fmt::Result {
    bytes.utf8_chunks().try_for_each(|chunk| {
        write!(f, "{}{}", chunk.valid(), if chunk.invalid().is_empty() { "" } else { "\u{fffd}" })
    })
}

/// Ends the program. `code` is the address of what trapped, and then any of the calls that led there. For a
/// fault, nothing here allocates.
pub(crate) fn report(runtime: &Runtime, trap: Trap, code: impl IntoIterator<Item = usize>) -> ! {
    let image = &runtime.image;
    let mut sites = code.into_iter().map(|address| image.site_at(address)).peekable();
    let at = sites.peek().copied().flatten().map(|site| site.position);
    let own = at.and_then(|at| sites.find_map(|site| site?.own_position).filter(|&own| own != at));
    let message = fmt::from_fn(|f| {
        writeln!(f, "trap: {trap}")?;
        for (word, position) in [("at", at), ("reached from", own)] {
            if let Some(Position { file, line, column }) = position {
                writeln!(f, "  {word} {}:{line}:{column}", image.tables.files[file as usize])?;
            }
        }
        Ok(())
    });
    ending::end_process(Some(runtime), TRAP_STATUS, message)
}

/// For a trap that no line of the program is to blame for.
pub(crate) fn report_without_site(trap: Trap) -> ! {
    ending::end_process(None, TRAP_STATUS, format_args!("trap: {trap}\n"))
}
