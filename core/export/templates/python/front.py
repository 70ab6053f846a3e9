class Shield:
    """Keeps one plant safe. The control u acts now, and until the delay is over.

    Left out, it is the home's control, or else the one nearest to zero.
    """

    def __init__(self, u: Numbers | None = None) -> None:
        acting = [math.nan] * _M if u is None else _vector(u, _M, "u")
        #: Whether the C code runs.
        self.native = _library() is not None
        if self.native or _C.PLANS and _C.PREFERS_PLANS:
            self._step = _NativeShield(acting)
        else:
            warnings.warn("no C compiler was found, so the shield runs in Python: far slower, and without plans", RuntimeWarning, 2)
            self._step = _PythonShield(acting)

    def __call__(self, x: Numbers, desired: Numbers) -> tuple[Vector, int]:
        """Return a control within the limits and the rates, and PASSED, CHANGED or RECOVERING.

        x is the measured state, in which a NaN is a lost measurement. A NaN in
        desired stands for that entry of the certified control.
        """
        return self._step(_vector(x, _N, "x"), _vector(desired, _M, "desired"))


def wrap(env: Any, state: Callable[[Any], Numbers], u: Numbers | None = None) -> Any:
    """Return a Gymnasium environment whose actions pass through a shield.

    state maps an observation to the problem's states, and u is as for a Shield,
    which each reset starts anew. After a step, info["corral"] holds the code and
    info["corral_action"] the action that was taken. An action is the control itself.
    """
    import gymnasium
    import numpy

    space = env.action_space
    if space.shape is None or math.prod(space.shape) != _M:
        raise ValueError("env: expected actions of %d values, found the space %s" % (_M, space))
    if space.dtype.kind != "f" and not all(listed and all(v.is_integer() for v in listed) for listed in _LISTED):
        raise ValueError("env: its actions are whole numbers, but the problem's controls are not")
    if isinstance(space, gymnasium.spaces.Box):  # it would cut a control that the proof counts on
        for (name, _), limit, low, high in zip(CONTROLS, _LIMITS, space.low.flat, space.high.flat):
            if space.dtype.type(limit.min) < low or space.dtype.type(limit.max) > high:
                raise ValueError("env: %s is proved from %g to %g, but its actions go from %g to %g" % (name, limit.min, limit.max, low, high))

    class Shielded(gymnasium.Wrapper):
        _shield = None

        def reset(self, **options: Any) -> tuple:
            observation, info = self.env.reset(**options)
            self._shield, self._x = Shield(u), state(observation)
            return observation, info

        def step(self, action: Any) -> tuple:
            if self._shield is None:
                raise gymnasium.error.ResetNeeded("call reset before step")
            safe, code = self._shield(self._x, numpy.ravel(action).tolist())
            action = numpy.array(safe).astype(space.dtype).reshape(space.shape)[()]
            observation, reward, terminated, truncated, info = self.env.step(action)
            self._x = state(observation)
            return observation, reward, terminated, truncated, {**info, "corral": code, "corral_action": action}

    return Shielded(env)


def contains(x: Numbers) -> bool:
    """Return whether the state x is in the set.

    This and the next two remember nothing. With a delay or a rate, their x has
    the plant's state and then the earlier controls, the oldest first.
    """
    return control(x) is not None


def control(x: Numbers) -> Vector | None:
    """Return the certified control at x, or None if x is outside the set."""
    s = _wrapped(_vector(x, _S, "x"))
    certified = _look_up(s)
    return _planned(s, [math.nan] * _M) if certified is None else certified


def filter(x: Numbers, desired: Numbers) -> Vector | None:
    """Return desired if that is safe at x, and otherwise the nearest safe control.

    The result is None if x is outside the set. A NaN in desired stands for that
    entry of the certified control.
    """
    s, desired = _wrapped(_vector(x, _S, "x")), _vector(desired, _M, "desired")
    certified = _look_up(s)
    if certified is None:
        return _planned(s, desired)
    return _Search(s, _completed(desired, certified), 1, 0.0).nearest(certified)


def _vector(values: Any, size: int, name: str) -> Vector:
    """Return a sequence of numbers, or a single one, as a list of the given size."""
    try:
        values = list(values)
    except TypeError:
        values = [values]
    if len(values) != size:
        raise ValueError("%s: expected %d values, found %d" % (name, size, len(values)))
    return [float(v) for v in values]
