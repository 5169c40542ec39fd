"""Factorisations of symmetric quasi-definite matrices, dense and sparse, under one contract."""

from conewright.solver.linalg.dense_ldl import DenseLDL
from conewright.solver.linalg.factoriser import Factoriser
from conewright.solver.linalg.panel import PivotRule
from conewright.solver.linalg.sparse_ldl import SparseLDL

__all__ = ["DenseLDL", "Factoriser", "PivotRule", "SparseLDL"]
