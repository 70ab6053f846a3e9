"""Does for the Python module what serve.c does for the header."""

import struct
import sys

import corral_set as s


def read(count):
    data = sys.stdin.buffer.read(8 * count)
    return struct.unpack("=%dd" % count, data) if data else sys.exit()


n, m = len(s.STATES), len(s.CONTROLS)
while True:
    for _ in range(int(read(1)[0])):
        record = read(n + m)
        out = [s.contains(record[:n])]
        for u in s.control(record[:n]), s.filter(record[:n], record[n:]):
            out += [0] * (1 + m) if u is None else [1] + u
        sys.stdout.buffer.write(struct.pack("=%dd" % len(out), *out))
    sys.stdout.flush()
