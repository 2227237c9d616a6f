"""Adds the repository and Binder buttons when the environment says where the repository is."""

import os

from sphinx.application import Sphinx
from sphinx.config import Config


def add_buttons(app: Sphinx, config: Config) -> None:
    server = os.environ.get("GITHUB_SERVER_URL")
    name = os.environ.get("GITHUB_REPOSITORY")
    if server and name:
        config.html_theme_options.update(
            repository_url=f"{server}/{name}",
            repository_branch=os.environ.get("GITHUB_SHA", "main"),
            use_repository_button=True,
            launch_buttons={
                "binderhub_url": "https://mybinder.org",
                "notebook_interface": "jupyterlab",
            },
        )


def setup(app: Sphinx) -> None:
    app.connect("config-inited", add_buttons)
