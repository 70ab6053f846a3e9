# ---- The C code ----

_EXPORTS = """
#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif
EXPORT int size(void) { return (int)sizeof(corral_memory); }
EXPORT void start(corral_memory *m, const double *u) { corral_shield_start(m, u); }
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


class _NativeShield:
    def __init__(self, acting: Vector) -> None:
        self.memory = (ctypes.c_double * (_library().size() // 8 + 1))()
        self.x, self.u = (ctypes.c_double * _N)(), (ctypes.c_double * _M)(*acting)
        _library().start(self.memory, self.u)

    def __call__(self, x: Vector, desired: Vector) -> tuple[Vector, int]:
        self.x[:], self.u[:] = x, desired
        code = _library().shield(self.memory, self.x, self.u)
        return self.u[:], code
