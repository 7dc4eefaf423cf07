#!/usr/bin/python3
"""Writes the reference pages, the man pages and bash completion from the programs' own tables.

    scripts/manual.py BUILD FOLDER [FILE...]

`scripts/manual.py build docs` brings the reference pages in docs/ up to date.
"""
import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

Table = dict[str, Any]
Entry = tuple[str, str, str]  # name, values, meaning

SYNOPSES = {
    "gaplink.1": "gaplink [-c FILE] [-s KEY=VALUE]... [--json] COMMAND [OPTION...] [OPERAND...]",
    "gaplinkd.8": "gaplinkd [-c FILE] [-s KEY=VALUE]... [--check] [--json]",
    "gaplink.conf.5": "/etc/gaplink/NAME.conf",
    "gaplink-control.7": '{"version": 1, "id": ID, "command": COMMAND, ARGUMENT: VALUE, ...}',
}
EXAMPLES = {
    "gaplink.1": {
        "List the links of this host": "gaplink status",
        "Take a link off the air": "gaplink -c /etc/gaplink/home.conf set radio.transmit false",
        "Move a file": "gaplink -c b.conf recv copy &\ngaplink -c a.conf send original"},
    "gaplinkd.8": {
        "Run an end on simulated air": "gaplinkd -c /usr/share/doc/gaplink/conf/sim-a.conf",
        "Check a file, and run it as a service":
            "gaplinkd --check -c /etc/gaplink/home.conf\nsystemctl enable --now gaplinkd@home"},
    "gaplink.conf.5": {
        "One end of a link; the other swaps the frequencies":
            'radio: { device = "driver=uhd"; transmit = true;\n'
            '    rx_frequency_hz = "2.45 GHz"; tx_frequency_hz = "2.41 GHz"; };\n'
            'security: { key_file = "link.key"; };\n'
            'net: { tun = "gl0"; address = "10.77.0.1/24"; };'},
    "gaplink-control.7": {
        "A request and its reply":
            '{"id": 7, "command": "get", "key": "net.mtu"}\n'
            '{"id": 7, "version": 1, "ok": true,\n "result": {"settings": {"net.mtu": 1500}}}'},
}
FILES = {
    "/etc/gaplink/NAME.conf": "The settings of the service gaplinkd@NAME.",
    "/run/gaplink/NAME/": "Its sockets, and the notice by which gaplink finds it.",
    "/var/lib/gaplink/NAME/": "Its home folder, for recordings and the radio's calibration.",
    "/run/gaplinkd/": "The notices of root's other daemons. A user's are in $XDG_RUNTIME_DIR.",
    "/usr/share/doc/gaplink/conf/": "Examples of settings and scenarios.",
}


@dataclass
class Section:
    title: str
    text: str = ""
    entries: list[Entry] = field(default_factory=list)


def values_of(row: Table) -> str:
    if "form" not in row:
        return ""
    notes = [row["form"]]
    notes += [f"default {row['default']}"] if row.get("default") else []
    notes += [note for note in ("live", "required") if row.get(note)]
    return "; ".join(notes)


def option_entry(row: Table) -> Entry:
    name = (f"-{row['letter']}, " if row.get("letter") else "") + f"--{row['key']}"
    if row.get("type", "bool") == "bool" and not row.get("value_name"):
        return name, "", row["help"]
    return f"{name} {row.get('value_name') or 'VALUE'}", values_of(row), row["help"]


def row_entry(row: Table) -> Entry:
    return row["key"], values_of(row), row["help"]


def explain_once(name: str, entries: list[Entry], first_use: dict[Entry, str]) -> list[Entry]:
    """An entry that several commands share is explained under the first of them."""
    own = []
    shared: dict[str, list[str]] = {}
    for entry in entries:
        first = first_use.setdefault(entry, name)
        if first == name:
            own.append(entry)
        else:
            shared.setdefault(first, []).append(entry[0].split()[0])
    return own + [(", ".join(names), "", f"As for {first}.") for first, names in shared.items()]


def command_sections(*programs: Table) -> Iterator[Section]:
    common = dict.fromkeys(option_entry(row) for program in programs for row in program["options"])
    yield Section("Common options",
                  "They may stand anywhere on the line. The exit status is 0 when done, 1 on "
                  "failure, and 2 for bad usage or settings.", list(common))
    first_use: dict[Entry, str] = {}
    for command in (command for program in programs for command in program["commands"]):
        entries = explain_once(command["name"], [*map(option_entry, command["options"])], first_use)
        yield Section(command["usage"].replace(" [OPTION...]", ""),
                      f"{command['summary']}.\n{command['description'] or ''}", entries)


def settings_sections(daemon: Table) -> Iterator[Section]:
    yield Section("Files", "Both programs read the file given with -c, in libconfig syntax, and "
                  "then each -s KEY=VALUE. A setting marked live can be changed in a running "
                  "daemon, by gaplink set or by a reload.")
    ordinary = [row for row in daemon["settings"] if not row["research"]]
    for group in dict.fromkeys(row["key"].split(".")[0] for row in ordinary):
        yield Section(group, entries=[row_entry(row) for row in ordinary
                                      if row["key"].startswith(group + ".")])
    yield Section("Research settings", "These are for comparing methods. A link needs none.",
                  [row_entry(row) for row in daemon["settings"] if row["research"]])


