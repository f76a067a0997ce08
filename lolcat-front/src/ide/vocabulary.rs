//! The words that no file declares.

pub(super) const PRIMITIVES: &[&str] =
    &["int", "float", "bool", "string", "void", "Thread", "Self", "Copy", "Sharable"];

/// The reserved words, then those that mean something only where they stand.
#[rustfmt::skip]
pub(super) const KEYWORDS: &[&str] = &[
    "break", "const", "consume", "continue", "def", "else", "enum", "false", "for", "fork", "if", "import",
    "in", "join", "let", "match", "new", "null", "pub", "return", "speculate", "struct", "trait", "true",
    "try", "var", "while",
    "and", "as", "borrow", "by", "claim", "effects", "export", "extern", "inside", "local", "lock", "lockfree",
    "once", "owner", "padded", "par", "pristine", "read", "require", "share", "shared", "spec", "sync", "test",
    "val", "where",
];

/// How each built-in function is called, and what it does.
#[rustfmt::skip]
pub(super) const BUILTINS: &[(&str, &str)] = &[
    ("CAT(target, old, new) : bool", "Compare and transfer: in one atomic step, replaces a `spec` word by `new` if it \
        holds `old`. On success, ownership moves from `new` into the target, and from the target to `old`."),
    ("try(target = value) : bool", "Writes a `once` field, unless it is written already. It is stable either way."),
    ("fix(target) : bool", "Marks a `spec` reference, so that it never changes again. True if this call set the mark. \
        `fix(target, old)` marks it only if it holds `old`."),
    ("isStable(target) : bool", "Whether a `spec` or `once` reference is marked, and so never changes again."),
    ("fetchAdd(target, n : int) : int", "Adds to a `spec int` atomically, and gives the old value."),
    ("print(\"…{}…\", values…) : void", "Writes the text to stdout, with a value in each `{}`."),
    ("println(\"…{}…\", values…) : void", "Writes a line to stdout, with a value in each `{}`."),
    ("format(\"…{}…\", values…) : string", "The text with a value in each `{}`."),
    ("assert(condition : bool, why : string) : void", "Traps unless the condition holds. `why` may be left out."),
    ("panic(why : string)", "Traps."),
    ("exit(status : int)", "Ends the process."),
    ("len(x) : int", "The length of an array or a string."),
    ("args() : [val string]", "The program's arguments, without its name."),
    ("parseInt(text : string) : int", "The number that the text spells. Traps if it is none."),
    ("nanos() : int", "A monotonic clock, in nanoseconds."),
    ("sleep(millis : int) : void", "Suspends this thread."),
    ("cpus() : int", "How many threads can run at once."),
    ("spin() : void", "The CPU's hint that this thread is waiting in a loop."),
    ("yield() : void", "Lets another thread run."),
];

pub(super) fn builtin_name(call: &str) -> &str {
    call.split_once('(').map_or(call, |(name, _)| name)
}

pub(super) fn builtin(name: &str) -> Option<(&'static str, &'static str)> {
    BUILTINS.iter().copied().find(|(call, _)| builtin_name(call) == name)
}
