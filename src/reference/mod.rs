//! The pages that `lolcat doc` writes. Each needs no other file, and has no script.

mod text;

use lolcat_front::{Documented, ModuleOutline};
use text::{escape, inline, paragraphs};

pub const INDEX: &str = "index.html";
/// Tells a page that may be replaced from one that somebody else wrote.
pub const MARK: &str = "<meta name=\"generator\" content=\"lolcat doc\">";
const STYLE: &str = include_str!("style.css");

pub struct Module {
    pub name: String,
    pub outline: ModuleOutline,
}

/// Each page's file name and HTML. The index is last, so that it never leads to a page that is not yet there.
pub fn pages(modules: &[Module]) -> impl Iterator<Item = (String, String)> {
    let of_modules = modules.iter().map(|module| (module.file_name(), module.page()));
    of_modules.chain([(INDEX.to_owned(), index(modules))])
}

fn index(modules: &[Module]) -> String {
    let row = |module: &Module| {
        let comment = &module.outline.comment;
        let summary = inline(comment.split("\n\n").next().unwrap_or(comment));
        let link = text::link(&module.file_name());
        format!("<tr><td><a href=\"{link}\">{}</a></td><td>{summary}</td></tr>\n", escape(&module.name))
    };
    page("Modules", "", &format!("<table>\n{}</table>\n", String::from_iter(modules.iter().map(row))))
}

impl Module {
    /// A module that is called `index` keeps clear of the index.
    fn file_name(&self) -> String {
        let is_index = self.name.trim_end_matches('_').eq_ignore_ascii_case("index");
        format!("{}{}.html", self.name, if is_index { "_" } else { "" })
    }

    fn page(&self) -> String {
        let ModuleOutline { comment, items, .. } = &self.outline;
        let link = |item: &Documented| format!("<a href=\"#{0}\">{0}</a>\n", escape(&item.name));
        let links =
            format!("<a href=\"{INDEX}\">All modules</a>\n{}", String::from_iter(items.iter().map(link)));
        let sections = match items.is_empty() {
            true => "<p>This module has no <code>pub</code> item.</p>\n".to_owned(),
            false => items.iter().map(|item| section(item, "h2", &item.name)).collect(),
        };
        let import = format!("<pre>import {};</pre>\n", escape(&self.name));
        page(&self.name, &links, &(import + &paragraphs(comment) + &sections))
    }
}

fn section(entry: &Documented, heading: &str, anchor: &str) -> String {
    let member = |member: &Documented| section(member, "h3", &format!("{anchor}.{}", member.name));
    let (before, after) = text::around_word(&entry.signature, &entry.name);
    format!(
        "<section id=\"{anchor}\">\n<{heading}><code>{}<a href=\"#{anchor}\">{}</a>{}</code></{heading}>\n{}{}</section>\n",
        escape(before),
        escape(&entry.name),
        escape(after),
        paragraphs(&entry.comment),
        String::from_iter(entry.members.iter().map(member)),
        anchor = escape(anchor),
    )
}

fn page(title: &str, links: &str, body: &str) -> String {
    let title = escape(title);
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n{MARK}\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}</title>\n<style>\n{STYLE}</style>\n</head>\n\
         <body>\n<nav>\n{links}</nav>\n<main>\n<h1>{title}</h1>\n{body}</main>\n</body>\n</html>\n"
    )
}
