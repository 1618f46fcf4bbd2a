"""Neighborhoods, demand and contamination, after Alves, Burton and Fleitas (2024)."""
