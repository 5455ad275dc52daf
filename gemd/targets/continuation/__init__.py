"""Depth by continuing a field down to its source. None of it takes part in a decision."""

from gemd.targets.continuation.plane import FieldMap
from gemd.targets.continuation.poles import pole_series_depth_m
from gemd.targets.continuation.pseudospectral import pseudospectral_depth_m
from gemd.targets.continuation.slab import slab_depth_m

__all__ = ["FieldMap", "pole_series_depth_m", "pseudospectral_depth_m", "slab_depth_m"]
