"""Directives that fill the reference from `conf/` and from the commands themselves."""

import io
import re
from contextlib import redirect_stdout, suppress
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from mindstate.cli import main
from mindstate.config._compose import conf_dir

_SETTING = re.compile(r"(?P<indent> *)(?P<key>\w+):(?: (?P<value>.*?))?(?:  # (?P<meaning>.*))?")
_HYDRAS_OWN = ("defaults", "hydra")


class ConfigKeys(SphinxDirective):
    """A table of a YAML file's keys, with their values and comments. A key without a comment is an error."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        """Read the file line by line, since a YAML parser would drop the comments."""
        rows = ["| key | default | meaning |", "|---|---|---|"]
        path: list[str] = []
        for line in (conf_dir() / self.arguments[0]).read_text(encoding="utf-8").splitlines():
            setting = _SETTING.fullmatch(line)
            if not setting:
                continue
            depth = len(setting["indent"]) // 2
            path = [*path[:depth], setting["key"]]
            if setting["value"] is None or path[0] in _HYDRAS_OWN:
                continue
            if not setting["meaning"]:
                raise self.error(f"{'.'.join(path)} has no comment in {self.arguments[0]}.")
            rows.append(f"| `{'.'.join(path)}` | `{setting['value']}` | {setting['meaning']} |")
        return self.parse_text_to_nodes("\n".join(rows))


class ConfigGroup(SphinxDirective):
    """Each file of a config group, as it is."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        """Show the files in the order of their names."""
        group = self.arguments[0]
        blocks: list[nodes.Node] = []
        for path in sorted((conf_dir() / group).glob("*.yaml")):
            text = path.read_text(encoding="utf-8").removeprefix("# @package _global_\n")
            blocks.append(nodes.paragraph("", "", nodes.literal(text=f"{group}={path.stem}")))
            blocks.append(nodes.literal_block(text, text, language="yaml"))
        return blocks


class CommandHelp(SphinxDirective):
    """What a command prints for --help."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        """Run the command."""
        with redirect_stdout(io.StringIO()) as output, suppress(SystemExit):
            main([self.arguments[0], "--help"])
        text = output.getvalue().replace(str(conf_dir()), "conf")
        return [nodes.literal_block(text, text, language="text")]


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the directives."""
    app.add_directive("config-keys", ConfigKeys)
    app.add_directive("config-group", ConfigGroup)
    app.add_directive("command-help", CommandHelp)
    return {"parallel_read_safe": True}
