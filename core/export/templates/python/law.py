def contains(x):
    """Return whether the state x is in the set."""
    return _find(0, _vector(x, _N, "x")) >= 0


def control(x):
    """Return the certified control at x as a list, or None if x is outside the set."""
    box = _find(0, _vector(x, _N, "x"))
    return list(_LAW[box]) if box >= 0 else None


def filter(x, desired):
    """Return desired if that is safe at x, and otherwise the nearest safe control.

    The result is a list, or None if x is outside the set. A NaN in desired
    stands for that entry of the certified control.
    """
    x, desired = _vector(x, _N, "x"), _vector(desired, _M, "desired")
    certified = control(x)
    if certified is None:
        return None
    desired = [c if math.isnan(d) else d for d, c in zip(desired, certified)]
    clamped = [min(max(d, lo), hi) for d, lo, hi in zip(desired, _LOWER, _UPPER)]
    obstacle = None if clamped == certified else _obstacle(x, clamped)
    if obstacle is None:
        return clamped
    search = _Search(x, desired, certified)
    # A good control to beat keeps the regions few, which one control does anyway.
    search.bisect(clamped, 8 if _M > 1 else 0)
    search.explore(clamped, obstacle)
    search.bisect(clamped, 30 if search.room == 0 or not _EXACT else 0)
    return search.best


def _vector(values, size, name):
    """Return a sequence of numbers, or a single one, as a list of the given size."""
    try:
        values = list(values)
    except TypeError:
        values = [values]
    if len(values) != size:
        raise ValueError("%s: expected %d values, found %d" % (name, size, len(values)))
    return [float(v) for v in values]


def _rows(text):
    return (line.split(",") for line in text.splitlines())


def _find(at, x):
    """Return the first box under a node that holds x, or -1."""
    while True:
        cut, link, axis, _ = _NODES[at]
        if axis < 0:
            return link
        if x[axis] < cut:
            at += 1
        elif x[axis] > cut:
            at = link
        elif x[axis] == cut:
            return min((box for box in (_find(at + 1, x), _find(link, x)) if box >= 0), default=-1)
        else:  # NaN
            return -1
