"""Roads: reading them, laying a case over them, and finding the way."""

from adapters.roads.road_map import Leg, RoadMap

__all__ = ["Leg", "RoadMap"]
