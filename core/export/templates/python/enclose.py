# ---- The model in affine arithmetic. From here on, the header explains each step. ----

_AFFINE, _KINK, _SMOOTH_OP, _PAIR, _CHOICE = range(5)


def _dot(a: Iterable[float], b: Iterable[float]) -> float:
    return sum(map(operator.mul, a, b))


def _clamp(v: float, lo: float, hi: float) -> float:
    return min(max(lo, v), hi)


def _unit(size: int, index: int, length: float = 1.0) -> Vector:
    return [length if i == index else 0.0 for i in range(size)]


def _apply(op: int, z: float) -> tuple[float, float, float]:
    """Return z with an op's value and slope there, or NaNs where Python has none."""
    try:
        return (z, *_APPLY[op](z))
    except (ArithmeticError, ValueError):
        return z, math.nan, math.nan


def _points(op: Any, first: int, end: int, lo: float, hi: float) -> Vector:
    """Return those of some of an op's points that lie above lo and up to hi, which is less than three periods on."""
    points = _POINTS[first:end]
    if op.period:
        points = sorted(p + op.period * (math.ceil((lo - p) / op.period) + k) for p in points for k in range(3))
    return [p for p in points if lo < p <= hi]


def _relax_kink(leak: float, centre: float, radius: float) -> tuple[float, float, float]:
    if centre <= -radius:
        return leak * centre, leak, 0.0
    if not centre < radius:
        return centre, 1.0, 0.0
    rise = (centre + radius) / (2 * radius) * (1 - leak)
    offset = rise * (radius - centre) / 2
    return (leak + rise) * centre + offset, leak + rise, abs(offset)


def _relax(index: int, centre: float, radius: float) -> tuple[float, float, float]:
    """Return the line (at, slope, slack) that holds an op within radius of centre."""
    op = _OPS[index]
    wild = math.isinf(op.steepest)
    reach = radius + wild * 2 * _C.ULP * (abs(centre) + radius)
    lo, hi = centre - reach, centre + reach
    if not math.isfinite(hi - lo):
        return 0.0, 0.0, math.inf
    if op.non_negative:
        lo, hi = max(lo, 0.0), max(hi, 0.0)
    guard = 1e-9 * (1 + abs(lo) + abs(hi)) if op.period else _C.TINY
    if _points(op, op.poles, op.end, lo - guard, hi + guard):
        return 0.0, 0.0, math.inf
    if op.period and (hi - lo >= 2 * op.period or abs(lo) > 1e12):
        return 0.0, 0.0, op.bound
    ends = [_apply(index, z) for z in (lo, *_points(op, op.inflections, op.poles, lo, hi), hi)]
    slope = _clamp((ends[-1][1] - ends[0][1]) / (hi - lo), -op.steepest, op.steepest) if hi > lo else 0.0
    residuals = [value - slope * (z - centre) for z, value, _ in ends]
    for a, b in zip(ends, ends[1:]):
        if (a[2] > slope) == (b[2] > slope):
            continue
        for _ in range(2):
            p = _apply(index, a[0] + _clamp((a[2] - slope) / (a[2] - b[2]), 0.1, 0.9) * (b[0] - a[0]))
            a, b = (p, b) if (p[2] > slope) == (a[2] > slope) else (a, p)
        residuals += [p[1] - slope * (p[0] - centre) + (p[2] - slope) * (end[0] - p[0]) for end in (a, b)]
    slack = (max(residuals) - min(residuals)) / 2 if math.isfinite(sum(residuals)) else math.inf
    if wild:
        slack += _C.WILD_SLIP * (abs(ends[0][1]) + abs(ends[-1][1]) + slack + abs(slope) * (abs(centre) + radius)) + _C.TINY
    return (max(residuals) + min(residuals)) / 2, slope, slack


