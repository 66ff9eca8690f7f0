"""Finds the code in a page of the docs: its fenced blocks, and what stands between backticks."""

import re
from dataclasses import dataclass
from textwrap import dedent

_CODE = re.compile(
    r"^ *(?P<fence>```+|~~~+)(?P<language>[^\n]*)\n(?P<block>.*?)^ *(?P=fence) *$|`(?P<span>[^`]+)`",
    re.MULTILINE | re.DOTALL,
)


@dataclass(frozen=True)
class Example:
    line: int
    text: str
    language: str | None  # a fence's, which may be empty; None within a sentence or a table


def examples_in(page: str) -> list[Example]:
    examples = []
    for found in _CODE.finditer(page):
        line = page.count("\n", 0, found.start()) + 1
        if found["fence"]:
            examples.append(Example(line, dedent(found["block"]), found["language"].strip()))
        else:
            text = found["span"].replace("\n", " ").replace("\\|", "|")  # a table's cell escapes its bars
            examples.append(Example(line, text, None))
    return examples
