"""A line between two buses that are both at 1 p.u., worked by hand. The angle across it settles everything."""

from math import cos, sin

from support.markets import grid

R, X = 0.03, 0.04
# 100 MVA / (0.03 + 0.04j)
G, B = 1200, 1600


def sent(angle):
    return G * (1 - cos(angle)) + B * sin(angle)


def received(angle):
    return B * sin(angle) - G * (1 - cos(angle))


def lost(angle):
    return 2 * G * (1 - cos(angle))


def mvar_sent(angle):
    return B * (1 - cos(angle)) - G * sin(angle)


def cost_of_delivery(angle):
    """The MW more that are sent for one more to be received."""
    return (B * cos(angle) + G * sin(angle)) / (B * cos(angle) - G * sin(angle))


def held_grid(*lines):
    found = grid(*lines, r=R, x=X)
    return found | {"buses": [bus | {"v_min": 1, "v_max": 1} for bus in found["buses"]]}
