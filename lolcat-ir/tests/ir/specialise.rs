use crate::parse;
use lolcat_ir::{EndlessSpecialisation, Printer, Program, specialise, verify_shapes};

fn from_main(text: &str) -> Result<Program, EndlessSpecialisation> {
    let program = parse(text);
    let (specialised, roots) = specialise(&program, &[program.main.unwrap()])?;
    assert_eq!(specialised.main, Some(roots[0]));
    assert_eq!(verify_shapes(&specialised), Ok(()));
    Ok(specialised)
}

fn names(program: &Program) -> Vec<&str> {
    let mut names: Vec<_> = program.functions.values().map(|function| &*function.name).collect();
    names.sort();
    names
}

fn printed(program: &Program, name: &str) -> String {
    let id = program.functions.keys().find(|&id| program.functions[id].name == name).unwrap();
    Printer::new(program).function(id).to_string()
}

#[test]
fn each_set_of_type_arguments_gets_one_instance() {
    let program = from_main(
        "struct Stack<T> {}
         def id<T>(%x : read T) : T { %z : T = zero; return %z }
         def Stack.push<T, U>() : void { %x : T = zero; %y : T = call id<T>(%x); tail_call Stack.push<T, U>() }
         def unused() : void { unreachable }
         def start() : void {
           %a : int = 1
           %b : int = call id<int>(%a)
           %f : def(bool) : bool = function id<bool>
           tail_call Stack.push<int, (bool, float)>()
         dead:
           tail_call unused()
         }
         main start  test \"dropped\" = unused  test \"kept\" = start",
    )
    .unwrap();
    assert_eq!(names(&program), ["Stack<int>.push<(bool, float)>", "id<bool>", "id<int>", "start"]);
    assert_eq!(
        printed(&program, "id<int>"),
        "def \"id<int>\"(%x : int) : int {\nblock0:\n  %z : int = zero\n  return %z\n}\n"
    );
    assert_eq!(program.tests.iter().map(|test| &*test.name).collect::<Vec<_>>(), ["kept"]);
}

#[test]
fn methods_are_looked_up_for_their_receiver() {
    let program = from_main(
        "struct Box<T> {}
         def Show.show<Self, Style, Out>() : void
         def int.show<Out>() : void { unreachable }
         def Box.show<T, Out>() : void { tail_call method Show.show<T, bool, Out>() }
         def start() : void { tail_call method Show.show<Box<Box<int>>, bool, string>() }
         impl Show.show for int = int.show
         impl Show.show for Box = Box.show<T>
         main start",
    )
    .unwrap();
    assert_eq!(
        names(&program),
        ["Box<Box<int>>.show<string>", "Box<int>.show<string>", "int.show<string>", "start"]
    );
}

#[test]
fn required_fields_are_found_by_name() {
    let body = "block0:
  %t : ALIAS = alias %this.top
  init %n.below = %t
  link %this.top, %n.below, %n then block1 else block3
block1:
  unlink %this.first, %t, %t.below => cost as %cost then block2 else block3
block2:
  fix %t.top => prize as %prize then block3 else block3
block3:
  unreachable
}
";
    let program = from_main(&format!(
        "struct Cell {{
           val padding : int; claim prize : int by top; var cost : int; spec first : Cell || cost
           val below : Cell; spec top : Cell
         }}
         def work<Self {{
           spec top : Self; val below : Self; spec first : Self || cost; var cost : int; claim prize : int by top
         }}>(%this : Self, %n : pristine Self) : void {{ {}
         def start() : void {{ %c : Cell? = null; tail_call work<Cell>(%c, %c) }}
         main start",
        body.replace("ALIAS", "Self | .. | cost")
    ))
    .unwrap();
    let header = "def \"work<Cell>\"(%this : Cell, %n : pristine Cell) : void {\n";
    assert_eq!(printed(&program, "work<Cell>"), header.to_owned() + &body.replace("ALIAS", "Cell | cost"));
}

#[test]
fn polymorphic_recursion_is_refused_at_the_recursive_call() {
    for calls in [
        "tail_call grow<(T, T)>()",
        "tail_call grow<Left<T>>()",
        "%a : void = call grow<Left<T>>(); tail_call grow<Right<T>>()",
        "%a : void = call bystander<Left<Left<Left<T>>>>(); tail_call grow<Left<T>>()",
    ] {
        let text = format!(
            "struct Left<T> {{}} struct Right<T> {{}}
             def bystander<T>() : void {{ unreachable }}
             def grow<T>() : void {{ {calls} }}
             def start() : void {{ tail_call grow<int>() }}
             main start"
        );
        let error = from_main(&text).unwrap_err();
        assert_eq!(error.function, "grow");
        assert!(text[error.span.range()].contains("grow<") && !text[error.span.range()].contains("<int>"));
    }
}

#[test]
fn recursion_that_only_permutes_its_arguments_ends() {
    let program = from_main(
        "def turn<A, B, C>() : void { %a : void = call turn<B, A, C>(); tail_call turn<B, C, A>() }
         def start() : void { tail_call turn<int, bool, float>() }
         main start",
    );
    assert_eq!(program.unwrap().functions.len(), 1 + 6);
}

/// `length` functions, each of which calls the next as `calls` says.
fn chain(length: usize, calls: &str) -> String {
    let link = |at: usize| {
        format!("def f{at}<T>() : void {{ {} }}\n", calls.replace("NEXT", &format!("f{}", at + 1)))
    };
    format!(
        "struct Left<T> {{}} struct Right<T> {{}} {} def f{length}<T>() : void {{ unreachable }}
         def start() : void {{ tail_call f0<int>() }} main start",
        (0..length).map(link).collect::<String>()
    )
}

#[test]
fn a_long_chain_of_calls_takes_no_stack() {
    assert_eq!(from_main(&chain(20_000, "tail_call NEXT<T>()")).unwrap().functions.len(), 20_002);
}

#[test]
fn exponentially_many_instances_are_refused() {
    let text = chain(40, "%a : void = call NEXT<Left<T>>(); tail_call NEXT<Right<T>>()");
    assert_eq!(from_main(&text).unwrap_err().function, "f40");
}
