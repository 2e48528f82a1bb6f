"""From text such as `width + 0.1 * ribs <= 4` to a tree."""

import ast
import math
import re
from collections.abc import Collection
from itertools import pairwise

from ctd._names.spelling import suggestion
from ctd.problem.expressions.arithmetic import FUNCTIONS
from ctd.problem.expressions.tree import (
    COMPARISONS,
    JUMPS,
    LOGIC,
    MAX_DEPTH,
    Node,
    Rms,
    apply,
    constant,
    name,
)

MAX_LENGTH = 5000
FLAG_LEVEL = 0.5  # an output that stands alone as a condition holds from here up
OVER_CASES = {f"over {function}": function for function in ("mean", "min", "max")}

_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.Mod: "%",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
    ast.And: "and", ast.Or: "or",
}  # fmt: skip
_OPPOSITES = {"<": ">=", "<=": ">", "==": "!=", "and": "or"}
_OPPOSITES |= {opposite: op for op, opposite in _OPPOSITES.items()}
_TOKEN = re.compile(
    r"""`(?P<quoted>[^`]+)` | (?P<text>'[^']*'|"[^"]*")
      | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) | (?P<word>[^\W\d]\w*)(?P<call>\s*\()?
      | (?P<other>\S)""",
    re.VERBOSE,
)
_SPELLINGS = {"^": "**", "≤": "<=", "≥": ">=", "−": "-"}


def parse_formula(
    text: str,
    known: Collection[str] = (),
    *,
    flags: Collection[str] = (),
    logical: bool = False,
    over_cases: bool = False,
) -> Node:
    """Parse a formula, or with `logical` a condition.

    Backticks quote odd names, and `pi` is the number unless `known` has that name. `flags` are
    names that are true or false, and so are conditions by themselves. With `over_cases`, the
    functions of `OVER_CASES` may be called with one argument.
    """
    if len(text) > MAX_LENGTH:
        raise ValueError(f"an expression may have {MAX_LENGTH} characters, not {len(text)}")
    leaves: list[Node] = []
    # Names and literals are lifted out first, so that `yield` is a name and `01` a number.
    source = _TOKEN.sub(lambda token: _lift(token, leaves, known), " ".join(text.splitlines()))
    leaves = [
        apply("==", leaf, constant(True)) if leaf.names and leaf.leaf in flags else leaf
        for leaf in leaves
    ]
    try:
        body = ast.parse(source.strip(), mode="eval").body
        for at in _bare_names(body) if logical else ():
            if leaves[at].op == "name" and leaves[at].leaf not in known:  # an output that is a flag
                leaves[at] = apply(">=", leaves[at], constant(FLAG_LEVEL))
        tree = _node(body, leaves, 0)
        if not over_cases and (found := [it.op for it in tree.walk() if it.op in OVER_CASES]):
            function = OVER_CASES[found[0]]
            raise ValueError(f"wrong number of arguments to {function}: there are no cases here")
        return _logical(tree) if logical else tree
    except (SyntaxError, RecursionError, MemoryError):
        example = "a comparison such as a + 2 * b <= 4" if logical else "a formula such as a * b^2"
        raise ValueError(
            f"cannot read {text!r}: write {example}, "
            "with == for equality and backticks around odd names"
        ) from None
    except ValueError as error:
        raise ValueError(f"cannot read {text!r}: {error}") from None


def written(node: Node, *, inner: bool = False) -> str:
    """Text that parses to the formula."""
    if node.op == "name":
        is_rms, key = isinstance(node.leaf, Rms), node.leaf
        return f"rms({written(name(key.curve))})" if is_rms else _quoted(key)
    if not node.terms:
        text = repr(node.leaf)
        return f"({text})" if inner and text.startswith("-") else text
    if node.op in FUNCTIONS or node.op in OVER_CASES:
        return f"{OVER_CASES.get(node.op, node.op)}({', '.join(map(written, node.terms))})"
    is_loose = node.op in COMPARISONS and not any(it.op in JUMPS for it in node.terms)
    terms = [written(term, inner=not is_loose) for term in node.terms]
    text = f"-{terms[0]}" if node.op == "negative" else f" {node.op} ".join(terms)
    return f"({text})" if inner or node.op == "or" else text


