# ---- Whether a control is safe. The filter's safety rests on this and the above alone. ----

# What a control runs into at some step of the hold, where the state is within
# radius of centre. The ways past it are pairs (a, b): the states with a.x >= b.
_Obstacle = collections.namedtuple("_Obstacle", "step centre radius ways")


def _ways_past_box(lo, hi):
    ways = []
    for i in range(_N):
        ways += [(_unit(_N, i, -1.0), -lo[i]), (_unit(_N, i), hi[i])]
    return [(a, b) for a, b in ways if b < math.inf]


def _ways_past_gap(lo, hi):
    """Return the ways past the gap that a window reaches deepest into, or None if it overlaps none."""
    gaps, stack = [], [(0, [-math.inf] * _N, [math.inf] * _N)]
    while stack:
        at, cell_lo, cell_hi = stack.pop()
        cut, link, axis, solid = _NODES[at]
        if solid:
            continue
        if axis < 0:
            gaps.append((cell_lo, cell_hi))
            continue
        if hi[axis] > cut:
            stack.append((link, cell_lo[:axis] + [cut] + cell_lo[axis + 1 :], cell_hi))
        if lo[axis] < cut:
            stack.append((at + 1, cell_lo, cell_hi[:axis] + [cut] + cell_hi[axis + 1 :]))

    def depth(gap):
        return min(min(hi[i] - gap[0][i], gap[1][i] - lo[i]) / _WIDTH[i] for i in range(_N))

    return _ways_past_box(*max(gaps, key=depth)) if gaps else None


def _ways_past_unsafe(lo, hi):
    """Return the ways past something unsafe that a window touches, or None if it is safe."""
    for i in range(_N):
        if lo[i] < _SAFE_MIN[i]:
            return [(_unit(_N, i), _SAFE_MIN[i])]
        if hi[i] > _SAFE_MAX[i]:
            return [(_unit(_N, i, -1.0), -_SAFE_MAX[i])]
    for *a, b in _HALFSPACES:
        if not sum(max(a[i] * lo[i], a[i] * hi[i]) for i in range(_N)) <= b:
            return [([-v for v in a], -b)]
    for box in _AVOIDED:
        if all(hi[i] >= box[i] and lo[i] <= box[_N + i] for i in range(_N)):
            return _ways_past_box(box[:_N], box[_N:])
    return None


def _obstacle(x, u):
    """Return the first obstacle of u, held from x under any disturbance.

    None means that u is proved to keep every state on the way safe and to end in the set.
    """
    plant = _Plant(x, u)
    for step in range(1, HOLD + 1):
        plant.carry(plant.step())
        centre = [f.value for f in plant.state]
        lo, hi = _moved(centre, -1, plant.radius), _moved(centre, 1, plant.radius)
        if not all(map(operator.lt, lo, hi)):  # NaN
            return _Obstacle(step, centre, plant.radius, [])
        ways = (_ways_past_gap if step == HOLD else _ways_past_unsafe)(lo, hi)
        if ways is not None:
            return _Obstacle(step, centre, plant.radius, ways)
    return None
