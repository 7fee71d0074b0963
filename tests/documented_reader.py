"""A slow reader of `multilevel` files that follows docs/format and uses none of the package."""

import itertools
import json
import math
import re
import struct
import zlib
from pathlib import Path

import numpy as np

f32 = np.float32
BITS = [0] * 64 + [4] * 4 + [5] * 4 + list(range(8, 64))
FLOOR = [0, *itertools.accumulate(2**bits for bits in BITS)]
PAGE = (Path(__file__).parents[1] / "docs" / "format" / "multilevel.md").read_text("utf-8")


def stencil(name, phase):
    cell = re.search(rf"\| {name} \|.*", PAGE)[0].split("|")[1 + phase]
    found = re.findall(r"\((-?\d),(-?\d)\)(?:=(-?\d+))?", cell)
    return [(int(row), int(column)) for row, column, _ in found], [int(f[2] or 0) for f in found]


class Fields:
    def __init__(self, data):
        self.rest = data

    def take(self, size):
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken

    def count(self):
        byte = self.take(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * self.count()

    def number(self):
        return struct.unpack("<d", self.take(8))[0]

    def block(self):
        return self.take(self.count())


def token_of(z):
    return next(t for t in range(128) if z < FLOOR[t + 1])


def unfold(z):
    return -(z + 1) // 2 if z % 2 else z // 2


def held(e):
    return np.clip(e, f32(2**-7), f32(2**13 * (1 - 2**-12)))


def context_of(e):
    return 1 + ((((held(e).view(np.int32) >> 15) - 30720) * 3) >> 8)


class Context:
    def __init__(self, c, tokens):
        o, r = divmod(c - 1, 3)
        e = (1 + (r + 0.5) / 3) * 2.0 ** (o - 7)
        s, masses = 2.25 * e * e + 1.5 * min(e, math.sqrt(e)), []
        for t in range(tokens):
            w = 2.0 ** BITS[t]
            m = float(math.floor((FLOOR[t] + (w + 1) / 2) / 2))
            f = 1 + m * m / s
            masses.append(math.floor(2**24 * w / (f * f)))
        self.counts = [8192 * mass // sum(masses) for mass in masses]
        self.make_table()

    def make_table(self):
        total = sum(self.counts)
        share = (1022 - len(self.counts) // 2) * 2**32 // total
        frequencies = [count * share + 2**31 >> 32 for count in self.counts]
        frequencies[self.counts.index(max(self.counts))] += 1023 - sum(frequencies)
        pairs = [*enumerate(frequencies), (128, 1)]
        self.slots = [(token, f, rank) for token, f in pairs for rank in range(f)]
        self.counts = [count >> (total > 2**21) for count in self.counts]
        self.wait = min(max(total // 512, 8), 2048)

    def learn(self, z):
        self.counts[min(token_of(z), len(self.counts) - 1)] += 256
        self.wait -= 1
        if not self.wait:
            self.make_table()


class Stream:
    def __init__(self, parts, lanes, tokens):
        self.states = list(struct.unpack(f"<{lanes}I", parts[0].take(4 * lanes)))
        self.raw = int.from_bytes(b"".join(part.block() for part in parts), "little")
        self.words = iter(np.frombuffer(b"".join(part.rest for part in parts), "<u2").tolist())
        self.tokens, self.contexts = tokens, {}

    def context(self, c, group=0):
        if (c, group) not in self.contexts:
            self.contexts[c, group] = Context(int(c), self.tokens)
        return self.contexts[c, group]

    def bits(self, count):
        self.raw, value = divmod(self.raw, 2**count)
        return value

    def z(self, lane, context):
        token, f, rank = context.slots[self.states[lane] % 1024]
        x = f * (self.states[lane] >> 10) + rank
        self.states[lane] = x if x >= 2**16 else x * 2**16 + next(self.words)
        token = self.bits(7) if token == 128 else token
        return FLOOR[token] + self.bits(BITS[token])

    def row(self, contexts, number=0):
        zs = [self.z(i % 32, self.context(c)) if c else 0 for i, c in enumerate(contexts)]
        n = len(zs)
        if n < 256 or number % 4 == 0:
            for i in range(0, n, 1 + n * n // (16384 if n < 256 else 65536)):
                if contexts[i]:
                    self.context(contexts[i]).learn(zs[i])
        return np.array([unfold(z) for z in zs])


def integers(data, groups):
    groups, fields = np.atleast_2d(groups), Fields(data)
    values = np.zeros(groups.shape, np.int64)
    if data and values.size <= 8:
        values.flat = [unfold(fields.count()) for _ in range(values.size)]
    elif data:
        tokens = fields.count()
        stream, recent, above = (
            Stream([fields], 1, tokens),
            f32(1),
            np.zeros(groups.shape[1] + 1, f32),
        )
        for row, c in np.argwhere(groups >= 0):
            near = 2 * above[c] + (above[c - 1] + above[c + 1])
            e = f32(0.5) * recent + f32(0.125) * near if row else recent
            context = stream.context(context_of(e), groups[row, c])
            context.learn(z := stream.z(0, context))
            values[row, c] = unfold(z)
            m = abs(f32(values[row, c])) + f32(2**-10)
            above[c], recent = f32(0.5) * (above[c] + m), f32(0.75) * recent + f32(0.25) * m
    return values


def level_shape(shape, k):
    return tuple(-(-side // 2**k) for side in shape)


def voids(data, shape, dtype, coarser):
    if not data:
        return np.zeros(shape, bool), []
    fields = Fields(data)
    mask = np.full((1, 1), fields.count() == 1) if coarser is None else coarser
    for k in reversed(range(1 if coarser is not None else math.ceil(math.log2(max(shape))))):
        rows, columns = np.indices(level_shape(shape, k))
        edged = np.pad(mask, (0, 1), mode="edge")
        mask = edged[rows // 2, columns // 2]
        right, below, across = (
            1 * (edged[rows // 2 + i, columns // 2 + j] != mask)
            for i, j in ((0, 1), (1, 0), (1, 1))
        )
        d, phase = right + below + across, 2 * (rows % 2) + columns % 2
        doubtful = (d > 0) & (phase > 0)
        groups = np.choose(phase, [d, d + 3 * right, d + 3 * below, 6 + d])
        mask[doubtful] ^= integers(fields.block(), groups[doubtful])[0] != 0
        others = Fields(fields.block())
        count = others.count()
        mask.flat[np.cumsum(integers(others.rest, np.zeros(count, int)) + 1) - 1] ^= True
    unsigned = f"u{np.dtype(dtype).itemsize}"
    first = np.array(fields.count(), unsigned)
    return mask, (
        first + integers(fields.rest, np.zeros(mask.sum(), int))[0].astype(unsigned)
    ).view(dtype)


def correct(data, samples, valid):
    fields = Fields(data)
    step, q, p = (
        fields.number(),
        integers(fields.block(), valid - 1),
        integers(fields.rest, valid - 1),
    )
    moved = samples[q != 0] + q[q != 0] * step
    if samples.dtype.kind != "f":
        limits = np.iinfo(samples.dtype)
        samples[q != 0] = np.rint(moved).clip(limits.min, limits.max)
        samples[:] = samples + p
        return
    samples[q != 0] = moved
    bits = samples.view(f"i{samples.itemsize}")
    magnitude = np.iinfo(bits.dtype).max
    ranks = (np.where(bits < 0, bits ^ magnitude, bits) + p).astype(bits.dtype)
    bits[:] = np.where(ranks < 0, ranks ^ magnitude, ranks)


def padded(both):
    """Pad the last axis of numbers (first) and sizes (second)."""
    inward, out = min(both.shape[-1] - 1, 1), f32([1, 2, 3])
    ends = []
    for end, inner in ((0, inward), (-1, -1 - inward)):
        slope = both[..., [end]] - both[..., [inner]]
        slope[1] = 0
        ends.append(both[..., [end]] + out * slope)
    return np.concatenate([ends[0][..., ::-1], both, ends[1]], axis=-1)


def padded_plane(both):
    return padded(padded(both).swapaxes(1, 2)).swapaxes(1, 2)


def decode_pass(stream, planes, phase, mask, weights, step, top):
    rows, columns = mask.shape
    planes[phase] = own = np.zeros((2, rows + 6, columns + 6), f32)
    (anchors, _), (taps, _), (gauges, gains) = (
        stencil(n, phase) for n in ("Anchors", "Taps", "Gauges")
    )

    def at(row, offset, what=0):
        (i, down), (j, along) = divmod(phase // 2 + offset[0], 2), divmod(phase % 2 + offset[1], 2)
        return planes[2 * down + along][what, 3 + row + i, 3 + j : 3 + j + columns]

    for row in (-2, -1):
        base = (at(row, anchors[0]) + at(row, anchors[1])) * f32(0.5)
        own[:, 3 + row] = padded(np.array([base, 0 * base]))
    if stream.row([21])[0]:
        weights[:] = np.clip(weights + stream.row([38] * 16), -4096, 4096)
    w, g, u = f32(weights / 512), f32(gains) / 256, 1 / step
    for row in range(rows):
        (a, b), x = (at(row, offset) for offset in anchors), [at(row, offset) for offset in taps]
        base, sized = (
            (a + b) * f32(0.5),
            [at(row, o, 1) * gain for o, gain in zip(gauges, g, strict=True)],
        )
        e = sum(sized[:4], abs(a - b) * (f32(5 / 256) * u))
        near, rough = (sum((x[i] - base) * w[first + i] for i in range(4)) for first in (0, 12))
        far = sum((x[i] * w[i] for i in range(4, 12)), base * -w[4:12].sum())
        bend = near + far + rough * (e / (e + f32(77 / 256)))
        e = held(sum(sized[4:], e) + abs(bend) * (f32(77 / 256) * u))
        q = f32(stream.row(np.where(mask[row], 0, context_of(e)).tolist(), row))
        p = np.rint((base + np.where(mask[row], 0, bend)).clip(0, top))
        own[:, 3 + row] = padded(
            np.array([(p + q * step).clip(0, top), abs(q) + e * f32(96 / 256)])
        )
    planes[phase] = padded_plane(own[:, 3:-3, 3:-3])


def decode_numbers(parts, mask, step, top):
    level = np.array([[[parts[0].count()]], [[0]]], f32)
    stream = Stream(parts, 32, token_of(2 * max(top // step + 1, 8192)) + 1)
    weights = {phase: np.array(stencil("Taps", phase)[1] + [0] * 4) for phase in (1, 2, 3)}
    for k in reversed(range(max(math.ceil(math.log2(max(mask.shape))), len(parts)))):
        planes, here = {0: padded_plane(level)}, mask[:: 2**k, :: 2**k]
        finer = np.zeros((2, *here.shape), f32)
        finer[:, ::2, ::2] = level
        for phase in (1, 2, 3):
            own = np.s_[..., phase // 2 :: 2, phase % 2 :: 2]
            planes[phase] = np.zeros_like(planes[0])
            if here[own].size:
                decode_pass(stream, planes, phase, here[own], weights[phase], f32(step), top)
                finer[own] = planes[phase][:, 3:-3, 3:-3]
        level = finer
    assert set(stream.states) == {2**16}
    return level[0]


def decode_chunk(parts, shape, dtype):
    origin, unit = parts[0].number(), parts[0].number()
    decimals, top, step = parts[0].count(), parts[0].count(), 2 * parts[0].count() + 1
    mask, corrections = None, []
    for k, part in zip(reversed(range(len(parts))), parts, strict=True):
        mask, bits = voids(part.block(), level_shape(shape, k), dtype, mask)
        valid = 1 * ~mask
        valid[::2, ::2] *= part is parts[0]
        corrections.append((k, part.block(), valid))
    numbers = decode_numbers(parts, mask, step, top) if top else np.zeros(shape)
    samples = ((origin + numbers.astype(float) * unit) / 10**decimals).astype(dtype)
    for k, data, valid in corrections:
        if data:
            correct(data, samples[:: 2**k, :: 2**k], valid)
    samples[mask] = bits
    return samples


def read(data):
    """Return (bands, rows, columns)."""
    assert data[:8] == bytes.fromhex("8953504C5A0A0100")
    packed, chunks, count, checksum, end = struct.unpack("<4I4s", data[-20:])
    tail = Fields(data[-20 - packed - chunks - 8 * count : -8])
    assert (zlib.crc32(data[:8] + tail.rest), end) == (checksum, b"SPLZ")
    header = json.loads(zlib.decompress(tail.take(packed), -15))["header"]
    grid, size, counts, body = (
        header["grid"],
        header.get("tile_size", 1024),
        tail.take(chunks),
        Fields(data[8:]),
    )
    out = np.zeros((len(grid.get("bands", [{}])), grid["height"], grid["width"]), grid["dtype"])
    edges = [[*range(0, max(1, (n + size // 2) // size) * size, size), n] for n in out.shape[1:]]
    places = itertools.product(*map(itertools.pairwise, edges), range(len(out)))
    for (rows, columns, band), held_parts in zip(places, counts, strict=True):
        parts = []
        for _ in range(held_parts):
            length, checksum = struct.unpack("<II", tail.take(8))
            parts.append(Fields(body.take(length)))
            assert zlib.crc32(parts[-1].rest) == checksum
        tile = out[band, slice(*rows), slice(*columns)]
        tile[:] = decode_chunk(parts, tile.shape, grid["dtype"])
    return out
