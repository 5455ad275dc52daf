"""Outputs packed with all that they were made from, so that they can be verified anywhere."""

import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gemd.files.audit import Hashed, is_shipped, read_record, record_path
from gemd.files.output import atomic_path


def write_bundle(path: Path, outputs: Sequence[Path], home: Path) -> None:
    """A ZIP with the inputs under ``inputs``, and with audit records that name them there.

    Those from the folder ``home`` keep their places in it.
    """
    packed: set[Path] = set()
    with (
        atomic_path(path) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as bundle,
    ):

        def pack(file: Hashed, beside: Path) -> Hashed:
            if is_shipped(file.path):
                return file
            is_own = file.path.is_relative_to(home.resolve())
            inner = file.path.relative_to(home.resolve()) if is_own else Path(file.path.name)
            name = Path("inputs", file.role, inner)
            if file.sha256 and name not in packed:
                packed.add(name)
                bundle.write(file.path, name)
            return replace(file, path=beside / name)

        for output in outputs:
            record = read_record(output)
            files = tuple(pack(file, output.parent) for file in record.provenance.files)
            record = replace(record, provenance=replace(record.provenance, files=files))
            bundle.write(output, output.name)
            bundle.writestr(record_path(output).name, record.to_json())
