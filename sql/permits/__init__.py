"""Permits totalled by area and period, and the projects behind them."""
