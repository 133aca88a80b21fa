"""Tokens as a tree, by precedence climbing."""

from slsweep.dynamics.notation.mistakes import DEEPEST_NESTING, Mistake
from slsweep.dynamics.notation.syntax import (
    CALL,
    COMPARING,
    COMPARISON,
    EITHER,
    LEVELS,
    MINUS,
    OPERATOR,
    POWER,
    SIGNED,
    Tree,
    number_tree,
)
from slsweep.dynamics.notation.tokens import END, NAME, NUMBER, Cursor, Token

RESERVED = ("if", "then", "else", "not")
_CHOICE = "Write if(condition)then(a)else(b)."


class Parser(Cursor):
    """Reads formulas with the usual precedence, which is Python's."""

    levels = LEVELS
    nesting = 0

    def formula(self) -> Tree:
        return self.climbed(EITHER)

    def climbed(self, lowest: int) -> Tree:
        """Read on while the operators bind at least this tightly."""
        self.nesting += 1
        if self.nesting > DEEPEST_NESTING:
            raise Mistake(
                self.next.at, f"the formula nests over {DEEPEST_NESTING} deep. Name parts of it."
            )
        tree = self._operand()
        while self.levels.get(self.next.text, -1) >= lowest:
            sign = self.take()
            tree = Tree(OPERATOR, sign.text, sign.at, tree, self.right_of(sign))
        self.nesting -= 1
        return tree

    def right_of(self, sign: Token) -> Tree:
        level = self.levels[sign.text]
        tree = self.climbed(SIGNED if level == POWER else level + 1)
        if level == COMPARISON and self.next.text in COMPARING:
            raise Mistake(self.next.at, "comparisons cannot be chained. Write a < b & b < c.")
        return tree

    def denied(self, word: Token) -> Tree:
        """Read what follows `not`."""
        if self.next.text != "(":
            return self.climbed(COMPARISON)
        is_apart = self.next.at > word.at + len(word.text)
        tree = self._enclosed()
        if is_apart and self.levels.get(self.next.text, -1) >= COMPARISON:
            raise Mistake(word.at, "it is unclear how far `not` reaches. Write not(…) around it.")
        return tree

    def _operand(self) -> Tree:
        if self.next.text == "(":
            return self._enclosed()
        if self.next.kind not in (NAME, NUMBER) and self.next.text not in ("+", "-"):
            raise self.lacks("a number, a name or (", "Complete the formula.")
        token = self.take()
        if token.text in ("+", "-"):
            tree = self.climbed(SIGNED)
            return Tree(MINUS, "-", token.at, tree) if token.text == "-" else tree
        if token.kind == NUMBER:
            return number_tree(float(token.text), token.at)
        if token.text == "not":
            return Tree(CALL, "not", token.at, self.denied(token))
        if token.text == "if":
            return Tree(CALL, "if", token.at, *self._choice())
        if token.text in RESERVED:
            raise Mistake(token.at, f"{token.text!r} has no `if` before it. {_CHOICE}")
        if self.next.text == "(":
            return Tree(CALL, token.text, token.at, *self._arguments())
        return Tree(NAME, token.text, token.at)

    def _enclosed(self) -> Tree:
        self.expect("(", _CHOICE)
        tree = self.climbed(EITHER)
        self.close(")")
        return tree

    def _arguments(self) -> list[Tree]:
        self.expect("(", _CHOICE)
        found = [self.climbed(EITHER)]
        while self.skip(","):
            found.append(self.climbed(EITHER))
        self.close(")")
        return found

    def _choice(self) -> list[Tree]:
        found = self._arguments()
        for word in ("then", "else") if len(found) == 1 else ():
            self.expect(word, _CHOICE)
            found.append(self._enclosed())
        if len(found) != 3:
            raise self.lacks("'then'", _CHOICE)
        return found

    def close(self, word: str) -> None:
        """Pass the sign that ends a formula."""
        if not self.skip(word):
            raise self._stray(repr(word))

    def finish(self) -> None:
        if self.next.kind != END:
            raise self._stray("the end of the line")

    def _stray(self, expected: str) -> Mistake:
        """Return the mistake of a formula that is followed by something else."""
        token = self.next
        if token.kind in (NAME, NUMBER) or token.text == "(":
            return self.lacks("an operator", "Write a product with *, as in 2*x.")
        remedy = {
            "=": "Compare with ==, and give each definition a line of its own.",
            "'": "A formula cannot use a derivative: name the right side, and use that name.",
            ",": "Write decimals with a point, and give each equation a line of its own.",
            ";": "Give each equation a line of its own.",
        }.get(token.text, "Check the line against the notation.")
        return self.lacks(expected, remedy)