def _relax_pair(pair: int, a: float, a_radius: float, b: float, b_radius: float) -> tuple[float, float, float, float]:
    (at, by_a, by_b), slack, wider = _APPLY_PAIR[pair](a, b), a_radius * b_radius, 1 + _C.WILD_SLIP
    if pair == 1:  # atan2
        height, abscissa = max(abs(a) - wider * a_radius, 0), max(abs(b) - wider * b_radius, 0)
        nearest = height * height + abscissa * abscissa
        slack = (a_radius * a_radius + b_radius * b_radius) / (2 * nearest) if 1e-200 < nearest < 1e200 else math.inf
        if not (slack < math.pi and (height > 0 or b > wider * b_radius)):
            at, by_a, by_b, slack = 0.0, 0.0, 0.0, math.pi
    size = abs(at) + abs(by_a) * (abs(a) + a_radius) + abs(by_b) * (abs(b) + b_radius)
    return at, by_a, by_b, slack + _C.WILD_SLIP * (size + slack) + _C.TINY


class _Layer:
    def __init__(self, kind: int, op: int, size: int, column: int, reads: int, sources: int, weights: int, last: int) -> None:
        self.kind, self.op, self.last, self.columns = kind, op, last, range(column, column + size)
        if kind > _SMOOTH_OP:
            self.operands = [(k - reads) * size for k in range(reads)]  # as offsets from a value's column
            return
        self.sources, self.bias = [int(k) for k in _SOURCES[sources : sources + reads]], _WEIGHTS[weights : weights + size]
        self.neurons = [_WEIGHTS[weights + size + j : weights + size + reads * size : size] for j in range(size)]


class _Forms:
    """A row of centres, a row of rates for each symbol, and a row of errors, with a column for each value.

    The symbols lie in [-1, 1]. Where tangent is set the rates are derivatives
    instead, nothing is proved, and a search, if there is one, is told of each kink.
    """

    def __init__(self, inputs: list[Vector], tangent: bool = False, search: _Search | None = None) -> None:
        self.centre, *self.rates = [row + [0.0] * (_C.COLUMNS - len(row)) for row in inputs]
        self.error, self.scale, self.tangent, self.search = [0.0] * _C.COLUMNS, 1.0, tangent, search
        self.given = len(self.rates)

    def radius(self, column: int, first: int = 0) -> float:
        return 0.0 if self.tangent else self.error[column] + sum(abs(row[column]) for row in self.rates[first:])

    def drift(self, column: int) -> float:
        return self.scale * _DRIFT[column][0]

    def outgrow(self, column: int, room: float) -> None:
        size, nominal = abs(self.centre[column]) + self.radius(column) + room, _DRIFT[column][1]
        if nominal and not size <= self.scale * nominal:
            self.scale = size / nominal if size / nominal < 1e100 else math.inf

    def run(self, layers: list[_Layer]) -> tuple[list[Vector], Vector]:
        """Return the output's centre and rates by the given symbols, and its error."""
        for j in range(_C.INPUTS):
            self.outgrow(j, _AXES[j].period if j < _N else 0.0)
        for layer in layers:
            if layer.kind <= _SMOOTH_OP:
                self.multiply(layer)
            for column in layer.columns if layer.kind != _AFFINE else ():
                slack = (self.op, self.op, self.pair, self.choice)[layer.kind - 1](layer, column)
                self.outgrow(column, slack)
                if slack > 0 and not (self.tangent or layer.last) and 0 < len(self.rates) < self.given + _C.ROWS - _C.INPUTS - 1:
                    self.rates.append(_unit(_C.COLUMNS, column, slack))
                else:
                    self.error[column] += slack
        output = layers[-1].columns
        rows = [[row[c] for c in output] for row in (self.centre, *self.rates[: self.given])]
        return rows, [self.radius(c, self.given) + self.drift(c) for c in output]

    def multiply(self, layer: _Layer) -> None:
        columns = slice(layer.columns.start, layer.columns.stop)
        for row in (self.centre, *self.rates, self.error):
            values = [row[k] for k in layer.sources]
            if any(values):
                row[columns] = [_dot(values, map(abs, w) if row is self.error else w) for w in layer.neurons]
        self.centre[columns] = map(operator.add, self.centre[columns], layer.bias)

    def combine(self, column: int, at: float, *terms: tuple[float, int]) -> None:
        """Set a form to a centre, and to the rates and the error of a weighted sum of forms."""
        self.centre[column], self.error[column] = at, sum(abs(w) * self.error[c] for w, c in terms)
        for row in self.rates:
            row[column] = sum(w * row[c] for w, c in terms)

    def op(self, layer: _Layer, column: int) -> float:
        op, centre = _OPS[layer.op], self.centre[column]
        if layer.kind == _KINK:
            if self.search:
                self.search.leave(centre, [row[column] for row in self.rates], 1 if centre < 0 else -1)
            at, slope, slack = _relax_kink(op.leak, centre, self.radius(column))
        elif self.tangent:
            (_, at, slope), slack = _apply(layer.op, centre), 0.0
        else:
            drift = self.drift(column) if math.isinf(op.steepest) else 0.0
            at, slope, slack = _relax(layer.op, centre, self.radius(column) + drift)
            slack += abs(slope) * drift
        self.combine(column, at, (slope, column))
        return slack

    def pair(self, layer: _Layer, column: int) -> float:
        a, b = (column + offset for offset in layer.operands)
        at, by_a, by_b, slack = _relax_pair(layer.op, self.centre[a], self.radius(a) + self.drift(a), self.centre[b], self.radius(b) + self.drift(b))
        self.combine(column, at, (by_a, a), (by_b, b))
        return slack + abs(by_a) * self.drift(a) + abs(by_b) * self.drift(b)

    def choice(self, layer: _Layer, column: int) -> float:
        members = [column + offset for offset in layer.operands]
        for row in (self.centre, *self.rates):
            row[column] = sum(row[c] for c in members) / len(members)
            for c in members:
                row[c] -= row[column]
        ends = [self.centre[c] + sign * self.radius(c) for c in members for sign in (-1, 1)]
        self.centre[column] += 0.0 if self.tangent else (max(ends) + min(ends)) / 2
        return (max(ends) - min(ends)) / 2 if math.isfinite(sum(ends)) else math.inf


