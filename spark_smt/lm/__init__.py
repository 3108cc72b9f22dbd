"""Interpolated modified Kneser-Ney, as Heafield et al. 2013 define it for lmplz."""
