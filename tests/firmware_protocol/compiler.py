"""Building the C reference code, as strictly as the compiler can."""

import subprocess

from tests.support import ROOT, program

SOURCES = ROOT / "firmware_protocol" / "c"
LIBRARY = (SOURCES / "gemd_wire.c", SOURCES / "gemd_board.c")
STRICT = (
    *("-std=c99", "-pedantic", "-Werror", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Wvla"),
    f"-I{SOURCES}",
)
# Older sanitizers can collide with a position-independent program's random address.
SANITIZED = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-g", "-no-pie")
# There is no heap to leak, and the leak checker needs ptrace, which containers may forbid.
ENVIRONMENT = {"ASAN_OPTIONS": "detect_leaks=0"}


def cc(*arguments):
    done = subprocess.run([program("cc"), *STRICT, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def build(source, folder):
    path = folder / source.stem
    cc(*SANITIZED, "-o", path, source, *LIBRARY)
    return path


def run(path, data=b""):
    done = subprocess.run([path], input=data, capture_output=True, env=ENVIRONMENT)
    assert (done.returncode, done.stderr.decode()) == (0, "")
    return done.stdout
