# ---- Whether a control ends in the boxes ----

# The ways past what a control runs into are pairs (a, b): the states with a.s >= b.
Ways = List[Tuple[Vector, float]]
_Obstacle = collections.namedtuple("_Obstacle", "steps centre radius ways")


def _find(at: int, s: Vector) -> int:
    """Return the first box under a node that holds s, or -1."""
    while True:
        cut, link, axis, _ = _NODES[at]
        if axis < 0:
            return link
        if s[axis] < cut:
            at += 1
        elif s[axis] > cut:
            at = link
        elif s[axis] == cut:
            return min((box for box in (_find(at + 1, s), _find(link, s)) if box >= 0), default=-1)
        else:  # NaN
            return -1


def _look_up(s: Vector) -> Vector | None:
    box = _find(0, s)
    return _LAW[box][:_M] if box >= 0 else None


def _ways_past_box(lo: Vector, hi: Vector) -> Ways:
    ways = [way for i in range(len(lo)) for way in ((_unit(_S, i, -1.0), -lo[i]), (_unit(_S, i), hi[i]))]
    return [(a, b) for a, b in ways if b < math.inf]


def _gaps(lo: Vector, hi: Vector, at: int, cell_lo: Vector, cell_hi: Vector) -> list[tuple[Vector, Vector]]:
    """Return the gaps under a node that a window overlaps."""
    cut, link, axis, solid = _NODES[at]
    if solid or axis < 0:
        return [] if solid else [(cell_lo, cell_hi)]
    flat = lo[axis] == cut == hi[axis]  # then one side is enough
    below = _gaps(lo, hi, at + 1, cell_lo, cell_hi[:axis] + [cut] + cell_hi[axis + 1 :]) if flat or lo[axis] < cut else []
    above = _gaps(lo, hi, link, cell_lo[:axis] + [cut] + cell_lo[axis + 1 :], cell_hi) if flat or hi[axis] > cut else []
    return [] if flat and not (below and above) else below + above


def _ways_past_gap(lo: Vector, hi: Vector) -> Ways | None:
    """Return the ways past the gap that a window reaches deepest into, or None if it overlaps none."""

    def depth(gap: tuple[Vector, Vector]) -> float:
        return min(min(hi[i] - gap[0][i], gap[1][i] - lo[i]) / _WIDTH[i] for i in range(_S))

    gaps = _gaps(lo, hi, 0, [-math.inf] * _S, [math.inf] * _S)
    return _ways_past_box(*max(gaps, key=depth)) if gaps else None


def _ways_past_unsafe(lo: Vector, hi: Vector) -> Ways | None:
    """Return the ways past something unsafe that a window touches, or None if it is safe."""
    for i, a in enumerate(_AXES[:_N]):
        if lo[i] < a.min:
            return [(_unit(_S, i), a.min)]
        if hi[i] > a.max:
            return [(_unit(_S, i, -1.0), -a.max)]
    for *a, b in _HALFSPACES:
        terms = [max(a[i] * lo[i], a[i] * hi[i]) for i in range(_N)]
        if not sum(terms) + (_N + 2) * _C.ULP * sum(map(abs, terms)) <= b:
            return [([-v for v in a], -b)]
    for box in _AVOIDED:
        if all(hi[i] >= box[i] and lo[i] <= box[_N + i] for i in range(_N)):
            return _ways_past_box(box[:_N], box[_N:])
    if _C.LAYERS == _C.STEP_LAYERS:
        return None
    inputs = [((a + b) / 2, (b - a) / 2) for a, b in zip(lo[:_N], hi)] + _INPUTS[_N:]
    symbols = [_unit(_C.INPUTS, j, extent) for j, (_, extent) in enumerate(inputs)]
    rows, error = _Forms([[middle for middle, _ in inputs]] + symbols).run(_LAYERS[_C.STEP_LAYERS :])
    return None if all(centre + sum(map(abs, rates)) <= 0 for centre, *rates in zip(*rows, error)) else []


