"""Which matrices to decompose, and into which cliques. Nothing of the size of a matrix's square is allocated."""

from typing import NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np

from conewright.solver.arrays import Ints, Mask
from conewright.solver.linalg.elimination_tree import EliminationTree, elimination_tree
from conewright.solver.linalg.graph import Graph, graph_of
from conewright.solver.linalg.ordering import choose_order, nested_dissection
from conewright.solver.presolve.chordal.cliques import Clique, CliqueTree, maximal_cliques, with_siblings_chained
from conewright.solver.presolve.chordal.hermitian import Widening, is_hermitian_variable
from conewright.solver.presolve.chordal.merging import DENSE_ENTRY, Load, loads_of, merged
from conewright.solver.presolve.chordal.variable import is_matrix_variable, uses_outside
from conewright.solver.problem import Problem, SemidefiniteBlock

LEAST_ORDER = 80  # a smaller matrix is quick as it is
MOST_ENTRIES = 0.4  # of the triangle; with more, the cliques are not worth looking for
MOST_IN_ONE_CLIQUE = 0.8  # of the order, likewise
# Shared entries keep more digits than copies do. They may cost this many times as much: at first, and after a stall.
ACCURACY_PREMIUM, CAREFUL_PREMIUM = 1.5, 20.0
LARGEST_SHARING = 100  # they are not even priced for a larger clique
SECOND_OPINION = 2e6  # an iteration's work for each index, from which another order of elimination is worth trying
# Cliques that do not overlap are left to `block_splitting`, unless a large matrix shrinks to this share of its entries.
MERELY_SPLIT_FROM, SPLIT_SHARE = 1000, 0.2


class Plan(NamedTuple):
    tree: CliqueTree
    work: float  # of one iteration
    used: Mask | None  # for a matrix variable, the entries of F whose variables the rest of the problem uses
    shared: bool  # the cliques share their entries, as `sharing` describes; all of a problem's plans agree in this


class _Choices(NamedTuple):
    with_copies: Plan
    sharing: Plan | None


class _Alternatives(NamedTuple):
    with_copies: dict[int, Plan]
    sharing: dict[int, Plan]
    ratio: float  # of the second's work to the first's


_plans: WeakKeyDictionary[Problem, _Alternatives] = WeakKeyDictionary()


def plans_of(problem: Problem, careful: bool = False) -> dict[int, Plan]:
    """By block, for those that pay."""
    if not any(isinstance(block, SemidefiniteBlock) and block.size >= LEAST_ORDER for block in problem.blocks):
        return {}
    if problem not in _plans:
        widenings = widenings_of(problem)
        _plans[problem] = _alternatives(widenings[-1].problem if widenings else problem)
    with_copies, sharing, ratio = _plans[problem]
    return sharing if ratio <= (CAREFUL_PREMIUM if careful else ACCURACY_PREMIUM) else with_copies


def widenings_of(problem: Problem) -> list[Widening]:
    """One after another, for the Hermitian variables that are worth decomposing. The plans are for the last problem."""
    widenings = []
    for at in range(len(problem.blocks)):
        block = problem.blocks[at]
        if isinstance(block, SemidefiniteBlock) and block.size >= LEAST_ORDER and is_hermitian_variable(block):
            wide = (widening := Widening(problem, at)).problem
            if _choices(wide, cast(SemidefiniteBlock, wide.blocks[at])) is not None:
                widenings.append(widening)
                problem = wide
    return widenings


def _alternatives(problem: Problem) -> _Alternatives:
    blocks = {at: block for at, block in enumerate(problem.blocks) if isinstance(block, SemidefiniteBlock)}
    large = {at: block for at, block in blocks.items() if block.size >= LEAST_ORDER and block.K is None}
    choices = {at: found for at, block in large.items() if (found := _choices(problem, block)) is not None}
    with_copies = {at: found.with_copies for at, found in choices.items()}
    sharing = {at: found.sharing for at, found in choices.items() if found.sharing is not None}
    # Sharing decides between the problem and its dual, so it must suit all the blocks, the whole ones too.
    if len(sharing) < len(choices) or len({plan.used is None for plan in sharing.values()}) != 1:
        return _Alternatives(with_copies, {}, np.inf)
    work = sum(sharing[at].work if at in sharing else Load(b.size, 0).work(shared=True) for at, b in blocks.items())
    return _Alternatives(with_copies, sharing, work / sum(plan.work for plan in with_copies.values()))


def _choices(problem: Problem, block: SemidefiniteBlock) -> _Choices | None:
    F0, F, used = block.F0, block.F, None
    if is_matrix_variable(block):
        uses = uses_outside(problem, block)[F.var].tocoo()
        used = (problem.c[F.var] != 0) | (F.row == F.col)
        used[uses.row] = True
        row, col, touches = F.row[used], F.col[used], (F.row[uses.row], F.col[uses.row], uses.col.astype(np.int64))
    else:
        row, col, touches = np.concatenate([F0.row, F.row]), np.concatenate([F0.col, F.col]), (F.row, F.col, F.var)
    graph = graph_of(block.size, row, col)
    if len(graph.neighbours) > MOST_ENTRIES * block.size**2:
        return None
    # A band has no fill in the order given, and its cliques then form one chain.
    elimination = min(elimination_tree(graph, np.arange(block.size)), choose_order(graph), key=lambda tree: tree.flops)
    if elimination.counts.max() > MOST_IN_ONE_CLIQUE * block.size:
        return None

    cliques, loads = _loaded_cliques(graph, elimination, touches)
    plan = _plan(cliques, loads, used, shared=False)
    if (plan.tree.parent < 0).all():
        worth_it = used is not None or block.size >= MERELY_SPLIT_FROM
        shrinks = plan.tree.sizes @ plan.tree.sizes <= SPLIT_SHARE * block.size**2
        return _Choices(plan, None) if worth_it and shrinks else None
    sharing = _plan(cliques, loads, used, shared=True) if elimination.counts.max() <= LARGEST_SHARING else None
    whole = Load(block.size, 0, finished=sum(load.finished for load in loads)).work(False, DENSE_ENTRY)
    if sharing is not None and sharing.work > whole:
        sharing = None
    if plan.work > SECOND_OPINION * block.size:  # dissection fills in more, but its largest separators are smaller
        cliques, loads = _loaded_cliques(graph, elimination_tree(graph, nested_dissection(graph)), touches)
        plan = min(plan, _plan(cliques, loads, used, shared=False), key=lambda plan: plan.work)
    return _Choices(plan, sharing)


def _loaded_cliques(
    graph: Graph, elimination: EliminationTree, touches: tuple[Ints, Ints, Ints]
) -> tuple[list[Clique], list[Load]]:
    cliques = with_siblings_chained(maximal_cliques(graph, elimination))
    return cliques, loads_of(CliqueTree(cliques), *touches)


def _plan(cliques: list[Clique], loads: list[Load], used: Mask | None, shared: bool) -> Plan:
    cliques, work = merged(cliques, loads, shared)
    return Plan(CliqueTree(cliques), work, used, shared)
