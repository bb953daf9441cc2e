import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name == "nt", reason="CI runs in bash")


def test_ci_takes_the_newest_listed_python_that_runs(tmp_path):
    def script(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(0o755)
        return path

    def newest(*versions):
        listed = [f'"Programming Language :: Python :: {version}",\n' for version in versions]
        (tmp_path / "pyproject.toml").write_text("".join(listed))
        env = {"PATH": f"{tmp_path / 'shims'}:{os.defpath}", "PYENV_ROOT": str(tmp_path)}
        done = subprocess.run([shutil.which("bash"), finder], env=env, capture_output=True, text=True)
        return done.returncode, done.stdout.strip()

    finder = script(".ci/newest-python", (Path(__file__).parents[1] / ".ci" / "newest-python").read_text())
    script("shims/python3.100", "#!/bin/sh\nexit 127")
    script("shims/python3.101", f'#!/bin/sh\nexec "{sys.executable}" "$@"')  # It is not the version that it claims.
    script("shims/python3.98", "#!/bin/sh\necho on-the-path")
    for version in ("3.100.2", "3.100.10", "3.102.0"):
        script(f"versions/{version}/bin/python", f"#!/bin/sh\necho {version}")
    assert newest("3.98", "3.100", "3.101") == (0, "3.100.10")
    assert newest("3.98", "3.99") == (0, "on-the-path")
    assert newest("3.99") == (1, "")
