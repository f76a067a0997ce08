//! Text is measured before it is built.

use crate::{Project, assert_has};

#[test]
fn each_way_of_building_text_traps_before_it_takes_the_memory() {
    let ways = [
        format!("len({})", ["s"; 200].join(" + ")),
        format!("len(format(\"{}\", {}))", "{}".repeat(200), ["s"; 200].join(", ")),
        format!("{{ println(\"{}\", {}); 0 }}", "{}".repeat(200), ["s"; 200].join(", ")),
        "len(joinWith(split(repeat(\",\", 200), \",\"), s))".into(),
        "len(replace(repeat(\",\", 200), \",\", s))".into(),
        "len(repeat(s, 200))".into(),
        "len(repeat(s, 1 << 62))".into(),
        "len(padLeft(s, 1 << 32))".into(),
        "{ readFile(\"sparse\"); 0 }".into(),
        "{ readFile(\"/dev/zero\"); 0 }".into(),
        "{ readLine(); 0 }".into(),
    ];
    let arms: String = ways.iter().enumerate().map(|(index, way)| format!("{index} => {way},\n")).collect();
    let project = Project::of(format!(
        "import std.io;\nimport std.text;\ndef main() : int {{ let s = repeat(\"x\", 16 << 20);
         match parseInt(args()[0]) {{\n{arms} _ => 0 }} }}"
    ));
    std::fs::File::create(project.path().join("sparse")).unwrap().set_len(1 << 32).unwrap();
    project.call("build main.lolcat", 0);
    for index in 0..ways.len() {
        // Each result is longer than the address space that the process is allowed.
        let script = format!("ulimit -v 2000000; LOLCAT_MAX_HEAP=64M ./main {index} </dev/zero");
        assert_has(project.shell(&script, 101).stderr, &["heap", "main.lolcat:"]);
    }
}

/// Each piece is dead once it has been passed, and a collection comes before it is copied.
#[test]
fn the_pieces_of_a_text_outlast_the_allocation_of_it() {
    let project = Project::of(
        r#"import std.io;
        import std.text;

        def piece(round : int) : string { repeat(format("{}", round % 10), 70_000) }

        def isAll(text : string, round : int) : bool {
          for index in 0..len(text) { if byteAt(text, index) != 48 + round % 10 { return false; } }
          true
        }

        def main() : void {
          for round in 0..40 {
            assert(isAll(piece(round) + piece(round), round));
            assert(isAll(slice(piece(round), 1, 69_000), round));
            assert(isAll(joinWith(split(piece(round) + "," + piece(round), ","), piece(round)), round));
            assert(writeFile("out", piece(round)) == Result.Ok(70_000));
            assert(readFile("out") == Result.Ok(piece(round)));
          }
        }"#,
    );
    project.shell("LOLCAT_GC_STRESS=1 $0 run main.lolcat", 0);
}
