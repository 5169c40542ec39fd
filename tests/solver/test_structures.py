"""Objects that Python and kernels share: fields, calls in both directions, and what is refused."""

import copy
import gc
from abc import abstractmethod
from typing import NamedTuple

import numpy as np
import pytest

from conewright.solver.arrays import Floats
from conewright.solver.linalg.compiled import part, subroutine
from conewright.solver.linalg.structures import Structure, method


class Pair(NamedTuple):
    values: Floats
    factor: float


class Shape(Structure):
    size: float

    def __init__(self, size):
        self.size = size

    @abstractmethod
    def mark(self, pair: Pair, out: Floats) -> tuple[float, bool]: ...

    @property
    @subroutine
    def twice(self):
        return 2 * self.size


class Square(Shape):
    @method
    def mark(self, pair: Pair, out: Floats) -> tuple[float, bool]:
        if self.size < 0:
            raise FloatingPointError("a negative side")
        for i in range(len(out)):
            out[i] = pair.factor * pair.values[i] * self.twice
        return self.size**2, True


class Circle(Shape):
    def mark(self, pair, out):
        self.seen, out[:] = out, -pair.factor * pair.values[: len(out)]
        return 3 / self.size, False


class Drawing(Structure):
    shapes: tuple[Shape, ...]
    pair: Pair
    marks: Floats
    squares: int
    drawn: bool

    def __init__(self, *shapes):
        self.shapes, self.pair, self.marks = shapes, Pair(np.array([1.0, 2.0]), 10.0), np.zeros(2 * len(shapes))

    @subroutine
    def _mark(self, k):
        return self.shapes[k].mark(self.pair, part(self.marks, 2 * k, 2 * k + 2))

    @method
    def draw(self) -> float:
        total = 0.0
        for k in range(len(self.shapes)):
            area, is_square = self._mark(k)
            total += area
            self.squares += is_square
        self.drawn = True
        return total

    @method
    def larger(self, other: Shape) -> Shape:
        return other if other.twice > self.shapes[0].twice else self.shapes[0]


def test_a_kernel_calls_compiled_and_python_methods_alike():
    drawing = Drawing(Square(3), Circle(2))
    gc.collect()
    assert not drawing.drawn
    assert drawing.draw() == 10.5
    assert drawing.marks.tolist() == [60, 120, -10, -20]
    assert (drawing.squares, drawing.drawn) == (1, True)


def test_python_is_lent_views_that_keep_their_array_alive():
    (drawing := Drawing(Square(1), circle := Circle(1))).draw()
    assert circle.seen.base is drawing.marks


def test_a_structure_comes_back_as_the_object_that_it_is():
    drawing, circle = Drawing(square := Square(2)), Circle(5)
    assert drawing.larger(circle) is circle
    circle.size = 1
    assert drawing.larger(circle) is square


def test_exceptions_pass_through_kernels():
    with pytest.raises(FloatingPointError, match="negative side"):
        Drawing(Square(-1)).draw()
    with pytest.raises(ZeroDivisionError):
        Drawing(Circle(0)).draw()


@pytest.mark.parametrize("marks", [np.zeros(4, np.float32), np.zeros(8)[::2], np.zeros((2, 2)), [0.0]])
def test_an_array_that_a_kernel_would_misread_is_refused(marks):
    with pytest.raises(TypeError, match="marks must be a flat"):
        Drawing().marks = marks


def test_another_class_is_refused():
    with pytest.raises(TypeError, match="shapes must be a Shape"):
        Drawing(Drawing())
    with pytest.raises(TypeError, match="a Shape is needed"):
        Drawing(Square(1)).larger(Drawing())


def test_an_override_with_other_types_is_refused():
    with pytest.raises(TypeError, match="not annotated as the method that it overrides"):
        Drawing(Blot(1)).draw()


class Blot(Shape):
    @method
    def mark(self, pair: Pair, out: Floats) -> float:
        return 0.0


class Exact(Structure):
    fastmath = False

    @method
    def lost(self, large: float, small: float) -> float:
        return small - ((large + small) - large)


def test_a_class_can_ask_that_its_methods_round_as_written():
    assert Exact().lost(1e20, 1.0) == 1.0


def test_addresses_are_never_copied():
    with pytest.raises(TypeError, match="cannot be copied"):
        copy.deepcopy(Square(1))
