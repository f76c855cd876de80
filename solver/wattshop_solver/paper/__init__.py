"""The method of Wang and Duan as published, for the base model. docs/paper.md describes it."""
