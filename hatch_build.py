"""Compiles the translations, and puts templates, static files and the guides inside the wheel."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Assets(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        from runpy import run_path

        run_path(str(Path(self.root) / "portal" / "locale" / "build.py"))["compile_catalogues"]()
        if version != "editable":
            build_data["force_include"].update(
                {folder: f"portal/{folder}" for folder in ("templates", "static", "docs/guide")}
            )
