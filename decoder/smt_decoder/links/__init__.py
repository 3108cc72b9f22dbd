"""Word links of sentence pairs, and the phrase pairs that they allow. Training shares these."""
