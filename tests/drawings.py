"""Curves for the tests of arcs, and ways to read files back that share no code with the product."""

import re

import ezdxf
import numpy as np
import svgelements
from ezdxf.math import bulge_to_arc
from scipy.spatial import KDTree


def ellipse(count, a=100, b=50):
    t = np.linspace(0, 2 * np.pi, count + 1)
    points = a * np.cos(t) + 1j * b * np.sin(t)
    points[-1] = points[0]
    return points


def xy(points):
    return np.column_stack([np.real(points), np.imag(points)])


def write_svg(path, body, attributes='width="100mm" height="100mm" viewBox="0 0 100 100"'):
    path.write_text(f'<svg xmlns="http://www.w3.org/2000/svg" {attributes}>{body}</svg>', "utf-8")
    return path


def one_way(points, other):
    """Measure from vertices and the quarters of edges to the edges near them."""
    shares = np.linspace(0, 1, 4, endpoint=False)
    points = np.append(points[:-1, None] + np.diff(points)[:, None] * shares, points[-1])
    lengths = np.abs(np.diff(other))
    steps = np.r_[0, np.cumsum(np.ceil(3000 * lengths / (lengths.sum() or 1)).clip(1))]
    other = np.interp(np.arange(steps[-1] + 1), steps, other)
    near = KDTree(xy((other[1:] + other[:-1]) / 2)).query(xy(points), 16)[1].clip(0, other.size - 2)
    edges, offsets = np.diff(other)[near], points[:, None] - other[near]
    along = ((offsets * edges.conj()).real / (np.abs(edges) ** 2 + 1e-300)).clip(0, 1)
    return np.abs(offsets - along * edges).min(axis=1).max()


def apart(one, other):
    """Return the distance, in both directions, between two fine polylines."""
    return max(one_way(one, other), one_way(other, one))


def traced(points, bulges, count=200):
    """Return a fine polyline along points and bulges, by way of ezdxf's centres and angles."""
    parts = [points[:1]]
    for start, end, bulge in zip(points, points[1:], bulges, strict=False):
        if abs(bulge) > 1e-7:
            centre, first, last, radius = bulge_to_arc(
                (start.real, start.imag), (end.real, end.imag), bulge
            )
            angles = np.linspace(first, first + (last - first) % (2 * np.pi), count)
            parts.append((complex(*centre) + radius * np.exp(1j * angles))[:: int(np.sign(bulge))])
        parts.append([end])
    return np.concatenate(parts)


def kinks(arcs):
    """Return the angle between the tangents at each joint, that of a closed path's ends too."""
    chords, halves = np.diff(arcs.points), np.exp(2j * np.arctan(arcs.bulges))
    angles = np.abs(np.angle(np.roll(chords / halves, -1) / (chords * halves)))
    return angles if arcs.points[0] == arcs.points[-1] else angles[:-1]


def dxf_paths(path):
    document = ezdxf.readfile(path)
    assert not document.audit().has_errors
    paths = []
    for entity in document.modelspace():
        rows = list(entity.get_points("xyb"))
        x, y, bulges = np.array(rows + rows[:1] * entity.closed).T
        paths.append(traced(x + 1j * y, bulges))
    return paths


def svg_paths(path, scale=1.0, count=200):
    """Return the outlines as svgelements sees them, with y up; `scale` is units to the pixel."""
    page, paths = svgelements.SVG.parse(str(path), reify=False), []
    for shape in page.elements(lambda element: isinstance(element, svgelements.Shape)):
        m = shape.transform
        for segment in shape.segments(transformed=False):
            if isinstance(segment, svgelements.Move):
                paths.append([])
                continue
            x, y = np.asarray(segment.npoint(np.linspace(0, 1, count))).T
            paths[-1].append(m.a * x + m.c * y + m.e + 1j * (page.height - m.b * x - m.d * y - m.f))
    return [np.concatenate(parts) * scale for parts in paths if parts]


def gcode_paths(path, millimetre=1.0):
    """Follow a program as a controller would, with its checks."""
    paths, here = [], None
    for line in path.read_text("ascii").splitlines():
        if not re.match(r"G[0-3] X", line):
            continue
        assert (
            re.fullmatch(r"G\d( [XYIJ]-?\d+\.\d+)+( F[\d.]+)?", line) and "-0.0 " not in f"{line} "
        )
        words = {word[0]: float(word[1:]) for word in line.split()}
        there = complex(words["X"], words["Y"])
        if words["G"] == 0:
            paths.append([])
        elif words["G"] > 1:
            centre, way = here + complex(words["I"], words["J"]), 1 if words["G"] == 3 else -1
            assert there != here and centre != here
            assert abs(abs(there - centre) - abs(here - centre)) < 0.0005 * millimetre
            assert abs(here - centre) <= 10_000 * millimetre
            sweep = way * (way * np.angle((there - centre) / (here - centre)) % (2 * np.pi))
            paths[-1].extend(centre + (here - centre) * np.exp(1j * np.linspace(0, sweep, 200)))
        paths[-1].append(here := there)
    return [np.array(points) for points in paths]
