"""What all searches share: stacks, constraints, k-best paths, n-best lists and their traces."""
