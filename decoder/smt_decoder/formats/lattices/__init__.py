"""Word lattices in the formats that recognisers and other tools write."""
