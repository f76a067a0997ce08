//! Branches and locks, from the IR's text to a running program.

use lolcat_codegen::Jit;

fn status_of(text: &str) -> i32 {
    let program = lolcat_ir::parse(text).unwrap();
    lolcat_ir::verify(&program).unwrap();
    let (program, entries) = lolcat_ir::specialise(&program, &[program.main.unwrap()]).unwrap();
    lolcat_ir::verify_shapes(&program).unwrap();
    Jit::compile(&program, &entries).unwrap().run(entries[0], &[]).unwrap()
}

/// Counts the 2^16 leaves of a tree of branches three times: by their results, in a cell, and under `sync`.
const LEAVES: &str = "
    struct Tally { var n : int }
    struct Account { guarded n : int }
    cell struct Shared<T> { val value : T }
    def count(%depth : int, %cell : read Shared<Tally>, %account : Account) : int {
        %one : int = 1; %zero : int = 0; %is_leaf : bool = equal %depth, %zero
        branch %is_leaf then leaf else inner
      leaf:
        %t : borrow Tally = lock_write %cell
        %n : int = alias %t.n; %n : int = add %n, %one; store %t.n = %n
        %v : void = release_write %cell
        %v : void = sync %account; %v : void = sync %account
        %n : int = alias %account.n; %n : int = add %n, %one; store %account.n = %n
        %v : void = unsync %account; %v : void = unsync %account
        return %one
      inner:
        %less : int = subtract %depth, %one
        par(left, right) then done
      left: %l : int = call count(%less, %cell, %account); end_branch done
      right: %r : int = call count(%less, %cell, %account); end_branch done
      done: %sum : int = add %l, %r; return %sum
    }
    def start() : int {
        %t : Tally = new(); %account : Account = new(); %depth : int = 15
        %cell : read Shared<Tally> = share %t
        PAR(left, right) then done
      left: %l : int = call count(%depth, %cell, %account); end_branch done
      right: %r : int = call count(%depth, %cell, %account); end_branch done
      done:
        %a : int = alias %t.n; %b : int = alias %account.n
        %l : int = add %l, %r; %a : int = add %a, %b; %all : int = add %a, %l
        return %all
    }
    main start";

#[test]
fn no_update_under_a_lock_is_lost() {
    for form in ["par", "par_fork"] {
        assert_eq!(status_of(&LEAVES.replace("PAR", form)), 3 << 16);
    }
}
