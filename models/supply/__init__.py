"""Housing supply when homes take years to develop, after Oh, Yang and Yoon (2025).

Time is in quarters. Equation numbers are those of the paper's online appendix.
"""
