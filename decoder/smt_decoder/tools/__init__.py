"""Whole models in, a model or a report out: filtering, merging and inspecting."""
