//! What to write in place of another language's syntax.

use super::Parser;
use crate::syntax::token::Kind;

impl Parser<'_> {
    /// The mend, if the tokens round a failure look like a habit from elsewhere.
    pub(super) fn habit(&self) -> Option<&'static str> {
        let (previous, next) = (self.previous(), self.token(1).kind);
        Some(match (previous.kind, self.kind()) {
            (_, Kind::ColonColon) => "a type's functions and a module's items follow a dot, not `::`",
            (_, Kind::Greater) if next == Kind::ColonColon => "a type's functions follow a dot, not `::`",
            (_, Kind::ThinArrow) => "a result's type follows `:`, and a field follows a dot",
            (Kind::Name, Kind::LeftBrace) if self.text_of(previous) == "loop" => "write `while true { … }`",
            (Kind::If | Kind::While, Kind::Let) => "take an enum apart with `match`",
            (Kind::Plus, Kind::Plus) if self.is_joined(0) => "write `+= 1`",
            (Kind::DotDot, Kind::Equals) => "a range leaves out its end, so write `a..b + 1`",
            (Kind::Equals | Kind::LeftParen | Kind::Comma | Kind::Return, Kind::LeftBracket) => {
                "make an array with `new [var int](length)`, and then assign its elements"
            }
            (Kind::Name, Kind::Comma | Kind::RightParen) if self.text_of(previous) == "self" => {
                "a method's receiver is `this`"
            }
            _ => return None,
        })
    }
}
