"""The viewer's slow work. It runs this as a child, so that nothing holds up a live page.

python -m gemd.workflows.page_jobs JOB FILE, where FILE holds the job's arguments as JSON. Each
line of output is a JSON message.
"""

import json
import sys
from pathlib import Path

from gemd.errors import GemdError
from gemd.host.process import end_with_parent
from gemd.stream.messages import Message
from gemd.viewer import wire
from gemd.viewer.shelf import Project


def say(message: Message) -> None:
    print(json.dumps(wire.plain(message)), flush=True)


def _main(job: str, arguments_file: str) -> None:
    arguments = json.loads(Path(arguments_file).read_bytes())
    sys.argv[1:] = ["view"]  # The command that audit records give.
    project = Project(**arguments.pop("project"))
    try:
        if job == "play":
            from gemd.workflows.playback import play

            for text in play(project, Path(arguments["path"])):
                print(text, flush=True)
        else:
            from gemd.workflows.day import Day

            say(getattr(Day(project, say), job)(**arguments))
    except (GemdError, OSError) as error:
        sys.exit(" ".join(str(error).splitlines()))


if __name__ == "__main__":
    end_with_parent()
    _main(*sys.argv[1:])
