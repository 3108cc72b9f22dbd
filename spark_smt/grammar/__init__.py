"""The rules of a hierarchical model: extracting, labelling, counting and scoring them."""
