"""A change that random bytes seldom make: one whole value, swapped for an awkward one."""

import re

_VALUE = re.compile(rb"[-+.\w*]+")
_AWKWARD = (
    *(b"", b"*", b"0", b"-1", b"360", b"-91", b"86400000", b"1e30", b"1e308", b"-1e308", b"1e-320"),
    *(b"nan", b"inf", b"9" * 400, b"text", b"true", b'"', b'"a\nb"', b"[]", b"{}", b"#", b"=1"),
)


def swap_a_value(data, rng):
    if not (values := list(_VALUE.finditer(data))):
        return data
    old = rng.choice(values)
    new = rng.choice([*_AWKWARD, *(value[0] for value in rng.choices(values, k=8))])
    return data[: old.start()] + new + data[old.end() :]
