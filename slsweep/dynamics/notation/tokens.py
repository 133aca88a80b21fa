"""Text as names, numbers and signs, line by line."""

import math
import re
from typing import NamedTuple

from slsweep.dynamics.notation.mistakes import LONGEST_NAME, MOST_CHARACTERS, MOST_TOKENS, Mistake

NAME, NUMBER, SIGN, ROWS, END = "name", "number", "sign", "rows", "end"

# What a paper's or a word processor's characters stand for. Each keeps its place in the text.
_PLAIN = str.maketrans("−–′’×·⋅∗\ufeff", "--''**** ")
_SPELLINGS = {"**": "^", "&&": "&", "||": "|", "≤": "<=", "≥": ">=", "≠": "!="}
_SPELLINGS |= {"and": "&", "or": "|"}
_CLOSING = {"(": ")", "{": "}"}
_TOKEN = re.compile(
    r"""[^\S\n]*+(?:
      (?P<skipped>\#[^\n]*|\\[^\S\n]*+(?:\#[^\n]*)?(?:\n|\Z))
    | (?P<end>\n|\Z)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<name>[^\W\d]\w*)
    | (?P<sign>\*\*|&&|\|\||[<>=!]=|[-+*/^<>=&|(){},;:'!≤≥≠])
    | (?P<other>.))""",
    re.VERBOSE,
)
# What follows `table NAME`: rows in brackets, or a file's name.
_ROWS = re.compile(r"""[^\S\n]*+(\[[^\]]*\]?|"[^"\n]*"|[^\n#]*)""")
_REMEDIES = {
    "[": "Group with round parentheses. For many like equations, write one node's and set N.",
    "%": "Write a remainder as mod(a, b), and start a comment with #.",
    "@": "Set times and the solver in the study, or keep the model in a file that ends in .ode.",
    "\\": "To continue a line, put it last.",
}


class Token(NamedTuple):
    kind: str
    text: str
    at: int


def lines_of(text: str) -> list[list[Token]]:
    """Return the tokens of each line that has any, with an END. `done` ends the text."""
    if len(text) > MOST_CHARACTERS:
        raise Mistake(0, f"the text has over {MOST_CHARACTERS:,} characters. Shorten it.")
    plain = text if text.isascii() else text.translate(_PLAIN)
    lines: list[list[Token]] = []
    line: list[Token] = []
    opened: list[Token] = []
    at = 0
    for _ in range(MOST_TOKENS):
        token, at = _token_at(plain, at)
        if token.kind == END and at == len(text) and opened:
            first = opened[0]
            raise Mistake(
                first.at, f"this {first.text} is never closed. Add a {_CLOSING[first.text]}."
            )
        if token.kind == END and not opened:
            if [own.text for own in line] == ["done"]:
                return lines
            lines += [[*line, token]] if line else []
            line = []
            if at == len(text):
                return lines
        elif token.kind not in (END, "skipped"):
            line.append(token)
            _match_brackets(token, opened)
            if len(line) == 2 and line[0].text == "table" and token.kind == NAME:
                rows = _ROWS.match(text, at)
                assert rows
                line.append(Token(ROWS, rows[1].rstrip(), rows.start(1)))
                at = rows.end()
    raise Mistake(
        token.at,
        f"the text has over {MOST_TOKENS:,} names, numbers and signs. "
        "Write one node's equations, and couple the nodes with sum(…).",
    )


def _token_at(text: str, start: int) -> tuple[Token, int]:
    """Return the next token, and where it ends."""
    found = _TOKEN.match(text, start)
    assert found
    kind = str(found.lastgroup)
    word, at = found[kind], found.start(kind)
    if kind == "other":
        raise Mistake(at, f"{word!r} has no meaning here. {_REMEDIES.get(word, 'Remove it.')}")
    if kind in (NAME, NUMBER) and len(word) > LONGEST_NAME:
        raise Mistake(at, f"this {kind} has over {LONGEST_NAME} characters. Shorten it.")
    if kind == NAME and not word.isidentifier():
        raise Mistake(at, f"{word!r} is no name. Use letters, digits and _, and ^ for a power.")
    if kind == NUMBER and math.isinf(float(word)):
        raise Mistake(at, "this number is too large. Keep it below 1e308.")
    token = Token(SIGN, _SPELLINGS[word], at) if word in _SPELLINGS else Token(kind, word, at)
    return token, found.end()


def _match_brackets(token: Token, opened: list[Token]) -> None:
    if token.text in _CLOSING:
        opened.append(token)
    elif opened and token.text == _CLOSING[opened[-1].text]:
        opened.pop()
    elif token.text in _CLOSING.values():
        raise Mistake(token.at, f"this {token.text} has no partner. Remove it, or add one.")


class Cursor:
    """A place among the tokens of one line."""

    def __init__(self, tokens: list[Token]) -> None:
        self.tokens, self.place = tokens, 0

    @property
    def next(self) -> Token:
        return self.tokens[self.place]

    def take(self) -> Token:
        token = self.next
        self.place += token.kind != END
        return token

    def skip(self, *words: str) -> bool:
        """Pass these tokens if they come next, and say whether they did."""
        coming = self.tokens[self.place : self.place + len(words)]
        is_there = tuple(token.text for token in coming) == words
        self.place += len(words) * is_there
        return is_there

    def expect(self, word: str, remedy: str) -> None:
        if not self.skip(word):
            raise self.lacks(repr(word), remedy)

    def lacks(self, what: str, remedy: str) -> Mistake:
        found = "the line ends" if self.next.kind == END else f"{self.next.text!r} stands"
        return Mistake(self.next.at, f"{found} where {what} should come. {remedy}")