def request_sections(daemon: Table) -> Iterator[Section]:
    yield Section("Requests", f"Version {daemon['control_version']}. A request is one JSON object "
                  "with a command and its arguments, sent over ZeroMQ to control.endpoint.")
    first_use: dict[Entry, str] = {}
    for request in daemon["requests"]:
        name, entries = request["command"], [*map(row_entry, request["arguments"])]
        yield Section(name, request["help"], explain_once(name, entries, first_use))
    yield Section("Topics", "The events socket publishes these.",
                  [(topic["topic"], "", topic["help"]) for topic in daemon["topics"]])


def markdown(title: str, sections: Iterator[Section]) -> str:
    def plain(text: str) -> str:
        return text.replace("<", "&lt;").replace("*", "\\*")

    lines = [f"# {title}", "",
             "Made from the programs' own tables by `scripts/manual.py build docs`."]
    for section in sections:
        lines += ["", f"## {section.title}"]
        for paragraph in filter(None, section.text.splitlines()):
            lines += ["", plain(paragraph)]
        lines += [""] if section.entries else []
        lines += [f"- `{name}`" + (f" ({plain(values)})" if values else "") + f": {plain(meaning)}"
                  for name, values, meaning in section.entries]
    return "\n".join(lines) + "\n"


def man(file: str, summary: str, version: str, sections: Iterator[Section]) -> str:
    def plain(text: str) -> str:
        return "\\&" + text.replace("\\", "\\e").replace("-", "\\-")

    name, number = file.rsplit(".", 1)
    lines = [f'.TH {name.upper()} {number} "" "gaplink {version}"', ".nh", ".ad l", ".SH NAME",
             f"{name} \\- {summary}", ".SH SYNOPSIS", plain(SYNOPSES[file]), ".SH DESCRIPTION"]
    for section in sections:
        lines.append(f'.SS "{plain(section.title)}"')
        for paragraph in filter(None, section.text.splitlines()):
            lines += [".PP", plain(paragraph)]
        for key, values, meaning in section.entries:
            lines += [".TP", f"\\fB{plain(key)}\\fR" + (f" ({plain(values)})" if values else ""),
                      plain(meaning)]
    lines.append(".SH FILES")
    for path, meaning in FILES.items():
        lines += [".TP", f"\\fI{plain(path)}\\fR", plain(meaning)]
    lines.append(".SH EXAMPLES")
    for purpose, example in EXAMPLES[file].items():
        lines += [".PP", plain(f"{purpose}:"), ".IP", ".EX", *map(plain, example.splitlines()),
                  ".EE"]
    pages = ("gaplink(1)", "gaplinkd(8)", "gaplink.conf(5)", "gaplink-control(7)")
    lines += [".SH SEE ALSO", ", ".join(page for page in pages if page != f"{name}({number})"),
              ".PP", "The manual is in /usr/share/doc/gaplink/."]
    return "\n".join(lines) + "\n"


def completion(client: Table, daemon: Table) -> str:
    def flags(rows: list[Table]) -> str:
        return " ".join(f"--{row['key']}" for row in rows)

    settings = daemon["settings"]
    own_flags = {command["name"] or "gaplinkd": flags(command["options"])
                 for command in client["commands"] + daemon["commands"]}
    choices = {row["key"]: " ".join(row.get("choices") or ("true", "false"))
               for row in settings if row["type"] in ("choice", "bool")}
    words = {
        "COMMANDS": " ".join(command["name"] for command in client["commands"]),
        "FLAGS": flags(client["options"]),
        "KEYS": " ".join(row["key"] for row in settings),
        "OWN_FLAGS": " ".join(f'[{name}]="{value}"' for name, value in own_flags.items()),
        "CHOICES": " ".join(f'[{name}]="{value}"' for name, value in choices.items()),
    }
    text = (Path(__file__).parent / "completion.bash").read_text()
    for name, value in words.items():
        text = text.replace(f"@{name}@", value)
    return text


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    build = Path(sys.argv[1]).resolve()
    client, daemon = (json.loads(subprocess.check_output([build / name, "--describe"]))
                      for name in ("gaplink", "gaplinkd"))
    version = client["version"]
    makers: dict[str, Callable[[str], str]] = {
        "settings.md": lambda _: markdown("Settings", settings_sections(daemon)),
        "requests.md": lambda _: markdown("Control requests", request_sections(daemon)),
        "commands.md": lambda _: markdown("Commands", command_sections(daemon, client)),
        "gaplink.1": lambda file: man(file, client["summary"], version, command_sections(client)),
        "gaplinkd.8": lambda file: man(file, daemon["summary"], version, command_sections(daemon)),
        "gaplink.conf.5": lambda file: man(file, "Settings of gaplinkd and gaplink", version,
                                           settings_sections(daemon)),
        "gaplink-control.7": lambda file: man(file, "Control requests of gaplinkd", version,
                                              request_sections(daemon)),
        "gaplink.bash": lambda _: completion(client, daemon),
    }
    for file in sys.argv[3:] or [name for name in makers if name.endswith(".md")]:
        Path(sys.argv[2], file).write_text(makers[file](file))


if __name__ == "__main__":
    main()
