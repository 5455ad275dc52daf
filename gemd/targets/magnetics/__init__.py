"""Steel objects from total-field readings, as dipoles on a regional trend."""

from gemd.targets.magnetics.locate import locate_magnetic
from gemd.targets.magnetics.results import MagneticFindings, MagneticTarget

__all__ = ["MagneticFindings", "MagneticTarget", "locate_magnetic"]
