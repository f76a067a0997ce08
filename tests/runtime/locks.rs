//! Who gets a lock that is in demand.

use crate::Program;

/// The holds always overlap, and end only with the write.
#[test]
fn readers_do_not_starve_a_writer_or_an_upgrade() {
    for write in ["lock t { t.version = 1; }", "lock read t { lock t { t.version = 1; } }"] {
        let text = format!(
            "struct Table {{ var version : int }}
             def browse(t : shared Table, hold : int) {{ while lock read t {{ sleep(hold); t.version == 0 }} {{}} }}
             def main() {{
               let t = new Table;
               share t {{
                 par fork {{ browse(t, 17) }} and {{ browse(t, 29) }} and {{ browse(t, 43) }} and {{ browse(t, 71) }}
                 and {{ sleep(100); {write} }};
               }}
               print(\"written\");
             }}"
        );
        assert_eq!(Program::new(&text, "").run(&[]).with_status(0).stdout, "written");
    }
}
