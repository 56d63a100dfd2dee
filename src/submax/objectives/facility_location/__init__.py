"""Each column is served by the best chosen item."""

from submax.objectives.facility_location.medoids import Medoids
from submax.objectives.facility_location.objective import FacilityLocation

__all__ = ["FacilityLocation", "Medoids"]
