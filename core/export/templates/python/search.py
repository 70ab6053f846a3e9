# ---- The search for the nearest safe control ----


def _moved(u: Vector, length: float, way: Vector) -> Vector:
    return [v + length * w for v, w in zip(u, way)]


def _project(start: Vector, sides: Ways, normals: Sequence[Vector] = ()) -> Vector | None:
    """Return the point nearest to start with a.u >= b for each side (a, b), or None.

    It never moves along the given orthogonal normals. A side that the answer so
    far breaks must hold with equality, so it is fixed in turn and the sides
    before it are solved again, as in Seidel's algorithm.
    """
    u = start
    for k, (a, b) in enumerate(sides):
        if _dot(a, u) - b >= -_C.NUDGE / 100:
            continue
        way = a
        for normal in 2 * normals:  # twice, for faces that are nearly parallel
            way = _moved(way, -_dot(way, normal) / _dot(normal, normal), normal)
        if len(normals) == _M or not _dot(way, way) > 1e-24 * _dot(a, a):
            return None
        u = _project(_moved(start, (b - _dot(a, start)) / _dot(way, way), way), sides[:k], (*normals, way))
        if u is None:
            return None
    return u


def _ranges(s: Vector) -> list[tuple[float, float]]:
    """Return the range that its limits and its rate leave each control."""
    ranges = []
    for u, last in zip(_LIMITS, s[_S - _M :] if _S > _N else [0.0] * _M):
        reach = max(u.rate - _C.ULP * (u.rate + abs(last)), 0) if math.isfinite(u.rate) else math.inf
        ranges.append((float(_clamp(last - reach, u.min, u.max)), float(_clamp(last + reach, u.min, u.max))))
    return ranges


class _Search:
    """Looks for the control nearest to a desired one that ends so many periods in the boxes by a margin."""

    def __init__(self, s: Vector, desired: Vector, periods: int, margin: float) -> None:
        self.s, self.demand, self.ranges = s, (periods, margin), _ranges(s)
        self.desired = [_clamp(d, u.min + (1 - _C.FARTHEST) * h, u.min + (1 + _C.FARTHEST) * h) for d, u, h in zip(desired, _LIMITS, _HALF)]
        self.ideal = [_clamp(d, *ends) for d, ends in zip(self.desired, self.ranges)]
        self.best, self.least = None, math.inf  # the nearest safe control so far, and its distance
        self.regions, self.room = [], 0  # a heap, and how many more it may be given
        self.at, self.rest = [], []  # the unsafe control whose piece is being cut out, and the sides of the rest

    def distance(self, u: Vector) -> float:
        return sum((v - i) * ((v - d) + (i - d)) for v, i, d in zip(u, self.ideal, self.desired))

    def nearest(self, known: Vector | None) -> Vector | None:
        """Return the best control, or None. Known, if given, is taken to be allowed."""
        if known is not None:
            self.best, self.least = known, self.distance(known)
        choices = [[(v, v) for v in listed if lo <= v <= hi] if listed else [(lo, hi)] for listed, (lo, hi) in zip(_LISTED, self.ranges)]
        for self.ranges in itertools.product(*choices):
            clamped = [_clamp(d, *ends) for d, ends in zip(self.desired, self.ranges)]
            obstacle = clamped != self.best and self.distance(clamped) <= self.least and self.attempt(clamped)
            free = sum(not listed for listed in _LISTED)
            if obstacle and free:
                self.bisect(clamped, 9 if free > 1 else 0)
                self.explore(clamped, obstacle)
                exact = not (_C.CURVED or _C.CURVED_LIMITS or 0 <= _C.EXACT_STEPS < self.demand[0] * HOLD)
                self.bisect(clamped, 0 if exact and self.room else 25)
        return self.best

    def attempt(self, u: Vector) -> _Obstacle | None:
        """Return the obstacle of u, or else make it the best control."""
        obstacle = _obstacle(self.s, u, *self.demand)
        if obstacle is None:
            self.best, self.least = u, self.distance(u)
        return obstacle

    def bisect(self, unsafe: Vector, halvings: int) -> None:
        if self.best is None or any(listed and a != b for listed, a, b in zip(_LISTED, self.best, unsafe)):
            return
        for k in range(halvings):
            u = [a + (b - a) * (0.5 if k else 1e-6) for a, b in zip(self.best, unsafe)]
            if self.attempt(u):
                if k == 0:
                    return
                unsafe = u

    def explore(self, u: Vector, obstacle: _Obstacle | None) -> None:
        self.regions, self.room, sides = [], _C.REGIONS, []
        for i, ((lo, hi), half) in enumerate(zip(self.ranges, _HALF)):
            sides += [] if _LISTED[i] else [(_unit(_M, i, 1 / half), lo / half), (_unit(_M, i, -1 / half), -hi / half)]
        while obstacle:
            self.cut_out(sides, u, obstacle)
            if not self.regions:
                return
            _, _, u, sides = heapq.heappop(self.regions)
            obstacle = self.attempt(u)

    def cut_out(self, sides: Ways, u: Vector, obstacle: _Obstacle) -> None:
        self.at, self.rest = u, sides
        z = [self.s + u] + [_unit(_S + _M, _S + i, float(not _LISTED[i])) for i in range(_M)]
        for half, row in zip(_HALF, z[1:] if _C.CURVED or _C.CURVED_LIMITS else ()):
            self.leave(-_C.REACH * half, row[_S:], 1)
            self.leave(_C.REACH * half, row[_S:], -1)
        _predict(z, obstacle.steps, None if _C.CURVED else self)
        clearance = _moved(obstacle.radius, _C.PADDING, _WIDTH)
        for a, b in obstacle.ways:
            self.leave(_dot(a, obstacle.centre) - b - _dot(map(abs, a), clearance), [_dot(a, row) for row in z[1:]], 1)

    def leave(self, value: float, rate: Vector, sign: int) -> None:
        """Open the part of the rest where a value has a sign, if it has a control nearer than the best."""
        rate = [sign * r for r in rate]
        length = _dot(map(abs, rate), _HALF)
        reach = sum(r * ((hi if r > 0 else lo) - u) for r, (lo, hi), u in zip(rate, self.ranges, self.at))
        if not (length > 0 and reach + sign * value >= 0 and self.room > 0):
            return
        a = [r / length for r in rate]
        b = _dot(a, self.at) - sign * value / length
        sides = [(a, b + _C.NUDGE)] + self.rest
        point = _project([u if listed else d for listed, u, d in zip(_LISTED, self.at, self.desired)], sides)
        if point is None:
            return
        for i, (lo, hi) in enumerate(self.ranges):
            close = _C.NUDGE / 10 * _HALF[i]
            point[i] = hi if point[i] >= hi - close else lo if point[i] <= lo + close else point[i]
        if self.distance(point) < self.least:
            self.room -= 1
            heapq.heappush(self.regions, (self.distance(point), -self.room, point, sides))
            self.rest = [([-v for v in a], _C.NUDGE - b)] + self.rest
