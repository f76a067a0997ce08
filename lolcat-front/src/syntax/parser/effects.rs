//! `effects(…)`

use super::{Parsed, Parser};
use crate::syntax::ast::*;
use crate::syntax::token::{Kind, Role};

impl Parser<'_> {
    /// The clause, if it is there.
    pub(super) fn effects(&mut self) -> Parsed<Option<Vec<Effect>>> {
        if self.token(1).kind != Kind::LeftParen || !self.eat_word("effects") {
            return Ok(None);
        }
        self.bump();
        self.uses_owners = true;
        self.list(Kind::RightParen, Self::effect).map(Some)
    }

    /// `read` may stand before the guards or after them.
    fn effect(&mut self) -> Parsed<Effect> {
        let (mut guards, mut writes) = (Vec::new(), true);
        loop {
            let is_prefix = matches!(self.token(1).kind, Kind::Name | Kind::This | Kind::LeftBracket);
            writes &= !(is_prefix && self.eat_word("read"));
            let is_structural = self.eat(Kind::LeftBracket);
            if is_structural {
                self.mark(Role::StartsType);
            }
            let region = self.region()?;
            if is_structural {
                self.expect(Kind::RightBracket, "`]`")?;
                self.expect(Kind::ColonColon, "`::` and the region that is guarded")?;
            } else if region.depth > 0 && self.at(Kind::ColonColon) {
                let error = self.expectation("`,` or `)`");
                return Err(self.fail(error.help("a guard with a depth is structural: write `[k+1] :: …`")));
            } else if !self.eat(Kind::ColonColon) {
                return Ok(Effect { guards, writes, region });
            }
            guards.push(Guard { is_structural, key: region });
        }
    }

    fn region(&mut self) -> Parsed<Region> {
        let path = self.path("an owner, a type parameter or a field")?;
        if !self.eat(Kind::Plus) {
            return Ok(Region { path, depth: 0 });
        }
        self.mark(Role::Joined);
        let Ok(depth) = self.text_of(self.token(0)).parse::<u16>() else {
            return Err(self.unexpected("a number of levels"));
        };
        self.bump();
        self.mark(Role::Joined);
        Ok(Region { path, depth: depth.into() })
    }
}
