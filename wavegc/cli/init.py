"""`wavegc init`: write an example case to start from."""

from __future__ import annotations

import argparse
import json
import os
import re
from pathlib import Path

import wavegc
from wavegc.errors import InputError, nearest

HELP = "Write a commented example case to start from. With no name, list the examples."

EXAMPLES = Path(wavegc.__file__).parent / "examples"
_NAMED_FILE = re.compile(r'^([^#\n]*\bfile = )"([^"]+)"', re.MULTILINE)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="writes NAME.toml in this folder")


def execute(args: argparse.Namespace) -> int:
    titles = {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for path in sorted(EXAMPLES.glob("*.toml"))
    }
    if args.name is None:
        print("Examples, for `wavegc init NAME`:")
        for name, title in titles.items():
            print(f"  {name:<{max(map(len, titles))}}  {title}")
        return 0
    name = args.name.lower().removesuffix(".toml")
    if name not in titles:
        hint = f" Did you mean '{close}'?" if (close := nearest(name, titles)) else ""
        raise InputError(
            f"there is no example '{args.name}'.{hint} Choose from {', '.join(titles)}."
        )
    files = {path.name: path.read_bytes() for path in sorted(EXAMPLES.glob(f"{name}.*"))}
    text, absent = _with_data_paths(files[f"{name}.toml"].decode(), set(files))
    _write_all(files | {f"{name}.toml": text.encode()})
    print(f"Wrote {', '.join(files)}.")
    for data in absent:
        print(
            f"It needs {data}, which does not come with wavegc. The top of {name}.toml says where "
            "to get it: put it in this folder."
        )
    print(f"Next: wavegc check {name}.toml, then wavegc run {name}.toml")
    return 0


def _with_data_paths(text: str, shipped: set[str]) -> tuple[str, list[str]]:
    """The case with the paths of its data files filled in, and the files that were not found."""
    absent = []

    def with_path(match: re.Match[str]) -> str:
        name = match[2]
        if name in shipped or Path(name).exists():
            return match[0]
        found = _find_data(name)
        if found is None:
            absent.append(name)
        return match[1] + json.dumps(str(found or name), ensure_ascii=False)

    return _NAMED_FILE.sub(with_path, text), absent


def _find_data(name: str) -> Path | None:
    """Look in WAVEGC_DATA, or else in ../shared/data, seen from here and from the checkout."""
    given = os.environ.get("WAVEGC_DATA")
    beside = (place / "../shared/data" for place in (Path.cwd(), EXAMPLES.parents[1]))
    for folder in [Path(given)] if given else beside:
        for path in (*folder.glob(name), *folder.glob(f"*/{name}")):
            return path.resolve()
    return None


def _write_all(files: dict[str, bytes]) -> None:
    """Write the files that are missing, unless one that exists has other content."""
    try:
        for name, content in files.items():
            if Path(name).exists() and Path(name).read_bytes() != content:
                raise InputError(
                    f"{name} exists and differs from the example. Nothing was written: "
                    "rename it, or use another folder."
                )
        for name, content in files.items():
            if not Path(name).exists():
                Path(name).write_bytes(content)
    except OSError as error:
        raise InputError(
            f"cannot write {error.filename}: {error.strerror}. Use another folder."
        ) from None
