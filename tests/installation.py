"""Chosei as its users run it: a process of its own, with a folder of its own."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager

import requests

from tests.support import PASSWORD, ROOT

MANAGE = [sys.executable, str(ROOT / "manage.py")]


def environment(folder, **more):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("DJANGO_", "CHOSEI_"))}
    return inherited | {"CHOSEI_DATA_DIR": str(folder), "TZ": "UTC"} | more


def chosei(folder, *args, check=True, **env):
    done = subprocess.run(
        [*MANAGE, *map(str, args)], env=environment(folder, **env), capture_output=True, text=True, timeout=900
    )
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


@contextmanager
def running_demo(folder, command=MANAGE, **env):
    """Yields the demo's address and all that it printed."""
    args = [*command, "demo", "--port", "0", "--password", PASSWORD]
    with subprocess.Popen(
        args, env=environment(folder, **env), cwd=folder.parent, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            printed = ""
            for line in server.stdout:
                printed += line
                if line.startswith("Stop with"):
                    break
            yield re.search(r"http://127\.0\.0\.1:\d+", printed)[0], printed
        finally:
            server.terminate()


def signed_in(url, email, password=PASSWORD):
    session = requests.Session()
    session.trust_env = False
    session.get(f"{url}/accounts/login/")
    form = {"login": email, "password": password, "csrfmiddlewaretoken": session.cookies["csrftoken"]}
    assert session.post(f"{url}/accounts/login/", form).url == f"{url}/"
    return session
