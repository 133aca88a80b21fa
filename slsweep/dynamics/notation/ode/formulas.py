"""Formulas as XPPAUT reads them."""

from slsweep.dynamics.notation.formulas import Parser
from slsweep.dynamics.notation.mistakes import Doubt, Mistake
from slsweep.dynamics.notation.syntax import COMPARING, FACTORS, LEVELS, POWER, SIGNED, TERMS, Tree
from slsweep.dynamics.notation.tokens import Token
from slsweep.dynamics.notation.writing import formula_text

_LONGEST_QUOTE = 80


class XppautParser(Parser):
    """A comparison binds like ^, & like *, and | like +. All group from the left."""

    levels = LEVELS | dict.fromkeys(COMPARING, POWER) | {"&": FACTORS, "|": TERMS}

    def __init__(self, tokens: list[Token], doubts: list[Doubt]) -> None:
        super().__init__(tokens)
        self.doubts = doubts

    def formula(self) -> Tree:
        usual = Parser(self.tokens)
        usual.place, at = self.place, self.next.at
        tree = super().formula()
        text = formula_text(tree)
        try:
            is_usual = formula_text(usual.formula()) == text
        except Mistake:
            is_usual = False
        if not is_usual:
            quote = text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…"
            message = f"with XPPAUT's precedence this is {quote}, which is not the usual reading."
            self.doubts.append(Doubt(at, f"{message} Add parentheses to say which you mean."))
        return tree

    def right_of(self, sign: Token) -> Tree:
        level = self.levels[sign.text]
        if level >= FACTORS and self.next.text == "not":
            raise Mistake(
                self.next.at, f"XPPAUT miscomputes `not` after {sign.text}. Write (not(…))."
            )
        return self.climbed(level + 1)

    def denied(self, word: Token) -> Tree:
        return self.climbed(SIGNED)
