"""The lines of an .ode file, sorted as XPPAUT sorts them.

What is passed over becomes spaces, so that each formula keeps its place in the text.
"""

import re
from dataclasses import dataclass, field

from slsweep.dynamics.notation.mistakes import LONGEST_NAME, Doubt, Mistake
from slsweep.dynamics.notation.ode.formulas import XppautParser
from slsweep.dynamics.notation.ode.options import Options, plain_number
from slsweep.dynamics.notation.statements import command_of, equation_of, is_name
from slsweep.dynamics.notation.syntax import QUANTITY, Entry, Statement, number_tree
from slsweep.dynamics.notation.tokens import NAME, Token, lines_of

MOST_CHARACTERS = 300_000

# A backslash anywhere, even in a comment, drops the rest of its line and joins the next.
_LINE = re.compile(r"(?:[^\n\\]*+\\[^\n]*+\n)*+[^\n]*+")
_JOINT = re.compile(r"\\[^\n]*\n?")
_COMMAND = re.compile(r"([a-z]\w*+)(?:\s++(?![='/]|\([^=]*+=(?!=))|$)")
_ENTRY = re.compile(r"([^\s,=]+)(?:\s*+=\s*+([^\s,]*))?|=")
# XPPAUT knows a command by its first letters.
_COMMANDS = {"p": "par", "n": "number", "i": "init", "w": "wiener", "au": "aux", "gl": "global"}
_COMMANDS |= {"d": "done", "b": "boundary", "se": "set", "on": "only"}
_UNSUPPORTED = {
    r"\bint\s*[{\[]|^v\w*\s+\w+\s*=": "a Volterra integral",
    r"\[|^%": "an array",
    r"^0\s*=|^so\w*\s+\w": "an algebraic equation",
    r"^ma\w*\s+\w": "a Markov variable",
    r"^ta\w*\s+\w": "XPPAUT's `table`",
    r"^sp\w*\s+\w": "a `special` sum",
    r"^ex\w*\s+\{": "`export` to a compiled library",
    r"^op\w*\s+\w": "a file of `options`",
    r"\bsum\s*\(": "XPPAUT's sum(…)of(…)",
}
_REWRITE = "Rewrite the model in slsweep's notation, in a file that ends in .model."


def unsupported(at: int, what: str) -> Mistake:
    return Mistake(at, f"{what} is not supported in an .ode file. {_REWRITE}")


@dataclass
class OdeFile:
    doubts: list[Doubt]
    statements: list[Statement] = field(default_factory=list)
    options: Options = field(default_factory=Options)
    # The places of the `init` lines. The other starts are written x(0) = ….
    inits: set[int] = field(default_factory=set)
    # The names from `number`, and those from `!`, which XPPAUT computes before the run.
    numbers: set[str] = field(default_factory=set)
    derived: set[str] = field(default_factory=set)
    # By its place, the keyword of each `aux` and `global`.
    _keywords: dict[int, str] = field(default_factory=dict)
    # The text, with spaces for all that needs no parser.
    _formulas: str = ""

    def read(self, text: str) -> None:
        if len(text) > MOST_CHARACTERS:
            raise Mistake(0, f"the file has over {MOST_CHARACTERS:,} characters. Shorten it.")
        text = re.sub("[A-Z]+", lambda found: found[0].lower(), text)
        if text.startswith("#"):  # only here a backslash joins no lines
            text = text.replace("\\", " ", text.partition("\n")[0].count("\\"))
        formulas = [" "] * len(text)
        for found in _LINE.finditer(text):
            line = _JOINT.sub(lambda joint: " " * len(joint[0]), found[0]).lstrip()
            start = found.end() - len(line)
            if line.startswith(("#", '"')):
                self._comment(line, found[0], start)
            elif line.startswith("@"):
                self.options.read(line, start, start > found.start(), self.doubts)
            elif line:
                if (kept := self._formulas_in(line, start)) is None:
                    break
                formulas[start : start + len(kept)] = kept
                formulas[found.end() : found.end() + 1] = "\n" * bool(kept) or " "
        self._formulas = "".join(formulas)[: len(text)] + "\n"
        for tokens in lines_of(self._formulas[:-1]):
            self._parse(XppautParser(tokens, self.doubts))
        self.statements.sort(key=lambda statement: statement.at)

    def source_of(self, entry: Entry) -> str:
        """Return the formula of x(0) = … as it is written, without its spaces."""
        line = self._formulas[entry.name.at : self._formulas.index("\n", entry.name.at)]
        return "".join(line.partition("=")[2].split())

    def _comment(self, line: str, written: str, start: int) -> None:
        if line.startswith("#include"):
            raise Mistake(start, "`#include` is not supported. Paste that file's lines in.")
        if any(own.strip()[:1] not in '#"' for own in written.split("\n")[1:]):
            message = "the \\ in this comment makes the next line a comment too. Remove the \\."
            self.doubts.append(Doubt(start, message))

    def _formulas_in(self, line: str, start: int) -> str | None:
        """Take in a line, and return what of it is left to parse; or None at `done`."""
        line = line.partition("#")[0]
        command = _COMMAND.match(line)
        keyword = _COMMANDS.get(line[0], _COMMANDS.get(line[:2])) if command else None
        if keyword in ("done", "boundary", "set", "only"):
            return None if keyword == "done" else ""
        for pattern, what in _UNSUPPORTED.items():
            if found := re.search(pattern, line):
                raise unsupported(start + found.start(), what)
        if not command:
            return line
        if not keyword:
            raise unsupported(start, f"the command {command[1][:LONGEST_NAME]!r}")
        if keyword not in ("aux", "global"):
            self._list(keyword, line[command.end() :], start + command.end())
            return ""
        self._keywords[start] = keyword
        return self._with_plain_name(line, command.end(), start) if keyword == "aux" else line

    def _with_plain_name(self, line: str, first: int, start: int) -> str:
        """XPPAUT lets a result have any name, such as P.E."""
        written = line[first:].partition("=")[0].rstrip()
        name = re.sub(r"\W", "_", written).rstrip("_")
        if is_name(written) or not is_name(name):
            return line
        self.doubts.append(Doubt(start + first, f"the result {written!r} is named {name!r} here."))
        return line[:first] + name.ljust(len(written)) + line[first + len(written) :]

    def _list(self, keyword: str, text: str, start: int) -> None:
        """Read `a=1, b=2`. A name alone has the value 0."""
        entries = []
        for found in _ENTRY.finditer(text):
            name = Token(NAME, found[1] or "=", start + found.start())
            if not is_name(name.text):
                raise Mistake(name.at, f"this is no name. Write `{keyword} a=1, b=2`.")
            written = "0" if found[2] is None else found[2]
            value = plain_number(written, name.at, self.doubts)
            entries.append(Entry(name, number_tree(value, name.at)))
        if keyword == "number":
            self.numbers.update(name.text for name, _ in entries)
            self.statements += [Statement(QUANTITY, own.name.at, (own,)) for own in entries]
        elif keyword == "wiener" and entries:
            self.statements.append(
                Statement(keyword, start, names=tuple(own.name for own in entries))
            )
        elif entries:
            self.statements.append(Statement(keyword, start, tuple(entries)))
        if keyword == "init":
            self.inits.add(start)

    def _parse(self, line: XppautParser) -> None:
        if keyword := self._keywords.get(line.next.at):
            self.statements += command_of(keyword, line)
        else:
            if line.skip("!"):
                self.derived.add(line.next.text)
            self.statements.append(equation_of(line))
        line.finish()
