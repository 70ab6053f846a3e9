# ---- The search for the nearest safe control ----

_NUDGE = 1e-9  # how far past a face a region starts, in half ranges of the controls
_PADDING = 1e-12  # how far inside the set the search aims, in widths of the safe box
_REACH = 0.25  # the size of a piece of a smooth plant, in half ranges
_FARTHEST = 1e4  # where a desired control is cut off, in half ranges


def _project(start, sides, normals=()):
    """Return the point nearest to start with a.u >= b for each side (a, b), or None.

    It never moves along the given orthogonal normals. A side that the answer so
    far breaks must hold with equality, so it is fixed in turn and the sides
    before it are solved again, as in Seidel's algorithm.
    """
    u = start
    for k, (a, b) in enumerate(sides):
        if _dot(a, u) - b >= -_NUDGE / 100:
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


def _snap(u, lo, hi):
    """Return u within its limits, and on a limit that it all but reaches."""
    near_limit = _NUDGE / 20 * (hi - lo)
    return hi if u >= hi - near_limit else lo if u <= lo + near_limit else u


class _Search:
    """Keeps convex regions of controls, and always takes the one nearest to the desired control.

    If its nearest point is safe, that is the answer. If not, the point lies in a
    piece that is unsafe throughout: where no neuron switches and the state meets
    the same obstacle. Cutting the piece out leaves a new region beyond each of its faces.
    """

    def __init__(self, x, desired, certified):
        self.x, self.desired = x, []
        for d, lo, half in zip(desired, _LOWER, _HALF):
            self.desired.append(min(max(d, lo + half - _FARTHEST * half), lo + half + _FARTHEST * half))
        self.best = certified  # the nearest safe control so far
        self.regions, self.room = [], _REGIONS  # a heap, and how many more it may be given
        self.at = None  # the unsafe control whose piece is being cut out
        self.rest = None  # the sides of what is left of its region

    def distance(self, u):
        return sum((v - d) * (v - d) for v, d in zip(u, self.desired))

    def bisect(self, unsafe, halvings):
        """Move the best control towards an unsafe one for as long as it stays safe."""
        for _ in range(halvings):
            u = [(a + b) / 2 for a, b in zip(self.best, unsafe)]
            if _obstacle(self.x, u) is None:
                self.best = u
            else:
                unsafe = u

    def explore(self, clamped, obstacle):
        """Improve the best control, given the obstacle of the nearest one within the limits."""
        limits = []
        for i, half in enumerate(_HALF):
            limits += [(_unit(_M, i, 1 / half), _LOWER[i] / half), (_unit(_M, i, -1 / half), -_UPPER[i] / half)]
        self.cut_out(limits, clamped, obstacle)
        while self.regions:
            _, _, u, sides = heapq.heappop(self.regions)
            obstacle = _obstacle(self.x, u)
            if obstacle is None:
                self.best = u
                return
            self.cut_out(sides, u, obstacle)

    def cut_out(self, sides, u, obstacle):
        """Cut the piece about the unsafe control u out of a region."""
        self.at, self.rest = u, sides
        plant = _Plant(self.x, u)
        for i, f in enumerate(plant.control):
            f.rate[i] = 1.0
            if _SMOOTH:
                self.leave(f, 1, u[i] + _REACH * _HALF[i])
                self.leave(f, -1, u[i] - _REACH * _HALF[i])
        for _ in range(obstacle.step):
            plant.state = [_Form(f.value, rate=f.rate[:_M]) for f in plant.step(None if _SMOOTH else self)]
        clearance = _moved(obstacle.radius, _PADDING, _WIDTH)
        for a, b in obstacle.ways:
            rate = [_dot(a, (f.rate[k] for f in plant.state)) for k in range(_M)]
            height = _Form(_dot(a, obstacle.centre), rate=rate)
            self.leave(height, 1, b + _dot(map(abs, a), clearance))

    def leave(self, f, sign, bound):
        """Open the part of the rest where sign * f >= sign * bound, if it has a control nearer than the best."""
        rate = [sign * r for r in f.rate[:_M]]
        length, need = _dot(map(abs, rate), _HALF), sign * (bound - f.value)
        reach = sum(r * ((hi if r > 0 else lo) - u) for r, lo, hi, u in zip(rate, _LOWER, _UPPER, self.at))
        if not (length > 0 and reach >= need and self.room > 0):
            return
        a = [r / length for r in rate]
        b = _dot(a, self.at) + need / length
        sides = [(a, b + _NUDGE)] + self.rest  # each side stays off the face, so no point is on a kink
        nearest = _project(self.desired, sides)
        if nearest is None:
            return
        nearest = list(map(_snap, nearest, _LOWER, _UPPER))
        if self.distance(nearest) < self.distance(self.best):
            self.room -= 1
            heapq.heappush(self.regions, (self.distance(nearest), -self.room, nearest, sides))
            self.rest = [([-v for v in a], _NUDGE - b)] + self.rest
