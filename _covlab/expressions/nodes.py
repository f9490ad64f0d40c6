"""The tree of an expression."""

from collections.abc import Iterator
from dataclasses import dataclass


class ExpressionError(ValueError):
    """What is wrong with an expression, and how to mend it. The caller says which it is."""


@dataclass(frozen=True)
class Node:
    text: str  # as it was written, for messages
    operands: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        """This node and all below it."""
        yield self
        for operand in self.operands:
            yield from operand.walk()

    @property
    def names(self) -> list[str]:
        """The variables and parameters that it uses, with `n` and `row`."""
        return list(dict.fromkeys(node.name for node in self.walk() if isinstance(node, Name)))

    def first(self, *kinds: type["Node"]) -> "Node | None":
        """The first node of one of these kinds."""
        return next((node for node in self.walk() if isinstance(node, kinds)), None)


@dataclass(frozen=True, kw_only=True)
class Number(Node):
    value: float


@dataclass(frozen=True, kw_only=True)
class Name(Node):
    name: str


@dataclass(frozen=True, kw_only=True)
class Operation(Node):
    """One of `operations.OPERATIONS`, applied row by row."""

    name: str


class Where(Node):
    """The operands are a condition, the value where it holds, and the value elsewhere."""


@dataclass(frozen=True, kw_only=True)
class Summary(Node):
    """The mean or the standard deviation of its operand, over a replication's rows."""

    name: str


class Per(Node):
    """The operands are a group, and what is to have one value for each group."""


class Once(Node):
    """The operands are what is the same in every replication, and the number of that design."""


@dataclass(frozen=True, kw_only=True)
class Draw(Node):
    distribution: str
    keywords: tuple[str, ...]  # scipy's name for each operand
