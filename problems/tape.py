"""Flattens a traced graph into arrays that one compiled kernel runs, whatever the problem."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from problems.jit import kernel
from problems.problem import Vector, as_point
from problems.tracing import Graph, Node, Op, Value


class Tape:
    """A compiled function of x. The same pass gives the values of its constraints.

    Each node has a register: the variables, the constants, then the operations by level and kind.
    A block of like operations is thus a tight loop, with no dispatch inside.
    """

    def __init__(self, graph: Graph, result: Value, constraints: Sequence[Value] = ()) -> None:
        self._n = len(graph.variables)
        output, *others = map(graph.node, (result, *constraints))
        nodes = sorted(_needed(graph, [output, *others]), key=lambda node: (node.level, node.op))
        register = {node.index: at for at, node in enumerate(nodes)}
        self._registers = np.zeros(len(nodes))
        blocks: list[int] = []
        operands: list[int] = []
        weights: list[float] = []
        for (_, op), group in groupby(nodes, key=lambda node: (node.level, node.op)):
            block = list(group)
            if op == Op.leaf:
                self._registers[self._n : len(block)] = [c.weights[0] for c in block[self._n :]]
                continue
            blocks += [op, register[block[0].index], register[block[-1].index] + 1]
            for node in block:
                if op == Op.sum:
                    operands.append(len(node.inputs))
                    weights += node.weights
                operands += [register[operand.index] for operand in node.inputs]
        header = [register[output.index], len(blocks) + 2]
        self._code = np.array(header + blocks + operands, dtype=np.uint32)
        self._weights = np.array(weights, dtype=np.float64)
        self._constraints = np.array([register[node.index] for node in others], dtype=np.uint32)
        self._compile()

    @classmethod
    def from_arrays(
        cls,
        n: int,
        registers: Vector,
        code: NDArray[np.uint32],
        weights: Vector,
        constraints: NDArray[np.uint32],
    ) -> "Tape":
        tape = cls.__new__(cls)
        tape._n, tape._registers, tape._code, tape._weights = n, registers, code, weights
        tape._constraints = constraints
        tape._compile()
        return tape

    def arrays(self) -> tuple[Vector, NDArray[np.uint32], Vector, NDArray[np.uint32]]:
        return self._registers, self._code, self._weights, self._constraints

    def _compile(self) -> None:
        """Now, so that forked runs inherit the machine code."""
        self(np.zeros(self._n))
        if self._constraints.size:
            self.constraints(np.zeros(self._n))

    def __call__(self, x: Vector) -> float:
        return _run(as_point(x, self._n), self._registers, self._code, self._weights)

    def constraints(self, x: Vector) -> Vector:
        return _read(as_point(x, self._n), *self.arrays())


def _needed(graph: Graph, outputs: list[Node]) -> list[Node]:
    needed = {*(output.index for output in outputs), *range(len(graph.variables))}
    for node in reversed(graph.nodes):
        if node.index in needed:
            needed.update(operand.index for operand in node.inputs)
    return [node for node in graph.nodes if node.index in needed]


@kernel
def _run(x: Vector, r: Vector, code: NDArray[np.uint32], weights: Vector) -> float:
    # The kernel holds the GIL, so threads cannot meet in the registers r.
    for i in range(x.size):
        r[i] = x[i]
    at, w = int(code[1]), 0
    for block in range(2, code[1], 3):
        op, targets = code[block], range(code[block + 1], code[block + 2])
        if op == Op.sum.value:
            for i in targets:
                total = 0.0
                for k in range(code[at]):
                    total += weights[w + k] * r[code[at + 1 + k]]
                r[i] = total
                w += int(code[at])
                at += int(code[at]) + 1
        elif op == Op.multiply.value:
            for i in targets:
                r[i] = r[code[at]] * r[code[at + 1]]
                at += 2
        elif op == Op.add.value:
            for i in targets:
                r[i] = r[code[at]] + r[code[at + 1]]
                at += 2
        elif op == Op.select.value:
            for i in targets:
                r[i] = r[code[at + 1]] if r[code[at]] else r[code[at + 2]]
                at += 3
        elif op <= Op.less_equal.value:
            for i in targets:
                r[i] = _binary(op, r[code[at]], r[code[at + 1]])
                at += 2
        else:
            for i in targets:
                r[i] = _unary(op, r[code[at]])
                at += 1
    return float(r[code[0]])


@kernel
def _read(
    x: Vector, r: Vector, code: NDArray[np.uint32], weights: Vector, wanted: NDArray[np.uint32]
) -> Vector:
    """The registers still hold the last pass, which mostly was for f at this x."""
    for i in range(x.size):
        if r[i] != x[i]:
            _run(x, r, code, weights)
            break
    values = np.empty(wanted.size)
    for k in range(wanted.size):
        values[k] = r[wanted[k]]
    return values


@kernel
def _binary(op: int, a: float, b: float) -> float:
    if op == Op.subtract.value:
        return a - b
    if op == Op.divide.value:
        return a / b
    if op == Op.power.value:
        return a**b
    if op == Op.arctan2.value:
        return np.arctan2(a, b)
    return 1.0 if (a < b if op == Op.less.value else a <= b) else 0.0


@kernel
def _unary(op: int, a: float) -> float:
    if op == Op.sqrt.value:
        return np.sqrt(a)
    if op == Op.exp.value:
        return np.exp(a)
    if op == Op.log.value:
        return np.log(a)
    if op == Op.sin.value:
        return np.sin(a)
    if op == Op.cos.value:
        return np.cos(a)
    if op == Op.tan.value:
        return np.tan(a)
    if op == Op.arctan.value:
        return np.arctan(a)
    if op == Op.arccos.value:
        return np.arccos(a)
    if op == Op.cosh.value:
        return np.cosh(a)
    if op == Op.tanh.value:
        return np.tanh(a)
    if op == Op.arcsin.value:
        return np.arcsin(a)
    if op == Op.log10.value:
        return np.log10(a)
    if op == Op.erf.value:
        return math.erf(a)
    return abs(a) if op == Op.absolute.value else np.sign(a)
