# ---- One model step, in affine arithmetic ----


def _dot(a, b):
    return sum(map(operator.mul, a, b))


def _moved(u, length, way):
    return [v + length * w for v, w in zip(u, way)]


def _unit(size, index, length=1.0):
    return [length if i == index else 0.0 for i in range(size)]


class _Form:
    """Stands for value + rate.s +- error.

    The first _SYMBOLS symbols s are the state's offset from its centre, or in
    the search the control's. The others lie in [-1, 1], each for what a line
    misses of one neuron.
    """

    __slots__ = ("value", "error", "rate")

    def __init__(self, value, error=0.0, rate=()):
        self.value, self.error = value, error
        self.rate = list(rate) + [0.0] * (_SYMBOLS + _FRESH - len(rate))

    def own_radius(self):
        """Return the part of the radius that does not come from the state."""
        return self.error + sum(map(abs, self.rate[_SYMBOLS:]))


def _kink(z, radius, leak):
    """Return the line (value, slope, slack) that holds a kink within radius of z."""
    if z + radius <= 0:
        return leak * z, leak, 0.0
    if z - radius >= 0:
        return z, 1.0, 0.0
    slope = (z + radius - leak * (z - radius)) / (2 * radius)
    lift = (leak - slope) * (z - radius) / 2  # half way to the chord
    return slope * z + lift, slope, abs(lift)


def _tanh(z, radius):
    """By Taylor's theorem: the square term has one sign, and the third derivative is at most 2."""
    t = math.tanh(z)
    slope = 1 - t * t
    bend = -t * slope * radius * radius / 2
    return t + bend, slope, abs(bend) + radius * radius * radius / 3


def _sigmoid(z, radius):
    value, slope, slack = _tanh(z / 2, radius / 2)
    return (1 + value) / 2, slope / 4, slack / 2


class _Plant:
    """A hold that starts from exactly x and u.

    The state's offset from its centre is a sum of the generators, each times a
    number in [-1, 1]. Its bounding box has the given radius.
    """

    def __init__(self, x, u):
        self.state, self.control = [_Form(v) for v in x], [_Form(v) for v in u]
        self.generators, self.radius = [], [0.0] * _N
        self.fresh = 0  # symbols given out in this step

    def rounding(self, f):
        """Return more than rounding can cost in all that is done with a form.

        That includes being a term of a sum: added to the form's error, it grows
        with the form's weight there.
        """
        return _ROUNDING * (abs(f.value) + f.own_radius() + _dot(map(abs, f.rate), self.radius)) + 1e-200

    def activate(self, activation, leak, f):
        rounding = self.rounding(f)
        radius = f.own_radius() + sum(abs(_dot(f.rate, g)) for g in self.generators) + rounding
        if activation == "kink":
            f.value, slope, slack = _kink(f.value, radius, leak)
            rounding *= 1 + abs(leak)
        else:
            f.value, slope, slack = (_tanh if activation == "tanh" else _sigmoid)(f.value, radius)
            rounding += _ROUNDING  # the library's tanh is good to a few ulps of 1
        f.error = abs(slope) * f.error + rounding
        f.rate = [slope * rate for rate in f.rate]
        if slack > 0 and self.fresh < _FRESH:
            f.rate[_SYMBOLS + self.fresh] = slack
            self.fresh += 1
        else:
            f.error += slack

    def step(self, search=None):
        """Return the forms of the next state. A search is told of the way across each kink."""
        forms, self.fresh = self.state + self.control, 0
        for f in forms:
            f.error = self.rounding(f)
        for activation, leak, sources, neurons in _LAYERS:
            values, errors = [forms[k].value for k in sources], [forms[k].error for k in sources]
            rates = list(zip(*(forms[k].rate for k in sources)))[: _SYMBOLS + self.fresh]
            for bias, *weights in neurons:
                error = _ROUNDING * abs(bias) + _dot(map(abs, weights), errors)
                f = _Form(bias + _dot(weights, values), error, [_dot(weights, rate) for rate in rates])
                if search and activation == "kink":
                    search.leave(f, 1 if f.value < 0 else -1, 0.0)
                if activation != "linear":
                    self.activate(activation, leak, f)
                f.error += self.rounding(f)
                forms.append(f)
        return forms[-_N:]

    def carry(self, state):
        """Make the result of a step the state of the next.

        The generators move with it, and each axis gains one for the step's
        disturbance and error.
        """
        added = [f.own_radius() + w * (1 + _ROUNDING) for f, w in zip(state, _DISTURBANCE)]
        self.generators = [[_dot(f.rate, g) for f in state] for g in self.generators]
        self.radius = [added[i] + sum(abs(g[i]) for g in self.generators) for i in range(_N)]
        if len(self.generators) + _N > _GENERATORS:  # go on from the bounding box
            self.generators, added = [], self.radius
        self.generators += [_unit(_N, i, added[i]) for i in range(_N)]
        self.state = [_Form(f.value, rate=_unit(_SYMBOLS, i)) for i, f in enumerate(state)]
