"""Composing configs with Hydra, and saying in one line what is wrong when that fails.

`hydra.main` cannot check a sweep's jobs before it launches them or hand back their results, so the
command line drives Hydra's own application object. All use of Hydra's internals is in this file.
"""

import argparse
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml
from hydra import version
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.plugins.config_source import ConfigSource
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from spnrepro.errors import InputError, unknown_name
from spnrepro.pipeline.overrides import key_of, quote_text, quoted
from spnrepro.pipeline.provenance import flatten

GROUPS = ("dataset", "method", "executor", "experiment")
COMMANDS = ("complete", "ui")
NO_HEADER = "The experiment's file must start with the line '# @package _global_'."
BEFORE_HEADER = re.compile(r"\A\ufeff?(?:[ \t]*(?:---|#(?![ \t]*@package\b).*)?\s*?\n)*+")

# Hydra misses "# @package" behind a byte-order mark, a comment or "---". This is mended on import,
# which a sweep's jobs do too.
_read_header = ConfigSource._get_header_dict
ConfigSource._get_header_dict = staticmethod(  # type: ignore[method-assign]
    lambda config_text: _read_header(BEFORE_HEADER.sub("", config_text))
)


class CommandLine:
    """Hydra's flags and overrides, and the configs that they compose."""

    def __init__(self, argv: list[str]) -> None:
        self._parser = get_args_parser()
        self._parser.prog = "spnrepro"
        self._flags = self._parser.parse_intermixed_args(argv)
        self._name = self._flags.config_name or "config"
        self._hydra = _start_hydra(self._flags)
        self.overrides = quote_text(self._flags.overrides, self._flags.multirun)

    def show_information(self) -> bool:
        """Answer --help, --cfg and the like. False if none was given."""
        flags, hydra = self._flags, self._hydra
        flags.overrides = self.overrides
        with self._explained(self.overrides):
            if flags.help:
                hydra.app_help(self._name, self._parser, flags)
            elif flags.hydra_help:
                hydra.hydra_help(self._name, self._parser, flags)
            elif flags.cfg:
                hydra.show_cfg(self._name, self.overrides, flags.cfg, flags.package, flags.resolve)
            elif flags.info:
                hydra.show_info(flags.info, self._name, self.overrides)
            elif flags.shell_completion:
                hydra.shell_completion(self._name, self.overrides)
            else:
                return False
        return True

    def single_run(self) -> DictConfig | None:
        """The config of the one run that is asked for, or None if -m or the config asks for a sweep."""
        if self._flags.multirun:
            return None
        try:
            config = self.compose(self.overrides)
        except InputError:
            if self._hydra.get_mode(self._name, self.overrides) == RunMode.MULTIRUN:
                return None  # a=1,2 is legal after all
            raise
        return None if config.hydra.mode == RunMode.MULTIRUN else config

    def compose(self, overrides: list[str], mode: RunMode = RunMode.RUN) -> DictConfig:
        with self._explained(overrides):
            config = self._hydra.compose_config(self._name, overrides, mode)
        if "experiment" in config:  # where Hydra puts the keys of a file without the header
            raise InputError(NO_HEADER)
        if isinstance(per_dataset := config.get("per_dataset"), DictConfig):
            datasets = {*self._options("dataset"), *map(str, config.get("dataset") or ())}
            for name in set(per_dataset) - datasets:
                raise unknown_name("data set in per_dataset", name, datasets)
        return config

    def jobs(self) -> list[list[str]]:
        """The overrides of each job of a sweep, in the order that Hydra numbers them."""
        sweeper = self.compose(self.overrides, RunMode.MULTIRUN).hydra.sweeper
        if not sweeper._target_.endswith(".BasicSweeper"):
            raise InputError("Only Hydra's basic sweeper is supported. Leave hydra/sweeper out.")
        overrides = [f"{key}={values}" for key, values in (sweeper.params or {}).items()] + self.overrides
        with self._explained(overrides):
            parsed = OverridesParser.create(self._hydra.config_loader).parse_overrides(overrides)
            return BasicSweeper.split_arguments(parsed, max_batch_size=None)[0]

    def launch(self, job: Callable[[DictConfig], Any], folder: Path) -> list[Any]:
        """Run a sweep with the chosen launcher, and return what each job returned."""
        overrides = [*self.overrides, f"hydra.sweep.dir={quoted(str(folder))}"]
        return [
            end.return_value for batch in self._hydra.multirun(self._name, job, overrides) for end in batch
        ]

    @contextmanager
    def _explained(self, overrides: list[str]) -> Iterator[None]:
        try:
            yield
        except UnicodeError as error:
            raise InputError("A config file is not in UTF-8. Save it again with that encoding.") from error
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError) as error:
            raise self._explain(error, overrides) from error

    def _explain(self, error: Exception, overrides: list[str]) -> InputError:
        text = str(error)
        if isinstance(error, MissingConfigException) and "/" in (error.missing_cfg_file or ""):
            group, _, name = str(error.missing_cfg_file).rpartition("/")
            if name.startswith(("joblib", "submitit")):
                return InputError(f"That launcher needs: pip install hydra-{name.split('_')[0]}-launcher")
            if options := self._options(group):
                return unknown_name(group, name, options)
        if isinstance(error, OverrideParseException):
            return self._unreadable(error.override)
        if ambiguous := re.match(r"Ambiguous value for argument '(.*?)=(.*)'", text):
            key, values = ambiguous.groups()
            return InputError(
                f"{key} has several values. Write '{key}=[{values}]' for a list, or -m to sweep."
            )
        if re.search(r"Could not override '[\w/]+@experiment\.", text):
            return InputError(NO_HEADER)
        if missing := re.match(r"Could not override '(.*?)'", text):
            return self._unknown_key(missing[1], overrides)
        return InputError(" ".join(text.partition("Config search path")[0].split()))

    def _options(self, group: str) -> list[str]:
        return self._hydra.config_loader.get_group_options(group)

    def _unreadable(self, override: str) -> InputError:
        meanings = {name: f"{group}={name}" for group in GROUPS for name in self._options(group)}
        meanings |= {"help": "--help", "version": "--version", "reproduce": "experiment=paper"}
        meanings |= {name: f"spnrepro {name} ..." for name in COMMANDS}
        nearest = get_close_matches(override, meanings, n=1, cutoff=0.75) if override.isidentifier() else []
        if nearest:
            return InputError(f"Cannot read {override!r}. Did you mean '{meanings[nearest[0]]}'?")
        return InputError(f"Cannot read {override!r}. Write key=value, or 'key=[a,b]' for a list.")

    def _unknown_key(self, key: str, overrides: list[str]) -> InputError:
        choices = [override for override in overrides if key_of(override) in GROUPS]
        config = self._hydra.compose_config(self._name, choices, RunMode.MULTIRUN)
        keys = flatten(OmegaConf.to_container(config))  # type: ignore[arg-type]
        group, name, *_ = *key.split("."), ""
        selectable = group in GROUPS[:2] and name in self._options(group)
        if selectable and name not in config.get(group, {}):
            return InputError(
                f"{key} is set, but {group}={name} is not selected. Add it, or leave the key out."
            )
        if group == "executor" and config.executor.name == "local":
            return InputError(f"{key} is set, but the local executor has no settings. Add executor=dask.")
        parent, _, last = key.rpartition(".")
        if parent and (below := [known for known in keys if known.startswith(f"{parent}.")]):
            names = {known.removeprefix(f"{parent}.") for known in below} - {"_target_"}
            return (
                unknown_name(f"{parent} key", last, names)
                if names
                else InputError(f"{parent} has no settings.")
            )
        own = [known for known in keys if not known.startswith("hydra.") and not known.endswith("_target_")]
        if in_full := [known for known in own if known.endswith(f".{key}")]:
            return InputError(f"Unknown key {key!r}. Did you mean {' or '.join(map(repr, in_full))}?")
        return unknown_name("key", key, [*GROUPS, *own])


def resolved(config: DictConfig) -> dict[str, Any]:
    """A composed config as plain values, without Hydra's own part."""
    try:
        own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        return OmegaConf.to_container(own, resolve=True, throw_on_missing=True)  # type: ignore[return-value]
    except OmegaConfBaseException as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"The value of {error.full_key} cannot be worked out: {reason}.") from error


def _start_hydra(flags: argparse.Namespace) -> Hydra:
    version.setbase("1.3")
    GlobalHydra.instance().clear()
    search_path = create_config_search_path("pkg://spnrepro.conf")
    # --config-dir adds to the project's configs. The files of --config-path take the place of theirs.
    for folder, ahead_of in ((flags.config_dir, "schema"), (flags.config_path, "main")):
        if folder:
            path = Path(folder).expanduser().absolute()
            if not path.is_dir():
                raise InputError(f"The config folder {path} does not exist.")
            search_path.prepend("command-line", f"file://{path}", SearchPathQuery(provider=ahead_of))
    return Hydra.create_main_hydra2("spnrepro", search_path)
