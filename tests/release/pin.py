"""Print all that the installed gemd promises: ``python -P tests/release/pin.py > FILE.json``.

Run it with a release's own Python, and never to make a failing test pass.
"""

import json
import shutil
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory


def promises():
    import names
    import outputs

    with TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(outputs.STORED, ".", dirs_exist_ok=True)

        def keys(seen):
            return {name: sorted(outputs.key_paths(value)) for name, value in seen.items()}

        return {
            "names": {n: names.describe(n) for n in names.shown_names() + names.record_names()},
            "commands": names.commands(),
            "json": keys({line: outputs.printed(line) for line in outputs.JSON_COMMANDS}),
            "live_messages": keys(outputs.live_messages()),
            "results": keys(outputs.results()),
            "columns": outputs.columns(),
            "stored_values": outputs.stored_values(),
            "configured_status": outputs.configured_status(),
        }


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).resolve().parent))
    sections = [
        f' "{section}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in entries.items())
        + "\n }"
        for section, entries in promises().items()
    ]
    print("{\n" + ",\n".join(sections) + "\n}")
