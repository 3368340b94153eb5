"""The scorer's models. Each is rewritten as a formula in parts, which may keep any number of levels."""

import ast
import functools
import itertools
import math
from typing import Any

import numpy as np
from ordinary import Table
from problems import Array

PAULI = {"X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}
FUNCTIONS: Table = {"sin": np.sin, "cos": np.cos, "exp": np.exp, "sqrt": np.sqrt}
CIRCUIT_BASIS = 121


def dagger(matrices: Array) -> Array:
    return np.swapaxes(matrices, -1, -2).conj()


def lowering(levels: int) -> Array:
    return np.diag(np.sqrt(np.arange(1, levels)), 1)


def thermal(mean: float, levels: int) -> Array:
    """Not normalised, so that a tail that is cut off shows as a figure that has not converged."""
    return np.array([mean**n / (1 + mean) ** (n + 1) for n in range(levels)])


@functools.lru_cache(maxsize=8)
def circuit(charging: float, josephson: float, inductive: float, flux: float) -> dict[str, Array]:
    """The operators of a circuit with an inductor, in its eigenstates."""
    a, width = lowering(CIRCUIT_BASIS), (2 * charging / inductive) ** 0.25
    phase, charge = width * (a + a.T), 0.5j / width * (a.T - a)
    points, basis = np.linalg.eigh(phase)
    junction = basis * np.cos(points - 2 * np.pi * flux) @ basis.T
    energies, states = np.linalg.eigh(math.sqrt(8 * charging * inductive) * a.T @ a - josephson * junction)
    # Each <k+1|charge|k> is i times a positive number.
    states = states * np.cumprod([1, *np.where(np.diag(states.T @ charge @ states, -1).imag < 0, -1, 1)])
    return {
        "H": np.diag(energies - energies[0]),
        "charge": states.T @ charge @ states,
        "phase": states.T @ phase @ states,
    }


def pauli_formula(model: Table) -> Table:
    def words(terms: Table) -> str:
        products = (
            [repr(size), *(f"q{site}.{letter}" for site, letter in enumerate(word) if letter != "I")]
            for word, size in terms.items()
        )
        return "+".join(map("*".join, products)) or "0"

    controls = {each["name"]: each["terms"] for each in model["controls"]}
    sites = len(next(iter(model["controls"][0]["terms"])))
    return {
        "parts": [{"name": f"q{site}", "kind": "qubit"} for site in range(sites)],
        "controls": list(controls),
        "H": "+".join([words(model.get("drift", {})), *(f"{name}*({words(controls[name])})" for name in controls)]),
        "aliases": {letter: f"q0.{letter}" for letter in PAULI},
    }


def transmon_formula(model: Table) -> Table:
    (detuning,), (anharmonicity,) = model.get("detuning", [0]), model["anharmonicity"]
    return {
        "parts": [{"name": "q", "kind": "oscillator", "levels": model.get("levels", 3)}],
        "controls": ["x1", "y1"],
        "H": f"{detuning}*q.n + {anharmonicity}/2*q.n*(q.n - 1) + hc((x1 - i*y1)*q.a)/2",
        "aliases": {"a1": "q.a", "n1": "q.n"},
    }


def rydberg_formula(model: Table) -> Table:
    """Two atoms under a perfect blockade: neither is driven while the other is in r."""
    raising = "p.ketbra(1, 2)*(1 - q.ketbra(2, 2)) + q.ketbra(1, 2)*(1 - p.ketbra(2, 2))"
    return {
        "parts": [{"name": name, "kind": "spin", "s": 1} for name in "pq"],
        "constants": {"rabi": model.get("rabi", 1), "phase": 0, "detuning": 0},
        "controls": model["controls"],
        "H": f"hc(rabi/2*exp(i*phase)*({raising})) - detuning*(p.ketbra(2, 2) + q.ketbra(2, 2))",
    }


FORMULAS = {"pauli": pauli_formula, "transmon": transmon_formula, "rydberg": rydberg_formula}


@functools.lru_cache(maxsize=64)
def parsed(formula: str) -> ast.expr:
    return ast.parse(formula.replace("^", "**"), mode="eval").body


def written_levels(part: Table) -> int:
    return int(part.get("levels", 2 * part.get("s", 0.5) + 1))


class Model:
    """Every oscillator and circuit keeps `extra` levels more than is written.

    A formula's value is a stack of matrices, one for each time, in which a number is a 1 x 1 matrix.
    """

    def __init__(self, table: Table, extra: int) -> None:
        self.table = table if table["plugin"] == "hamiltonian" else FORMULAS[table["plugin"]](table)
        self.controls: list[str] = self.table["controls"]
        self.parts = {part["name"]: part for part in self.table["parts"]}
        self.levels = {name: written_levels(part) + extra * ("levels" in part) for name, part in self.parts.items()}
        self.size = math.prod(self.levels.values())
        self.timed = any(
            isinstance(node, ast.Name) and node.id == "t" for node in ast.walk(parsed(self.table["H"]))
        )

    def hamiltonian(self, amplitudes: Array, times: Array) -> Array:
        names = dict(zip(self.controls, amplitudes.T, strict=True)) | {"t": times}
        return self.value(parsed(self.table["H"]), {name: row[:, None, None] for name, row in names.items()})

    def operator(self, formula: str) -> Array:
        return self.value(parsed(self.table.get("aliases", {}).get(formula, formula)), {})

    def qubit_states(self, moved: dict[str, int] | None = None) -> Array:
        """As columns, with each part of `moved` in that level in place of its one state."""
        states = {name: part.get("states", [0, 1]) for name, part in self.parts.items()}
        states |= {name: [level] for name, level in (moved or {}).items()}
        return self.kets(list(itertools.product(*states.values())))

    def written_states(self, indices: list[int]) -> Array:
        """As columns, the states that have these indices among the levels that are written."""
        shape = [written_levels(part) for part in self.parts.values()]
        return self.kets([np.unravel_index(index, shape) for index in indices])

    def kets(self, labels: list[Any]) -> Array:
        shape = list(self.levels.values())
        return np.eye(self.size)[:, [int(np.ravel_multi_index(label, shape)) for label in labels]]

    def of_part(self, name: str, operator: str, *arguments: float) -> Array:
        part, levels = self.parts[name], self.levels[name]
        own: Array
        if operator == "a":
            own = lowering(levels)
        elif operator == "n":
            own = np.diag(np.arange(levels))
        elif operator == "ketbra":
            own = np.outer(*(np.eye(levels)[int(level)] for level in arguments))
        elif operator == "thermal":
            own = np.diag(thermal(arguments[0], levels))
        elif part["kind"] == "circuit":
            own = circuit(part["EC"], part["EJ"], part["EL"], part.get("flux", 0))[operator][:levels, :levels]
        else:
            own = PAULI[operator]
        return functools.reduce(np.kron, [own if each == name else np.eye(n) for each, n in self.levels.items()])

    def value(self, node: ast.expr, names: dict[str, Array]) -> Array:
        match node:
            case ast.Constant(value=number):
                return np.full((1, 1), number, float)
            case ast.Name(id=name) if name in names:
                return names[name]
            case ast.Name(id=name):
                return np.full((1, 1), ({"i": 1j, "pi": math.pi} | self.table.get("constants", {}))[name])
            case ast.Attribute(value=ast.Name(id=part), attr=operator):
                return self.of_part(part, operator)
            case ast.Call(func=ast.Attribute(value=ast.Name(id=part), attr=operator), args=arguments):
                return self.of_part(part, operator, *(self.value(each, names).item() for each in arguments))
            case ast.Call(func=ast.Name(id="dag" | "hc" as function), args=[argument]):
                inner = self.value(argument, names)
                return dagger(inner) if function == "dag" else np.add(inner, dagger(inner))
            case ast.Call(func=ast.Name(id=function), args=[argument]):
                return np.asarray(FUNCTIONS[function](self.value(argument, names)))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -self.value(operand, names)
            case ast.BinOp(left=left, op=operation, right=right):
                return self.combined(self.value(left, names), operation, self.value(right, names))
        raise ValueError(f"the scorer cannot read {ast.unparse(node)}")

    def combined(self, left: Array, operation: ast.operator, right: Array) -> Array:
        operators = [each.shape[-1] > 1 for each in (left, right)]
        if isinstance(operation, ast.Add | ast.Sub) and any(operators):
            left, right = (each if each.shape[-1] > 1 else each * np.eye(self.size) for each in (left, right))
        match operation:
            case ast.Add():
                return np.add(left, right)
            case ast.Sub():
                return np.subtract(left, right)
            case ast.Mult():
                return np.matmul(left, right) if all(operators) else np.multiply(left, right)
            case ast.Div():
                return np.divide(left, right)
            case ast.Pow():
                return np.linalg.matrix_power(left, int(right.item()))
        raise ValueError(f"the scorer cannot read {type(operation).__name__}")
