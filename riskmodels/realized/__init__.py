"""Realized measures of a day's trades (Barndorff-Nielsen, Hansen, Lunde and Shephard), and models on them."""
