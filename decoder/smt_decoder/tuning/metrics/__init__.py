"""The metrics that tuning optimises: one class each, with sentence statistics that add up."""
