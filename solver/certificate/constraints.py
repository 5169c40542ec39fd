"""All the constraints of a problem: their rows, and the checks that measure them."""

from collections.abc import Sequence

import numpy as np

from conewright.solver.arrays import Floats, Mask
from conewright.solver.certificate.statement import dual_shape
from conewright.solver.cones.check_rows import RowDuals, Rows
from conewright.solver.cones.compiled_check import CompiledCheck
from conewright.solver.cones.kind import ConeKind
from conewright.solver.cones.nonnegative.check import LimitsCheck
from conewright.solver.cones.table import KINDS, NONNEGATIVE, kind_of
from conewright.solver.errors import ProblemError
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.problem import Block, LinearBlock, QuadraticBlock
from conewright.solver.triplets import Products


class Constraints(Structure):
    """Each of its measures is that of every `CompiledCheck`, and so fills the whole of `out`."""

    rows: Rows
    checks: tuple[CompiledCheck, ...]

    def __init__(self, lower: Floats, upper: Floats, blocks: Sequence[tuple[int, Block]]) -> None:
        """The variables' bounds, and each block with its index."""
        self.stated, self.checks = (lower, upper, blocks), _checks(lower, upper, blocks)
        self.rows = rows = Rows(*map(sum, zip(*[check.counts for check in self.checks], strict=True)))
        self.dual_blocks: list[int] = []
        products = []
        for check in self.checks:
            self.dual_blocks += check.dual_blocks
            if len((own := check.list_rows(rows)).row):
                products.append(own)
        if products:
            rows.products = Products(*map(np.concatenate, zip(*products, strict=True)))

    @method
    def sizes(self, magnitudes: Floats, out: Floats) -> None:
        for k in range(len(self.checks)):
            self.checks[k].sizes(magnitudes, out)

    @method
    def margins(self, v: Floats, enough: Floats, out: Floats) -> None:
        for k in range(len(self.checks)):
            self.checks[k].margins(v, enough, out)

    @method
    def violations(self, v: Floats, sizes: Floats, out: Floats) -> None:
        for k in range(len(self.checks)):
            self.checks[k].violations(v, sizes, out)

    @method
    def dual_violations(self, duals: RowDuals, dropped: Mask, y: Floats, sizes: Floats, out: Floats) -> None:
        for k in range(len(self.checks)):
            self.checks[k].dual_violations(duals, dropped, y, sizes, out)


def _checks(lower: Floats, upper: Floats, blocks: Sequence[tuple[int, Block]]) -> tuple[CompiledCheck, ...]:
    linear, quadratic = [], []
    by_kind: dict[ConeKind, list[tuple[int, Block]]] = {}
    for index, block in blocks:
        if isinstance(block, LinearBlock):
            linear.append((index, block))
        elif isinstance(block, QuadraticBlock):
            quadratic.append((index, block))
        elif (kind := kind_of(name := getattr(block, "type", type(block).__name__))) is None or kind is NONNEGATIVE:
            raise ProblemError(f"blocks[{index}] is of type {name:.40}, which the certificate cannot check")
        elif dual_shape(block)[0]:
            by_kind.setdefault(kind, []).append((index, block))
    checks: list[CompiledCheck] = [LimitsCheck(lower, upper, linear, quadratic)]
    for kind in KINDS:
        if kind in by_kind:
            checks += kind.check(by_kind[kind]).batches()
    return tuple(checks)
