# ---- The C code ----

_EXPORTS = """
#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif
EXPORT int size(void) { return (int)sizeof(corral_memory); }
EXPORT void start(corral_memory *m, const double *u) { corral_shield_start(m, u); }
EXPORT int filter(const double *s, double *u) { return corral_filter(s, u, u); }
EXPORT int shield(corral_memory *m, const double *x, double *u) { return corral_shield(m, x, u, u); }
"""


@functools.lru_cache(maxsize=None)
def _library() -> ctypes.CDLL | None:
    """Compile and load the header, once in a process. CC, if set, names the only compiler to try."""
    compilers = [shlex.split(os.environ["CC"])] if os.environ.get("CC") else [["cc"], ["gcc"], ["clang"]]
    folder = tempfile.mkdtemp(prefix="corral")
    source, library = os.path.join(folder, "shield.c"), os.path.join(folder, "shield.so")
    try:
        with open(source, "w", encoding="ascii") as file:
            file.write(_HEADER + _EXPORTS)
        for compiler in compilers:
            try:
                subprocess.run([*compiler, "-O2", "-shared", "-fPIC", source, "-o", library, "-lm"], capture_output=True, check=True)
                return ctypes.CDLL(library)
            except (OSError, subprocess.CalledProcessError):
                continue
        return None
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _require_library() -> ctypes.CDLL:
    library = _library()
    if library is None:
        raise RuntimeError("this set has plans, which run only in C, and no C compiler was found: install gcc or clang, or name one in CC")
    return library


def _planned(s: Vector, desired: Vector) -> Vector | None:
    """Return the filter's control outside the boxes, or None where there is no plan."""
    u = (ctypes.c_double * _M)(*desired)
    return u[:] if _C.PLANS and _require_library().filter((ctypes.c_double * _S)(*s), u) else None


class _NativeShield:
    def __init__(self, acting: Vector) -> None:
        self.memory = (ctypes.c_double * (_require_library().size() // 8 + 1))()
        self.x, self.u = (ctypes.c_double * _N)(), (ctypes.c_double * _M)(*acting)
        _library().start(self.memory, self.u)

    def __call__(self, x: Vector, desired: Vector) -> tuple[Vector, int]:
        self.x[:], self.u[:] = x, desired
        code = _library().shield(self.memory, self.x, self.u)
        return self.u[:], code
