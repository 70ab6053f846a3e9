"""Does for the Python module what serve.c does for the header."""

import struct
import sys
import warnings

import corral_set as s


def read(count):
    data = sys.stdin.buffer.read(8 * count)
    return struct.unpack("=%dd" % count, data) if data else sys.exit()


warnings.simplefilter("ignore", RuntimeWarning)
n, m, size, shields = len(s.STATES), len(s.CONTROLS), s._S, {}
while True:
    count, afresh = read(2)
    for k in range(int(count)):
        record, out = read(size + m), [0] * (3 + 2 * m)
        state, desired = record[:size], record[size:]
        if afresh:
            out = [s.contains(state)]
            for u in s.control(state), s.filter(state, desired):
                out += [0] * (1 + m) if u is None else [1] + u
            shields[k] = s.Shield(state[n : n + m] or None)
        u, code = shields[k](state[:n], desired)
        sys.stdout.buffer.write(struct.pack("=%dd" % (4 + 3 * m), *out, code, *u))
    sys.stdout.flush()
