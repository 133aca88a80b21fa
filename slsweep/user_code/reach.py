"""The part of a module that one of its functions can depend on."""

import ast
import re

# With one of these, any name could be meant.
_DYNAMIC = {"globals", "eval", "exec", "vars", "locals", "modules"}


def _only_defines(statement: ast.stmt) -> set[str] | None:
    """The names that it binds, if it can have no other effect."""
    if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef):
        harmless = all(
            re.search("jit|cache", ast.unparse(each)) for each in statement.decorator_list
        )
        return {statement.name} if harmless else None
    if isinstance(statement, ast.Import | ast.ImportFrom):
        names = {each.asname or each.name.partition(".")[0] for each in statement.names}
        return None if "*" in names else names
    calls = any(isinstance(each, ast.Call) for each in ast.walk(statement))
    if isinstance(statement, ast.Assign) and not calls:
        names = {each.id for each in statement.targets if isinstance(each, ast.Name)}
        return names if len(names) == len(statement.targets) else None
    is_text = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
    return set() if is_text else None


def reached_by(function: str, text: str) -> str:
    """The module without comments, and without definitions that nothing of it refers to.

    So a second function can be added to a file whose first has results in a store.
    """
    statements = [(each, _only_defines(each)) for each in ast.parse(text).body]
    used, kept = {function}, list[ast.stmt]()
    while True:
        reached = [e for e, names in statements if names is None or names & used or used & _DYNAMIC]
        if len(reached) == len(kept):
            return "\n".join(map(ast.unparse, kept))
        kept = reached
        for node in (node for each in kept for node in ast.walk(each)):
            if isinstance(node, ast.Name):
                used.add(node.id)
            elif isinstance(node, ast.Attribute) and node.attr in _DYNAMIC:
                used.add(node.attr)
