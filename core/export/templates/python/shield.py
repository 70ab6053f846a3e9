# ---- The shield, for where there is no compiler ----


def _completed(desired: Vector, backup: Vector) -> Vector:
    return [b if math.isnan(d) else d for d, b in zip(desired, backup)]


def _admit(i: int, v: float, lo: float, hi: float) -> float:
    """Return the value nearest to v that control i may take from lo to hi."""
    v = float(_clamp(v, lo, hi))
    return min((value for value in _LISTED[i] if lo <= value <= hi), key=lambda value: abs(value - v), default=v)


def _measure(at: int, s: Vector, offset: Vector, least: float) -> float:
    """Return the squared distance from s to the boxes under a node, if that is below least."""
    cut, link, axis, solid = _NODES[at]
    if solid or axis < 0 or not sum(offset) < least:
        return min(sum(offset), least) if solid else least
    across = (s[axis] - cut) / _WIDTH[axis]
    near, far = (at + 1, link) if across < 0 else (link, at + 1)
    return _measure(far, s, offset[:axis] + [across * across] + offset[axis + 1 :], _measure(near, s, offset, least))


def _miss(s: Vector, u: Vector, bound: float) -> float:
    z = [s + u]
    _predict(z, _C.LOOK_AHEAD * HOLD)
    return _measure(0, _wrapped(z[0]), [0.0] * _S, bound) if math.isfinite(sum(z[0])) else bound


def _recover(s: Vector, u: Vector) -> Vector:
    least = _miss(s, u, math.inf)
    for halvings, (i, (lo, hi)), sign in itertools.product(range(_C.RECOVERY_ROUNDS), enumerate(_ranges(s)), (-1, 1)):
        trial = u[:i] + [_admit(i, u[i] + sign * (hi - lo) / 2**halvings, lo, hi)] + u[i + 1 :]
        miss = _miss(s, trial, least)
        if miss < least * (1 - 1e-9):
            u, least = trial, miss
    return u


def _steer(s: Vector, wish: Vector, u: Vector) -> Vector | None:
    for demand in (_C.LOOK_AHEAD, _C.BARRIER_MARGIN), (1, _C.WORKING_MARGIN):
        best = _Search(s, wish, *demand).nearest(None)
        if best is None and not _obstacle(s, u, *demand):
            best = _Search(s, wish, *demand).nearest(u)
        if best is not None:
            return best
    return None


class _PythonShield:
    def __init__(self, acting: Vector) -> None:
        acting = [v if math.isfinite(v) else float(u.rest) for v, u in zip(acting, _LIMITS)]
        self.last = [math.nan] * _N + acting * (_C.REMEMBERED + 1)  # the last state, and the control given there

    def __call__(self, x: Vector, desired: Vector) -> tuple[Vector, int]:
        measured, last = all(map(math.isfinite, x)), self.last
        if measured:
            _remember([last])
        else:
            _predict([last], HOLD)
        s = _wrapped([next(v for v in guesses if math.isfinite(v)) for guesses in zip(x, last, (m for m, _ in _INPUTS))] + last[_N:])
        certified = _look_up(s)
        backup = [_admit(i, last[_S + i], *ends) for i, ends in enumerate(_ranges(s))] if certified is None else certified
        u = _steer(s, _completed(desired, backup) if measured else backup, backup)
        if u is None:
            u = _recover(s, backup) if certified is None else certified
        self.last = s + u
        return list(u), RECOVERING if not measured or certified is None else PASSED if u == desired else CHANGED
