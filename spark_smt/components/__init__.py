"""The Spark half of each component: the stages that make its tables, and what they cost.

`smt_decoder/config/components.py` lists their names.
"""
