"""A city's housing market: nested-logit demand and log-linear supply in each neighborhood.

After Alves, Burton and Fleitas (2024). Arrays have a row for each period and a column for each
neighborhood.
"""
