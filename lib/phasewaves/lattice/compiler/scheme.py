"""The interface between a lattice's equations and the code generator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from llvmlite import ir

from .ir_builder import VectorBuilder

type Vectors = list[ir.Value]
"""One LLVM vector, of ``VECTOR_WIDTH`` adjacent sites, for each component or feature."""


class SiteStencil(NamedTuple):
    """The inputs of a site's rate: its features, those of its neighbours, its indices and time."""

    center: Vectors
    neighbor_pairs: list[tuple[Vectors, Vectors]]  # one pair for each axis
    neighbor_count: ir.Value  # a missing neighbour is not counted, and has the site's own features
    indices: Vectors
    t: ir.Value


type RateEmitter = Callable[[SiteStencil], Vectors]
"""Emits the code for the rates of the sites in a stencil, and returns those rates."""


@dataclass(frozen=True)
class Scheme(ABC):
    """The structure of a lattice's equations, which is the cache key of the compiled code.

    The equations' constants are passed at run time. Rates are computed from features: functions
    of one site's state that its neighbours read too. By default the features are the state itself.
    """

    dimension_count: int
    component_count: int
    feature_count: int
    is_autonomous: bool
    has_small_steps: bool = False  # if so, the stages use ``emit_feature_update``

    @property
    def uses_state_as_features(self) -> bool:
        """Whether the features are the state itself, so that stage 0 need not copy it."""
        return type(self).emit_features is Scheme.emit_features

    @property
    def relative_cost(self) -> float:
        """The approximate time to compute a site's rate, relative to the paper's model."""
        return 1.0

    @abstractmethod
    def make_rate_emitter(
        self, builder: VectorBuilder, constants: Iterator[ir.Value]
    ) -> RateEmitter:
        """Consume this scheme's ``constants``, and return the function that emits its rates."""

    def emit_features(self, builder: VectorBuilder, state: Vectors) -> Vectors:
        """Return the features of the sites with the given ``state``."""
        return state

    def emit_feature_update(
        self, builder: VectorBuilder, features: Vectors, increments: Vectors
    ) -> Vectors:
        """Return the new ``features`` after the state changes by small ``increments``."""
        raise NotImplementedError

    def emit_stored_value(self, builder: VectorBuilder, value: ir.Value) -> ir.Value:
        """Return the value to store for a component that equals ``value`` at the end of a step."""
        return value
