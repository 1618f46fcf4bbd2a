"""The dynamic land-use equilibrium of Zhang and Kockelman (2016).

Axes: zones i (home, or origin), j (work) and z (shops); household types h; skills s; building
types k; industries r. Money and hours are per year, floorspace and land in square metres.
"""
