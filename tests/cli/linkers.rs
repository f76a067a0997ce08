//! A static library takes the place of nothing in the C library, whichever linker joins them.

use crate::Project;
use crate::common::cross::has_tool;

const FUNCTIONS: [&str; 8] = ["sqrt", "round", "cbrt", "fmod", "floor", "fma", "fmax", "sqrtf"];

const HOST: &str = r#"#include <errno.h>
#include <math.h>
#include "libmain.h"

int main(void) {
  volatile double minus = -1, kept;
  kept = round(minus) + cbrt(minus) + fmod(minus, 2) + floor(minus) + fma(minus, 2, 3) + fmax(minus, 2) + sqrtf(minus);
  errno = 0;
  kept = sqrt(minus);
  return errno != EDOM || !isnan(kept) || left_over(7.5, 2) != 1.5;
}
"#;

fn library() -> Project {
    let project = Project::of("export def left_over(a : float, b : float) : float { a % b }");
    project.call("build --emit staticlib main.lolcat", 0);
    project
}

#[test]
fn the_host_keeps_its_maths_functions() {
    let project = library().with("host.c", HOST);
    for linker in ["bfd", "lld", "mold"] {
        if !has_tool(&format!("ld.{linker}"), "linking with each linker") {
            continue;
        }
        for libraries in ["libmain.a -lm", "-Wl,--whole-archive libmain.a -Wl,--no-whole-archive -lm"] {
            project.tool(&format!(
                "cc -fno-builtin -fuse-ld={linker} host.c {libraries} -lpthread -ldl -o host"
            ));
            project.tool("./host");
            let imports = project.tool("nm --dynamic --undefined-only host");
            for function in FUNCTIONS {
                assert!(imports.contains(&format!(" {function}@")), "{linker} takes our {function}");
            }
        }
    }
}

#[test]
fn no_member_defines_a_symbol_of_the_system() {
    let project = library();
    let defined = |flags: &str, file: &str| -> Vec<String> {
        let symbols = project.tool(&format!("nm --defined-only --format=posix {flags} {file}"));
        symbols.lines().filter_map(|line| Some(line.split([' ', '@']).next()?.into())).collect()
    };
    let ours = defined("--extern-only", "libmain.a");
    assert!(ours.contains(&"left_over".into()));
    for system in ["libc.so.6", "libm.so.6", "libgcc_s.so.1"] {
        let theirs = defined("--dynamic", project.tool(&format!("cc -print-file-name={system}")).trim());
        let both: Vec<_> = ours.iter().filter(|name| theirs.contains(name)).collect();
        assert!(!theirs.is_empty() && both.is_empty(), "{system}: {both:?}");
    }
}
