"""A barrier minds neither the columns' lengths nor stray tiny entries, which would sway the balance."""

from conewright.solver.methods.needs import Needs

NEEDS = Needs(near_one=("row sizes", "greatest constant", "objective"), tame=12.0)
