"""What a plant does, free of transport: its store, its calibrations, its floor, and solves on its powers."""

from wattshop_plant.errors import ConflictError, FloorError, NotFoundError, StoreError
from wattshop_plant.floor.floors import Floors
from wattshop_plant.plant import Plant
from wattshop_plant.store import default_store_path

__all__ = [
    "ConflictError",
    "FloorError",
    "Floors",
    "NotFoundError",
    "Plant",
    "StoreError",
    "default_store_path",
]
