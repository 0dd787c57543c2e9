"""Equilibria among strategic suppliers (Zhao, Luh, Yan, Stern and Chang, 2010)."""
