def _table(name: str) -> list[Vector]:
    """Return the lines of one of the header's arrays."""
    start = _HEADER.index("= {", _HEADER.index(" corral_%s[" % name))
    text = _HEADER[start : _HEADER.index(";", start)].replace("HUGE_VAL", "inf").translate(str.maketrans("={}", "   "))
    return [[float(v) for v in line.strip(" ,").split(",")] for line in text.splitlines() if line.strip()]


def _records(name: str, fields: str) -> list[Any]:
    record = collections.namedtuple(name, fields)
    return [record(*(int(v) if v.is_integer() else v for v in row)) for row in _table(name)]


_C = types.SimpleNamespace(**{
    name: int(value) if value.lstrip("-").isdigit() else float(value)
    for name, value in re.findall(r"#define CORRAL_(\w+) (-?\d[-+\d.e]*)", _HEADER)
})
_N, _S, _M = _C.STATES, _C.S, _C.CONTROLS
_AXES = _records("axes", "min max disturbance error period wrap_min wrap_max unchanged")
_WIDTH = [a.max - a.min for a in _AXES]
_LIMITS = _records("limits", "min max rate rest values end")[:_M]
_HALF = [(u.max - u.min) / 2 for u in _LIMITS]
_HALFSPACES, _AVOIDED = _table("halfspaces")[: _C.HALFSPACES], _table("avoided")[: _C.AVOIDED]
_INPUTS, _DRIFT, _LAW = _table("inputs"), _table("drift"), _table("law")
_OPS = _records("ops", "leak steepest bound third period non_negative inflections poles end")
_SOURCES, _WEIGHTS, _POINTS = (list(itertools.chain(*_table(name))) for name in ("sources", "weights", "points"))
_LISTED = [_POINTS[u.values : u.end] for u in _LIMITS]
_LAYERS = [_Layer(*row) for row in _records("layers", "kind op size column reads sources weights last")]
_NODES = [(cut, int(link), int(axis), solid) for cut, link, axis, solid in _table("nodes")]
