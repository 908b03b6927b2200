"""Quoting for Hydra's override grammar, so that paths and category names can be typed as they are."""

import re
from pathlib import Path

from hydra.core.override_parser.types import Quote, QuotedString

from spnrepro.errors import InputError

TEXT_KEY = re.compile(r"(.*\.)?(path|address|dir)|\w+_dir|tracking_uri|tracking_experiment")
HYDRA_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir")


def quote_text(overrides: list[str], multirun: bool) -> list[str]:
    quoted = [_quote_override(override, multirun) for override in overrides]
    # Hydra users name the output folder in Hydra's way. A later output_dir= wins.
    aliases = [f"output_dir={item.partition('=')[2]}" for item in quoted if key_of(item) in HYDRA_FOLDERS]
    return aliases + [item for item in quoted if key_of(item) not in HYDRA_FOLDERS]


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _quote_override(override: str, multirun: bool) -> str:
    written_key, _, value = override.partition("=")
    key = key_of(override)
    if key in ("experiment", "executor") and value.startswith("["):  # Hydra would merge them into one
        raise InputError(f"{key} takes one name, not the list {value}. Run them one after another.")
    if value in ("", "null") or re.match(r"\[?['\"]", value) or re.search(r",\s*['\"]", value):
        return override
    if key == "categories":
        if value.startswith("["):
            value = re.sub(r"\[(.+?)\](?=,\[|$)", lambda group: f"[{_quote_each(group[1])}]", value)
        else:
            value = _quote_each(value) if multirun else f"[{_quote_each(value)}]"
    elif TEXT_KEY.fullmatch(key):
        is_sweep = multirun and key.endswith("path") and not Path(value).expanduser().exists()
        value = _quote_each(value) if is_sweep else quoted(value)
    return f"{written_key}={value}"


def _quote_each(values: str) -> str:
    return ",".join(quoted(value.strip()) for value in values.split(","))
