"""Phrase pairs with their scores and reordering statistics, as Moses defines them."""
