"""Upzoning and permits, after Greenaway-McGrevy and Phillips (2023)."""
