//! A story as a page. The story goes in as data, and the page's script shows every string in it as text.

use super::story::Story;

const PAGE: &str = include_str!("page.html");

pub(super) fn page(story: &Story, command: &str) -> String {
    let data = serde_json::to_string(&(story, command)).expect("a story has only strings and numbers");
    // In JSON a `<` stands only inside a string, and without one nothing can end the element.
    PAGE.replacen("STORY", &data.replace('<', "\\u003c").replace('>', "\\u003e"), 1)
}
