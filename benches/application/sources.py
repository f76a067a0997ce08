"""Writes the schema's records in each language: their fields, how a seed fills them, and their digests."""

from dataclasses import dataclass

from schema import MOST_ITEMS, Record, Schema


@dataclass
class Language:
    """Templates for `str.format`. Those of a field are by its kind, and the first three fill `record`."""

    declare: dict[str, str]
    create: dict[str, str]
    digest: dict[str, str]
    # How a field is passed to the record's constructor.
    argument: str
    record: str
    # For each kind of document: its variant, and its arms of `create` and `digest`. They fill `file`.
    cases: tuple[str, str, str]
    file: str

    def source(self, schema: Schema) -> str:
        variants, creates, digests = (
            "\n".join(case.format(name=name, index=index) for index, name in enumerate(schema.documents)) for case in self.cases
        )
        records = "\n".join(map(self.record_source, schema.records))
        return self.file.format(records=records, variants=variants, creates=creates, digests=digests, kinds=len(schema.documents))

    def record_source(self, record: Record) -> str:
        def each(templates: dict[str, str]) -> list[str]:
            return [templates[field.kind].format(name=field.name, of=field.of, most=MOST_ITEMS) for field in record.fields]

        return self.record.format(
            name=record.name,
            fields=", ".join(each(self.declare)),
            creates="\n".join(each(self.create)),
            arguments=", ".join(self.argument.format(name=field.name) for field in record.fields),
            digests="\n".join(each(self.digest)),
        )


LOLCAT: Language = Language(
    declare={"number": "val {name} : int", "text": "val {name} : string", "part": "val {name} : {of}", "list": "val {name} : [val {of}]"},
    create={
        "number": "    seed += 1; let {name} = seed;",
        "text": '    seed = next(seed); let {name} = label("{of}", seed);',
        "part": "    seed = next(seed); let {name} : {of} = if pick(seed, 2) == 0 {{ {of}.create(seed) }} else {{ null }};",
        "list": "    seed = next(seed); let {name} = new [val {of}](1 + pick(seed, {most}));\n"
        "    for index in 0..len({name}) {{ {name}[index] = {of}.create(next(seed + index)); }}",
    },
    digest={
        "number": "    sum += this.{name};",
        "text": "    sum = sum * 31 + weigh(this.{name});",
        "part": "    if this.{name} != null {{ sum = sum * 31 + this.{name}.digest(); }}",
        "list": "    for index in 0..len(this.{name}) {{ sum = sum * 31 + this.{name}[index].digest(); }}",
    },
    argument="{name} = {name}",
    record="""pub struct {name} {{
  {fields};
  def create(var seed : int) : {name} {{
{creates}
    new {name}({arguments})
  }}
  def digest(this) : int {{
    var sum = 0;
{digests}
    sum
  }}
}}""",
    cases=("  {name}({name}),", "    {index} => Document.{name}({name}.create(seed)),", "    Document.{name}(it) => it.digest(),"),
    file="""import values;
{records}
pub enum Document {{
{variants}
}}
pub def create(seed : int) : Document {{
  match pick(seed, {kinds}) {{
{creates}
    _ => panic("there is no such kind"),
  }}
}}
pub def digest(document : Document) : int {{
  match document {{
{digests}
  }}
}}
""",
)

JAVA: Language = Language(
    declare={"number": "long {name}", "text": "String {name}", "part": "{of} {name}", "list": "{of}[] {name}"},
    create={
        "number": "      seed += 1; var {name} = seed;",
        "text": '      seed = next(seed); var {name} = label("{of}", seed);',
        "part": "      seed = next(seed); var {name} = pick(seed, 2) == 0 ? {of}.create(seed) : null;",
        "list": "      seed = next(seed); var {name} = new {of}[1 + pick(seed, {most})];\n"
        "      for (int index = 0; index < {name}.length; index++) {name}[index] = {of}.create(next(seed + index));",
    },
    digest={
        "number": "      sum += {name};",
        "text": "      sum = sum * 31 + weigh({name});",
        "part": "      if ({name} != null) sum = sum * 31 + {name}.digest();",
        "list": "      for (var item : {name}) sum = sum * 31 + item.digest();",
    },
    argument="{name}",
    record="""  record {name}({fields}) implements Document {{
    static {name} create(long seed) {{
{creates}
      return new {name}({arguments});
    }}
    public long digest() {{
      long sum = 0;
{digests}
      return sum;
    }}
  }}""",
    cases=("", "      case {index} -> {name}.create(seed);", ""),
    file="""final class Records extends Application {{
{records}
  static Document create(long seed) {{
    return switch (pick(seed, {kinds})) {{
{creates}
      default -> throw new IllegalStateException();
    }};
  }}
}}
""",
)

# A list holds its items in place, so Rust makes fewer allocations than the other two.
RUST: Language = Language(
    declare={"number": "{name}: Int", "text": "{name}: Box<str>", "part": "{name}: Option<Box<{of}>>", "list": "{name}: Box<[{of}]>"},
    create={
        "number": "        seed += 1; let {name} = seed;",
        "text": '        seed = next(seed); let {name} = label("{of}", seed);',
        "part": "        seed = next(seed); let {name} = (pick(seed, 2) == 0).then(|| Box::new({of}::create(seed)));",
        "list": "        seed = next(seed);\n"
        "        let {name} = (0..1 + pick(seed, {most})).map(|index| {of}::create(next(seed + Wrapping(index as i64)))).collect();",
    },
    digest={
        "number": "        sum += self.{name};",
        "text": "        sum = sum * Wrapping(31) + weigh(&self.{name});",
        "part": "        if let Some(part) = &self.{name} {{ sum = sum * Wrapping(31) + part.digest(); }}",
        "list": "        for item in &self.{name} {{ sum = sum * Wrapping(31) + item.digest(); }}",
    },
    argument="{name}",
    record="""struct {name} {{ {fields} }}
impl {name} {{
    fn create(mut seed: Int) -> Self {{
{creates}
        Self {{ {arguments} }}
    }}
    fn digest(&self) -> Int {{
        let mut sum = Int::default();
{digests}
        sum
    }}
}}""",
    cases=(
        "    {name}(Box<{name}>),",
        "            {index} => Self::{name}(Box::new({name}::create(seed))),",
        "            Self::{name}(it) => it.digest(),",
    ),
    file="""{records}
enum Document {{
{variants}
}}
impl Document {{
    fn create(seed: Int) -> Self {{
        match pick(seed, {kinds}) {{
{creates}
            _ => unreachable!(),
        }}
    }}
    fn digest(&self) -> Int {{
        match self {{
{digests}
        }}
    }}
}}
""",
)