def _wrapped(s: Vector) -> Vector:
    return [
        _clamp(v - a.period * math.floor((v - a.wrap_min) / a.period), a.wrap_min, a.wrap_max)
        if a.period and math.isfinite(v) and not a.wrap_min <= v <= a.wrap_max else v
        for v, a in zip(s, _AXES)
    ]


def _step(z: list[Vector], parameters: list[Vector], **mode: Any) -> Vector:
    """Take rows of [state; control], and of the parameters, one model step on. Return the error."""
    x = _wrapped(z[0][:_N])
    turns = [v - w for v, w in zip(z[0], x)]
    inputs = [(row[:_N] if r else x) + row[_C.ACTING : _C.ACTING + _M] + p for r, (row, p) in enumerate(zip(z, parameters))]
    rows, error = _Forms(inputs, **mode).run(_LAYERS[: _C.STEP_LAYERS])
    for i, a in enumerate(_AXES[:_N]):
        rows[0][i] += turns[i]
        error[i] = 0.0 if a.unchanged else error[i] + a.disturbance + 64 * _C.ULP * (abs(turns[i]) + a.period)
        for row, new in zip(z, () if a.unchanged else rows):
            row[i] = new[i]
    return error


def _predict(z: list[Vector], steps: int, search: _Search | None = None) -> None:
    """Take z[0] so many steps on, with its derivatives in the further rows."""
    middles = [middle for middle, _ in _INPUTS[_N + _M :]]
    for step in range(1, steps + 1):
        _step(z, [middles] + [[0.0] * len(middles)] * (len(z) - 1), tangent=True, search=search)
        if step % HOLD == 0:
            _remember(z)


def _remember(z: list[Vector]) -> None:
    for row in z:
        row[_N:_S] = row[_N + _M :]
