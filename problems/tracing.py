"""Records what a numerical Python function computes, as a graph of scalar operations."""

import math
import operator
from collections.abc import Callable, Iterable
from enum import IntEnum, auto
from typing import Any

import numpy as np


class Op(IntEnum):
    """Apart from the first three, the names are those of ufuncs."""

    leaf = auto()
    sum = auto()
    select = auto()
    add = auto()
    subtract = auto()
    multiply = auto()
    divide = auto()
    power = auto()
    arctan2 = auto()
    less = auto()
    less_equal = auto()
    sqrt = auto()
    exp = auto()
    log = auto()
    sin = auto()
    cos = auto()
    tan = auto()
    arctan = auto()
    arccos = auto()
    cosh = auto()
    tanh = auto()
    absolute = auto()
    sign = auto()
    erf = auto()
    arcsin = auto()
    log10 = auto()


_OPERATORS: dict[str, Callable[..., Any]] = {
    "negative": operator.neg,
    "greater": operator.gt,
    "greater_equal": operator.ge,
}
_MAX_BRANCHES = 8
_MAX_UNROLLED_POWER = 16


class Untraceable(Exception):
    """The function does something that a graph cannot hold."""


class Node:
    """A value that depends on x. Constants stay plain floats until an operation needs them."""

    __slots__ = ("graph", "index", "inputs", "level", "op", "weights")

    def __init__(
        self, graph: "Graph", op: Op, inputs: tuple["Node", ...], weights: tuple[float, ...]
    ) -> None:
        self.graph, self.op, self.inputs, self.weights = graph, op, inputs, weights
        self.level: int = 1 + max((node.level for node in inputs), default=-1)
        self.index = len(graph.nodes)
        graph.nodes.append(self)

    def __add__(self, other: Any) -> Any:
        return self if _equals(other, 0) else self.graph.apply(Op.add, self, other)

    def __mul__(self, other: Any) -> Any:
        if _equals(other, 0):
            return 0.0
        return self if _equals(other, 1) else self.graph.apply(Op.multiply, self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> Any:
        return self if _equals(other, 0) else self.graph.apply(Op.subtract, self, other)

    def __rsub__(self, other: Any) -> Any:
        return self.graph.apply(Op.subtract, other, self)

    def __truediv__(self, other: Any) -> Any:
        return self if _equals(other, 1) else self.graph.apply(Op.divide, self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return self.graph.apply(Op.divide, other, self)

    def __pow__(self, other: Any) -> Any:
        if isinstance(other, Node) or other != int(other) or not 1 <= other <= _MAX_UNROLLED_POWER:
            return self.graph.apply(Op.power, self, other)
        if other == 1:
            return self
        half = self ** (int(other) // 2)
        return half * half * (self if other % 2 else 1)

    def __rpow__(self, other: Any) -> Any:
        return self.graph.apply(Op.power, other, self)

    def __neg__(self) -> Any:
        return self * -1

    def item(self) -> "Node":
        return self

    def __pos__(self) -> "Node":
        return self

    def __lt__(self, other: Any) -> bool:
        return self.graph.decide(self.graph.apply(Op.less, self, other))

    def __le__(self, other: Any) -> bool:
        return self.graph.decide(self.graph.apply(Op.less_equal, self, other))

    def __gt__(self, other: Any) -> bool:
        return self.graph.decide(self.graph.apply(Op.less, other, self))

    def __ge__(self, other: Any) -> bool:
        return self.graph.decide(self.graph.apply(Op.less_equal, other, self))

    def __eq__(self, other: object) -> bool:
        return self <= other and self >= other

    def __bool__(self) -> bool:
        return self != 0

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__" or kwargs or not (name in Op.__members__ or name in _OPERATORS):
            raise Untraceable(f"it calls numpy.{name}")
        inputs = tuple(scalar(value) for value in inputs)
        if name in _OPERATORS:
            return _OPERATORS[name](*inputs)
        if name == "multiply":
            return inputs[0] * inputs[1]
        node = self.graph.apply(Op[name], *inputs)
        return self.graph.decide(node) if name.startswith("less") else node


Value = Node | float


def scalar(value: Any) -> Value:
    if isinstance(value, np.ndarray):
        value = value.item()
    return value if isinstance(value, Node) else float(value)


def _equals(value: Any, constant: float) -> bool:
    return not isinstance(value, Node) and bool(value == constant)


class Graph:
    """The operations that lead from n variables to one value. Equal operations are shared."""

    def __init__(self, n: int) -> None:
        self.nodes: list[Node] = []
        self.variables = np.empty(n, dtype=object)
        self.variables[:] = [Node(self, Op.leaf, (), ()) for _ in range(n)]
        self._known: dict[tuple[Any, ...], Node] = {}
        self._decisions: dict[int, bool] = {}

    def node(self, value: Any) -> Node:
        value = scalar(value)
        return value if isinstance(value, Node) else self._shared(Op.leaf, (), (value,))

    def apply(self, op: Op, *inputs: Any) -> Node:
        return self._shared(op, tuple(map(self.node, inputs)), ())

    def sum(self, terms: Iterable[tuple[float, Any]], constant: float = 0.0) -> Value:
        """Return constant + Σ weight · value as one operation."""
        weights, inputs = [], []
        for weight, value in terms:
            if not isinstance(value := scalar(value), Node):
                constant += weight * value
            elif weight != 0:
                weights.append(float(weight))
                inputs.append(value)
        if len(inputs) <= 1:
            return inputs[0] * weights[0] + constant if inputs else constant
        if constant:
            weights.append(constant)
            inputs.append(self.node(1.0))
        return self._shared(Op.sum, tuple(inputs), tuple(weights))

    def decide(self, condition: Node) -> bool:
        if condition.index not in self._decisions:
            raise _Undecided(condition)
        return self._decisions[condition.index]

    def trace(self, function: Callable[..., Any], *args: Any) -> Value:
        """Call the function once for each way through its branches, and join the outcomes."""
        try:
            return scalar(function(*args))
        except _Undecided as undecided:
            condition = undecided.args[0]
        except UnboundLocalError:  # no branch was taken, as for neither x < a nor x >= a
            return math.nan
        if len(self._decisions) >= _MAX_BRANCHES:
            raise Untraceable("it branches too often")
        outcomes = []
        for decision in (True, False):
            self._decisions[condition.index] = decision
            outcomes.append(self.trace(function, *args))
        del self._decisions[condition.index]
        return self.apply(Op.select, condition, *outcomes)

    def _shared(self, op: Op, inputs: tuple[Node, ...], weights: tuple[float, ...]) -> Node:
        key = (op, weights, *(node.index for node in inputs))
        if key not in self._known:
            self._known[key] = Node(self, op, inputs, weights)
        return self._known[key]


class _Undecided(BaseException):
    """A comparison was reached whose outcome is not chosen yet."""
