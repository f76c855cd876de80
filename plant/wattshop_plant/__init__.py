"""What a plant does, free of transport: its store, its calibrations, and solves on its measured powers."""

from wattshop_plant.errors import NotFoundError, StoreError
from wattshop_plant.plant import Plant
from wattshop_plant.store import default_store_path

__all__ = ["NotFoundError", "Plant", "StoreError", "default_store_path"]