def _quoted(key: str) -> str:
    is_word = key.isidentifier() and key.lower() not in ("and", "or", "not", "pi", "true", "false")
    return key if is_word else f"`{key}`"


def _bare_names(node: ast.expr) -> list[int]:
    """The leaves that stand alone as conditions."""
    if isinstance(node, ast.BoolOp):
        return [at for term in node.values for at in _bare_names(term)]
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        return _bare_names(node.operand)
    return [int(re.sub(r"\D", "", node.id))] if isinstance(node, ast.Name) else []


def _lift(token: re.Match[str], leaves: list[Node], known: Collection[str]) -> str:
    word = token["word"]
    if other := token["other"]:
        return _SPELLINGS.get(other, "?" if other == "#" else other)
    if word in ("and", "or", "not"):
        return token[0]
    if digits := token["number"]:
        leaves.append(
            constant(int(digits) if digits.isdigit() and len(digits) < 16 else float(digits))
        )
    elif token["text"]:
        leaves.append(constant(token["text"][1:-1]))
    elif word == "pi" and word not in known:
        leaves.append(constant(math.pi))
    elif word and word.lower() in ("true", "false") and word not in known:
        leaves.append(constant(word.lower() == "true"))
    else:
        leaves.append(name(word or token["quoted"]))
    return f" _{len(leaves) - 1} {token['call'] or ''}"


def _node(node: ast.expr, leaves: list[Node], depth: int) -> Node:
    """A chain a < b < c is split into its comparisons, and `not` is taken into them."""
    if depth > MAX_DEPTH:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep")

    def below(*parts: ast.expr) -> list[Node]:
        return [_node(part, leaves, depth + 1) for part in parts]

    match node:
        case ast.Name(label):
            return leaves[int(label[1:])]
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            terms = _node(left, leaves, depth + 1), _node(right, leaves, depth + 1)
            return apply(_OPERATORS[type(op)], *terms)
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            term = _node(operand, leaves, depth + 1)
            return apply("negative", term) if isinstance(sign, ast.USub) else term
        case ast.UnaryOp(ast.Not(), operand):
            return _opposite(_logical(_node(operand, leaves, depth + 1)))
        case ast.BoolOp(joint, values):
            return apply(_OPERATORS[type(joint)], *map(_logical, below(*values)))
        case ast.Compare(left, ops, rest) if all(type(op) in _OPERATORS for op in ops):
            pairs = zip(ops, pairwise(below(left, *rest)), strict=True)
            links = [apply(_OPERATORS[type(op)], *sides) for op, sides in pairs]
            return links[0] if len(links) == 1 else apply("and", *links)
        case ast.Call(ast.Name(label), arguments, []):
            function = leaves[int(label[1:])].leaf
            if function == "rms":
                return _rms(below(*arguments))
            if f"over {function}" in OVER_CASES and len(arguments) == 1:
                return apply(f"over {function}", *below(*arguments))
            if function not in FUNCTIONS:
                hint = suggestion(function, [*FUNCTIONS, "rms"])
                raise ValueError(f"unknown function {function!r}; {hint}")
            if not arguments or (function in ("min", "max")) != (len(arguments) > 1):
                raise ValueError(f"wrong number of arguments to {function}")
            return apply(function, *below(*arguments))
    raise ValueError("only numbers, names, + - * / % **, functions and comparisons are allowed")


def _rms(terms: list[Node]) -> Node:
    if len(terms) != 1 or terms[0].op != "name" or isinstance(terms[0].leaf, Rms):
        raise ValueError("rms takes the name of one output that is a list of residuals")
    return name(Rms(f"rms({terms[0].leaf})"))


def _logical(node: Node) -> Node:
    if node.op not in (*COMPARISONS, *LOGIC):
        raise ValueError("it must compare two things with <=, >=, <, >, == or !=")
    return node


def _opposite(node: Node) -> Node:
    terms = map(_opposite, node.terms) if node.op in LOGIC else node.terms
    return apply(_OPPOSITES[node.op], *terms)
