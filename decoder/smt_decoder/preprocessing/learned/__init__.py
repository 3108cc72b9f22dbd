"""Learned models that split, respell and reorder words. Training and decoding share them."""
