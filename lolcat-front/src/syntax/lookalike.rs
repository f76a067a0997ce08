//! Characters that come along when code is pasted from a paper or a word processor.

use unicode_normalization::UnicodeNormalization;

/// What to type in place of a character, which may be nothing, and what the character is called.
pub(super) fn lookalike(character: char) -> Option<(String, &'static str)> {
    let (plain, name) = match character {
        '∼' | '˜' | '⁓' | '〜' => ("~", "a mathematical tilde"),
        '‖' | '∥' | '║' => ("||", "a double bar"),
        '∣' | '│' | '¦' => ("|", "a typeset bar"),
        '⇒' | '⟹' => ("=>", "a double arrow"),
        '“' | '”' | '„' | '‘' | '’' | '«' | '»' => ("\"", "a curly quote"),
        '−' | '–' | '—' | '‐' | '‑' => ("-", "a typeset dash"),
        '∗' | '×' | '·' | '⋅' => ("*", "a multiplication sign"),
        '÷' | '∕' | '⁄' => ("/", "a division sign"),
        '≠' => ("!=", "a not-equal sign"),
        '≤' | '⩽' => ("<=", "a less-or-equal sign"),
        '≥' | '⩾' => (">=", "a greater-or-equal sign"),
        '∧' => ("&&", "a logical and"),
        '∨' => ("||", "a logical or"),
        '¬' => ("!", "a logical not"),
        '←' | '≔' => ("=", "an assignment sign"),
        '⟨' | '〈' | '‹' => ("<", "an angle bracket"),
        '⟩' | '〉' | '›' => (">", "an angle bracket"),
        '∶' => (":", "a ratio sign"),
        '…' => ("..", "an ellipsis"),
        '\u{a0}' | '\u{202f}' => (" ", "a no-break space"),
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => ("", "an invisible character"),
        _ if character.is_whitespace() => (" ", "an unusual space"),
        _ => {
            let plain: String = character.nfkc().collect();
            let name = if is_ligature(character) { "a ligature" } else { "a typeset form" };
            return (!character.is_ascii() && plain.is_ascii()).then_some((plain, name));
        }
    };
    Some((plain.to_owned(), name))
}

/// A letter such as the `ﬁ` that a PDF has in `fix`.
pub(super) fn is_ligature(character: char) -> bool {
    ('\u{fb00}'..='\u{fb06}').contains(&character)
}
