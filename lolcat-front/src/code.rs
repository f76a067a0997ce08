//! The stable code of each rule. A code is never renumbered or given to another rule.

use crate::Severity;

macro_rules! codes {
    ($($name:ident = $code:ident $rule:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum Code {
            $(#[doc = $rule] $name,)*
        }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$name),*];

            /// As messages show it: `E0301`.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Code::$name => stringify!($code),)*
                }
            }

            /// The rule, in one line.
            pub fn rule(self) -> &'static str {
                match self {
                    $(Code::$name => $rule,)*
                }
            }
        }
    };
}

codes! {
    EmptyFile = E0000 "The file that a command names is not empty.",
    Encoding = E0001 "A source file is text, in UTF-8 or in UTF-16 with a byte-order mark.",
    StrayCharacter = E0002 "Outside strings and comments, only the language's own characters may stand.",
    Unterminated = E0003 "Every string and comment is closed.",
    BadLiteral = E0004 "A literal is well formed and in range.",
    Syntax = E0005 "A program follows the grammar.",
    TooDeep = E0006 "Nesting has a limit.",

    UnknownName = E0101 "A name is declared, and stands where its kind of thing may.",
    DuplicateName = E0102 "A name is declared once.",
    Private = E0103 "What is not `pub` is private to its file.",
    AmbiguousName = E0104 "A name that two imports give is written through its module.",
    MissingModule = E0105 "An import names a module that can be read.",
    ImportCycle = E0106 "Modules do not import each other in a circle.",
    BadMain = E0107 "A program starts at `def main()`, which gives `void` or an `int`.",
    BadConstant = E0108 "A constant is computed from literals and other constants.",
    Misplaced = E0109 "`break`, `continue`, `=>` and `as` stand only where they have a meaning.",
    NotAssignable = E0110 "Only a `var` variable, a field or an element is assigned.",
    BadExportName = E0120 "An export has a name that C leaves free.",

    TypeMismatch = E0201 "A value has the type that its place expects.",
    NoSuchMember = E0202 "A field, method or variant is one that the type has.",
    ArgumentCount = E0203 "There are as many arguments as parameters.",
    BadOperand = E0204 "An operator is used on the types that have it.",
    CannotInfer = E0205 "Every type is written or can be inferred.",
    BadFormat = E0206 "A format is a literal with one `{}` for each value.",
    MissingResult = E0207 "Every path through a function gives its result.",
    BadRestriction = E0208 "`|` and `||` name `var` fields, and `~` any other reference field.",
    BadFieldType = E0209 "A field, element, payload or type argument has a type that it can keep.",
    UnmetBound = E0210 "A type argument meets its parameter's bounds.",
    NonExhaustive = E0211 "A `match` covers every value.",
    UnmetRequirement = E0212 "A struct has what its traits require.",
    NotLockFree = E0213 "A `lockfree struct` has no `var` field.",
    Endless = E0214 "Types and specialisations are finite.",
    BadCType = E0215 "Only the types that C can hold cross to C.",
    BadTarget = E0216 "A contended operation works on a `spec` or `once` word of a type that it suits.",
    SplitUpdate = E0217 "A `spec int` is updated in one step, by `fetchAdd` or `CAT`.",
    BadOwner = E0218 "An owner is `local`, an owner parameter, or a final path to a lock or a guarded object.",

    NotOwned = E0301 "A `var` field is reached only through a place that owns it.",
    UseAfterConsume = E0302 "A variable that has been consumed is not used.",
    FlowOwnership = E0303 "A value owns every field that its destination owns or restricts with `||`.",
    FlowPristine = E0304 "Only a pristine value flows into a pristine type.",
    FlowTentative = E0305 "A tentative field stays tentative when its object flows.",
    FlowSpent = E0306 "A spent field stays spent when its object flows into a linear type.",
    FlowStable = E0307 "A field is known to be stable before a type says so.",
    FlowInvariant = E0308 "Type arguments, element types and function types match exactly.",
    AliasOfTentative = E0309 "An object with a tentative field has no alias.",
    WriteNeedsPristine = E0310 "Only a pristine variable writes a `val` field or a `spec` reference.",
    OnceWrite = E0311 "A `once` field is written by `try`.",
    OnceRead = E0312 "A `once` field is read only where it is known to be stable.",
    DisturbedPlace = E0313 "The operands of an access leave alone the place that it has read.",
    TargetState = E0314 "The target of a contended operation is not tentative, spent or known stable.",
    LinkNeedsPristine = E0315 "A link publishes a pristine object.",
    UnlinkNeedsStable = E0316 "An unlink installs a successor that is known to be stable.",
    ResidualNeedsStrong = E0317 "A residual is a field that the target's type restricts with `||`.",
    NotConsumable = E0318 "Only a variable, a `var` field or a `var` element is consumed.",
    NoAlias = E0319 "A linear enum and a value of a type parameter have no alias.",
    Claimed = E0320 "A claimed field belongs to a pristine reference, then to whoever sets its mark.",

    LendNeeds = E0401 "A lent place owns what the parameter owns, and has no tentative field.",
    LendConflict = E0402 "While a call lends a place, its other arguments only read it.",
    ScopedEscape = E0403 "A scoped value does not outlive its loan.",
    ReadOnly = E0404 "Nothing is changed through a `read` reference.",
    BorrowCopied = E0405 "A `borrow` is not copied, and moves only along its own path.",

    ParConflict = E0501 "A place that one branch of a `par` changes is not mentioned by another.",
    DeadAfterUpgrade = E0502 "What was read under a read lock is not used once that lock is upgraded.",

    Unguarded = E0601 "An effect on a `Lock`'s tree is guarded by that lock before it can go no further.",
    NotSharable = E0602 "Only what is `Sharable` goes to another thread.",
    EffectConflict = E0603 "The effects of two branches of a `par` do not conflict.",
    UndeclaredEffect = E0604 "A function has no effect beyond those that are declared for it.",
    GuardedLent = E0605 "A linear value in a field of a guarded object is never lent.",
    NamedField = E0606 "A field that a type names is set only in `new`, from a final path.",
    Outlives = E0607 "No type outlives a variable that it names.",
    NotInside = E0608 "The owners in a type argument lie where its `inside` clause says.",

    UnusedVariable = W0001 "A variable is used, or its name starts with `_`.",
    UnusedImport = W0002 "An import is used.",
    Unreachable = W0003 "Every statement can be reached.",
    WonAndDropped = W0004 "What a contended operation wins is used.",
    NeverJoined = W0005 "A thread's handle is joined or passed on.",
    StaleRetry = W0006 "A retry loop reads again what it compares.",
    NotCreated = W0007 "Another module's struct is made by that module's `create`, if it has one.",
}

impl Code {
    pub fn severity(self) -> Severity {
        if self.as_str().starts_with('W') { Severity::Warning } else { Severity::Error }
    }

    /// Whether the rule is there to prevent races. A program that breaks only such rules still has a
    /// meaning, though a dangerous one.
    pub fn is_about_ownership(self) -> bool {
        ("E0300".."E0700").contains(&self.as_str())
    }
}
