"""The application's 200 kinds of record. No two have both the same size and references in the same words."""

import random
from dataclasses import dataclass
from typing import Literal

DOCUMENT_KINDS: int = 50
MOST_ITEMS: int = 4
WORDS: list[str] = ["id", "sku", "order", "invoice", "customer", "warehouse/north", "delivered to the front desk"]


@dataclass
class Field:
    name: str
    # A part is there half of the time, and a list has from one to `MOST_ITEMS` records.
    kind: Literal["number", "text", "part", "list"]
    # What a text begins with, or the name of the record that a part or a list holds.
    of: str = ""


@dataclass
class Record:
    name: str
    fields: list[Field]


@dataclass
class Schema:
    records: list[Record]
    # The names of the records that the store holds.
    documents: list[str]


def schema() -> Schema:
    """A document has a contact and a list of items, and an item has a detail."""
    chance = random.Random(1)
    layouts: set[tuple[bool, ...]] = set()

    def record(name: str, *children: Field) -> Record:
        while True:
            numbers = [Field(f"number{index}", "number") for index in range(chance.randint(1, 10))]
            texts = [Field(f"text{index}", "text", chance.choice(WORDS)) for index in range(chance.choice([0, 1, 1, 2]))]
            fields = [*numbers, *texts, *children]
            chance.shuffle(fields)
            layout = tuple(field.kind != "number" for field in fields)
            # An object takes two words at least.
            if len(layout) > 1 and layout not in layouts:
                layouts.add(layout)
                return Record(name, fields)

    records: list[Record] = []
    for kind in range(DOCUMENT_KINDS):
        records += [
            record(f"Detail{kind}"),
            record(f"Item{kind}", Field("detail", "part", f"Detail{kind}")),
            record(f"Contact{kind}"),
            record(f"Form{kind}", Field("contact", "part", f"Contact{kind}"), Field("items", "list", f"Item{kind}")),
        ]
    return Schema(records, [f"Form{kind}" for kind in range(DOCUMENT_KINDS)])