def _ways_past(test: Callable[[Vector, Vector], Ways | None], lo: Vector, hi: Vector) -> Ways | None:
    """Apply a test to each part into which the seams cut a window, and return the first ways."""
    if not math.isfinite(sum(hi) - sum(lo)):
        return []
    parts = []
    for low, high, a in zip(lo, hi, _AXES):
        if not a.period or a.wrap_min <= low <= high <= a.wrap_max:
            parts.append([(low, high, 0.0)])
            continue
        first = a.period * math.floor((low - a.wrap_min) / a.period)
        turns = [first, first + a.period] if high - first >= a.wrap_max else [first]
        parts.append([(_clamp(low - t, a.wrap_min, a.wrap_max), _clamp(high - t, a.wrap_min, a.wrap_max), t) for t in turns])
    for part in itertools.product(*parts):
        low, high, turns = map(list, zip(*part))
        ways = test(low, high)
        if ways is not None:
            return [(a, b + _dot(a, turns)) for a, b in ways]
    return None


def _segment_is_safe(a: tuple[Vector, Vector], b: tuple[Vector, Vector], start: float = 0.0, end: float = 1.0) -> bool:
    lo, hi = [], []
    for a_lo, a_hi, b_lo, b_hi in zip(*a, *b):
        low, high = b_lo - a_lo, b_hi - a_hi
        slip = 4 * _C.ULP * (abs(low) + abs(high) + abs(a_lo) + abs(a_hi))
        lo.append(max(a_lo + min(start * low, end * low) - slip, min(a_lo, b_lo)))
        hi.append(min(a_hi + max(start * high, end * high) + slip, max(a_hi, b_hi)))
    middle = (start + end) / 2
    return _ways_past(_ways_past_unsafe, lo, hi) is None or (
        (end - start) * _C.SEGMENT_PARTS > 1 and _segment_is_safe(a, b, start, middle) and _segment_is_safe(a, b, middle, end)
    )


def _span(centre: Vector, radius: Vector) -> tuple[Vector, Vector]:
    radius = [r and r + 4 * _C.ULP * (abs(c) + r) for c, r in zip(centre, radius)]
    return [c - r for c, r in zip(centre, radius)], [c + r for c, r in zip(centre, radius)]


def _generators(radius: Vector) -> list[Vector]:
    return [_unit(_S + _M, i, r) for i, r in enumerate(radius[:_N]) if r]


def _advance(tube: list[Vector], radius: Vector) -> Vector:
    """Take a centre and its generators, of the given radius, one model step on. Return the new radius.

    Unlike the header, this proves nothing of states on both sides of a seam.
    """
    free = _INPUTS[_N + _M :]
    if len(tube) + _N + len(free) > _C.GENERATORS + 1:
        tube[1:] = _generators(radius)
    room = [min(v - a.wrap_min, a.wrap_max - v) - r - _C.WILD_SLIP * a.period for v, r, a in zip(_wrapped(tube[0]), radius, _AXES) if a.period]
    if len(tube) > 1 and min(room, default=0) < 0:
        return [math.inf] * _S
    parameters = [[middle for middle, _ in free]] + [[0.0] * len(free)] * (len(tube) - 1)
    parameters += [_unit(len(free), k, extent) for k, (_, extent) in enumerate(free)]
    tube += [[0.0] * (_S + _M) for _ in free]
    tube += _generators(_step(tube, parameters))
    return [sum(abs(g[i]) for g in tube[1:]) * (1 + _C.GENERATORS * _C.ULP) for i in range(_S)]


def _obstacle(s: Vector, u: Vector, periods: int, margin: float) -> _Obstacle | None:
    """Return the first obstacle of u, or None if it is proved to end so many periods in the boxes by a margin."""
    tube, radius = [s + u], [a.error for a in _AXES]
    for step in range(1, periods * HOLD + 1):
        if (step - 1) % HOLD == 0:
            tube[1:] = _generators(radius)
        before, radius = _span(tube[0], radius), _advance(tube, radius)
        reach, test, after = radius, _ways_past_unsafe, _span(tube[0], radius)
        if step % HOLD == 0:
            _remember(tube)
            reach = [r + a.error + (margin * _WIDTH[i] if i < _N and not a.unchanged else 0) for i, (r, a) in enumerate(zip(radius, _AXES))]
            test = _ways_past_gap
        ways = _ways_past(test, *_span(tube[0], reach))
        if ways is None and _C.SEGMENT_PARTS and not _segment_is_safe(before, after):
            ways = []
        if ways is not None:
            return _Obstacle(step, tube[0][:_S], reach, ways)
    return None
