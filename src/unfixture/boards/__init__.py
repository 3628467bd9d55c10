"""A microstrip kit as boards that can be made.

pieces.py says which boards the steps need, and geometry.py lays them out as plain shapes, in millimetres. Each of
kicad.py, dxf.py and svg.py only writes those shapes down.
"""
