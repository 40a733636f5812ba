"""The headings under which `--help` lists the flags of the commands that have many."""

from collections.abc import Mapping
from typing import Any

from typer.core import TyperCommand

_NETWORK = "--group --queue --link --until --warmup --success-cost --feedback --jam --max-slots"
_RADIO = "--topology --range --frame-loss --capture --path-loss --fading --channels"
_PROCESSES = "--nodes-per-process --node-command --server --listen --spawn"
HEADINGS: Mapping[str, Mapping[str, str]] = {
    "run": {
        "For a first run": "--protocol --nodes --cost --adversary --trials --seed --fast --simulate --help",
        "The network, and how long a trial lasts": f"{_NETWORK} --set",
        "The radio": _RADIO,
        "Seeing and keeping the results": (
            "--out --overwrite --json --check --explain --web --web-listen --pcap"
        ),
        "Pace and faults": "--slot --lookahead --late --timeout --net",
        "Processes and other machines": _PROCESSES,
    },
    "lan": {
        "The commands": "--on --serve --routes --help",
        "The network": "--protocol --nodes --link --queue --group --set --feedback --jam --seed",
        "The radio": _RADIO,
        "Seeing and keeping the results": "--out --overwrite --warmup --web --web-listen --pcap",
        "Processes and other machines": f"{_PROCESSES} --timeout --net",
    },
    "sweep": {
        "For a first sweep": "--out --protocol --nodes --cost --adversary --vary --trials --simulate --help",
        "The network, and how long a trial lasts": f"{_NETWORK} --set",
        "The radio": _RADIO,
        "Repeating and checking the results": "--seed --check --json",
        "Processes and other machines": "--fast --timeout --nodes-per-process --scheduler",
    },
}


class HeadedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        headings = HEADINGS.get(self.name or "")
        if headings is None:
            super().format_options(ctx, formatter)
            return
        arguments, flags = [], {}
        for each in self.get_params(ctx):
            if not (row := each.get_help_record(ctx)):
                continue
            if each.param_type_name == "argument":
                arguments.append(row)
            else:
                flags[max(each.opts, key=len)] = row
        sections = {"Arguments": arguments} if arguments else {}
        for heading, names in headings.items():
            sections[heading] = [flags[name] for name in names.split()]
        # One width for every section, so that the explanations line up down the page.
        width = max(len(usage) for rows in sections.values() for usage, _ in rows)
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl([(usage.ljust(width), text) for usage, text in rows])
