//! `lolcat doc`, `lolcat explain` and `lolcat completions`.

use crate::common::{programs_in, repository};
use crate::{Project, assert_has};
use std::fs;

const PILE: &str = r#"//! Piles of <b>jobs</b>.
//!
//!     let p = new Pile<int>;

/// Holds `a < b` & more. <script>alert("x")</script>
///
/// - one
/// - [two](javascript:alert(1))
pub struct Pile<T> {
  /// How many.
  @padded pub spec size : int, /// About the size.
  pub val limit : int
  /// Hidden field.
  spec secret : int;
  //// A rule.
  /// Adds one.
  pub def put(
    this,
    item : T,
  ) : void where T : Copy { }
  def hiddenMethod(this) : void { }
}
pub enum Shape {
  /// Round.
  Circle(float), Dot }
pub trait Sized { require def size(this) : int; }
pub const TAG : string = "</code>{;";
def hiddenFunction() : void { }
"#;

fn page(project: &Project, path: &str) -> String {
    fs::read_to_string(project.path().join(path)).unwrap()
}

#[test]
fn a_page_has_the_public_signatures_and_their_comments_as_text() {
    let project = Project::new().with("pile.lolcat", PILE);
    project.call("doc pile.lolcat", 0);
    let html = page(&project, "doc/pile.html");
    assert_has(
        &html,
        &[
            "<p>Piles of &lt;b&gt;jobs&lt;/b&gt;.</p>\n<pre>let p = new Pile&lt;int&gt;;</pre>",
            "Holds <code>a &lt; b</code> &amp; more. &lt;script&gt;",
            "<li>[two](javascript:alert(1))</li>",
            "@padded spec <a href=\"#Pile.size\">size</a> : int</code></h3>\n<p>How many.</p>",
            "limit</a> : int</code></h3>\n</section>",
            "put</a>(this, item : T) : void where T : Copy</code></h3>\n<p>Adds one.</p>",
            "Circle</a>(float)</code></h3>\n<p>Round.</p>",
            "require def <a href=\"#Sized.size\">size</a>(this) : int</code>",
            "TAG</a> : string = &quot;&lt;/code&gt;{;&quot;</code>",
        ],
    );
    for absent in ["<script", "<b>", "idden", "secret"] {
        assert!(!html.contains(absent), "{absent} is in:\n{html}");
    }
}

#[test]
fn the_library_is_documented_by_any_of_its_names() {
    let project = Project::new();
    project.call("doc --std -o flag", 0);
    project.call("doc std std.queue -o word", 0);
    project.call("doc std.queue -o deep/one", 0);
    let index = page(&project, "flag/index.html");
    assert_eq!(index, page(&project, "word/index.html"));
    assert_eq!(page(&project, "flag/std.queue.html"), page(&project, "deep/one/std.queue.html"));
    let library = repository().join("std");
    for module in programs_in(&library).iter().filter(|module| module.parent() == Some(&library)) {
        let name = format!("std.{}.html", module.file_stem().unwrap().display());
        assert_has(&index, &[&name]);
        assert!(
            !page(&project, &format!("flag/{name}")).contains("</h2>\n</section>"),
            "{name} lacks a comment"
        );
    }
    assert_has(project.call("doc std.quue", 2).stderr, &["`std.quue`", "`queue`"]);
}

#[test]
fn modules_are_named_from_their_folder_and_none_replaces_another() {
    let project = Project::new().with("lib/a/pile.lolcat", PILE).with("lib/b/pile.lolcat", PILE);
    let project = project.with("lib/index.lolcat", PILE).with("lib/x:#.lolcat", PILE);
    project.call("doc lib", 0);
    let links = ["\"a.pile.html\"", "\"b.pile.html\"", "\"index_.html\"", "\"x%3A%23.html\""];
    assert_has(page(&project, "doc/index.html"), &links);
    assert_has(project.call("doc lib/a lib/b", 2).stderr, &["both be the module `pile`"]);
}

#[test]
fn no_page_is_written_if_a_module_cannot_be_read() {
    let project = Project::of("pub def f( {").with("pile.lolcat", PILE);
    assert_has(project.call("doc pile.lolcat main.lolcat", 1).stderr, &["E0005"]);
    project.call("doc pile.lolcat missing.lolcat", 2);
    project.call("doc", 2);
    assert!(!project.path().join("doc").exists());
    project.call("doc pile.lolcat -o pile.lolcat", 2);
    assert_eq!(page(&project, "pile.lolcat"), PILE);
}

#[test]
fn a_code_may_be_abbreviated_and_an_unknown_one_lists_them_all() {
    let project = Project::new();
    let explain = |word: &str| project.call(&format!("explain {word}"), 0).stdout;
    assert_has(explain("E0301"), &["E0301: ", "This is refused:\n\n    struct Node"]);
    assert_eq!([explain("e301"), explain("301"), explain("w1")], ["E0301", "E0301", "W0001"].map(explain));
    assert_eq!(explain("").lines().count(), lolcat_front::Code::ALL.len());
    for word in ["E9999", "99999999999", "é", "E"] {
        assert_has(project.call(&format!("explain {word}"), 2).stderr, &[word, "E0301", "W0001"]);
    }
}

#[test]
fn each_shell_learns_the_commands_and_their_options() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        assert_has(
            Project::new().call(&format!("completions {shell}"), 0).stdout,
            &["explain", "deny-warnings"],
        );
    }
    assert_has(Project::new().call("completions csh", 2).stderr, &["bash"]);
}

#[test]
fn the_help_of_each_command_has_an_example() {
    let project = Project::new();
    let help = project.call("--help", 0).stdout;
    let listed = help.split_once("Commands:\n").unwrap().1.lines().take_while(|line| !line.is_empty());
    for command in listed.filter_map(|line| line.split_whitespace().next()).filter(|&name| name != "help") {
        let help = project.call(&format!("{command} --help"), 0).stdout;
        let examples = help.split_once("Example").map_or("", |(_, examples)| examples);
        assert!(examples.contains(&format!("lolcat {command}")), "{help}");
    }
}

#[test]
fn only_its_own_pages_are_replaced() {
    let project = Project::of("/// 1. one\n/// 2. two\nexport def answer() : int { 42 }")
        .with("site/index.html", "mine");
    assert_has(project.call("doc main.lolcat -o site", 2).stderr, &["site/index.html"]);
    assert!(page(&project, "site/index.html") == "mine" && !project.path().join("site/main.html").exists());
    project.call("doc main.lolcat", 0);
    project.call("doc main.lolcat", 0);
    assert_has(
        page(&project, "doc/main.html"),
        &["import main;", "answer", "<ol>\n<li>one</li>\n<li>two</li>"],
    );
}
