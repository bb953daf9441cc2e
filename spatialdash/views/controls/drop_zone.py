"""Taking files from the browser, piece by piece, into a folder that lasts as long as the tab."""

import base64
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import panel as pn
import param

from ...data.errors import DataError
from ...data.formats.archives import safe_name
from ...data.formats.files import SUFFIXES
from ...data.formats.gis_files import SHAPEFILE_PARTS
from ...data.limits import limits
from ...data.satscan.folder import SUFFIXES as PROJECT_SUFFIXES
from ...projects.archive import MOST_FILES
from ...runtime.scratch import ScratchFolder, keep_tidy
from ..text import STYLE

_MOST_MEMBERS = 20_000
_INVITATION = "Drop your files or a saved project here"


class DropZone(pn.reactive.ReactiveHTML):
    """Sends files in pieces. Panel's own widget holds whole files in memory, and trusts the browser on their size."""

    piece = param.Dict({}, doc="The next part of a file: its name, size, offset and data, and whether it is the last.")
    invitation = param.String()
    takes_any_drop = param.Boolean(doc="Whether it also takes files that are dropped elsewhere on the site.")
    answer = param.Dict({}, doc="The piece's serial number, and whether to go on with its file.")

    _stylesheets = [STYLE]
    _template = """<label id="zone" class="drop"><b id="words"></b><span id="other_way"></span>
        <input id="chooser" type="file" multiple></input><span id="sending" class="help"></span></label>"""
    _scripts = {
        "render": """
            const encoded = (blob) => new Promise((done) => {
              const reader = new FileReader()
              reader.onloadend = () => done(reader.result?.split(",")[1] ?? "")
              reader.readAsDataURL(blob)
            })
            const ask = (piece) => new Promise((done) => {
              state.waiting = done
              data.piece = {...piece, serial: state.serial = (state.serial ?? 0) + 1}
            })
            const send = async (files) => {
              for (const file of files) {
                let offset = 0, wanted = true
                while (wanted) {
                  sending.textContent = `Reading ${file.name}: ${Math.floor(100 * offset / (file.size || 1))}%`
                  const end = offset + 2e6, content = await encoded(file.slice(offset, end))
                  wanted = await ask({name: file.name, size: file.size, offset, data: content}) && end < file.size
                  offset = end
                }
              }
              await ask({last: true})
              sending.textContent = chooser.value = ""
            }
            const queue = (files) => { state.queue = (state.queue ?? Promise.resolve()).then(() => send(files)) }
            chooser.onchange = () => queue([...chooser.files])
            words.textContent = data.invitation
            other_way.textContent = data.takes_any_drop ? "or click to choose them" : "Drop its file here, or click"
            zone.classList.toggle("small", !data.takes_any_drop)
            zone.ondragover = (event) => event.preventDefault()
            zone.ondrop = (event) => {
              event.preventDefault()
              event.stopPropagation()
              queue([...event.dataTransfer.files])
            }
            if (!data.takes_any_drop) return
            // The site's header catches a drop anywhere in the window, and on any page.
            state.take = () => { if (window.droppedFiles?.length) queue(window.droppedFiles.splice(0)) }
            window.addEventListener("files-dropped", state.take)
            setTimeout(state.take)
        """,
        "remove": 'window.removeEventListener("files-dropped", state.take)',
        "answer": "if (data.answer.serial == state.serial) state.waiting?.(data.answer.wanted)",
    }


class Uploads:
    """The uploaded `files` of one tab, by name. After each drop, `arrived` gets the accepted names and any refusals."""

    def __init__(
        self,
        arrived: Callable[[list[str], list[str]], None],
        invitation: str = _INVITATION,
        *,
        takes_any_drop: bool = True,
    ) -> None:
        self.files: dict[str, Path] = {}
        self.zone = DropZone(
            invitation=invitation, takes_any_drop=takes_any_drop, sizing_mode="stretch_width", margin=(0, 0, 10, 0)
        )
        self.zone.param.watch(self._receive, "piece")
        self._arrived = arrived
        self._taken: list[str] = []
        self._refused: list[str] = []
        self._folder: ScratchFolder | None = None

    def remove(self, name: str) -> None:
        """Delete one file, if it is there."""
        if name in self.files:
            self.files.pop(name).unlink(missing_ok=True)

    def new_folder(self) -> Path:
        """An empty folder, which is deleted with the uploads."""
        return Path(tempfile.mkdtemp(dir=self._own_folder()))

    def replace(self, files: dict[str, Path]) -> None:
        """Delete the current files, and replace them with `files`, which are in a `new_folder`."""
        for name in list(self.files):
            self.remove(name)
        self.files.update(files)

    def close(self) -> None:
        """Delete all the uploaded files."""
        self.files.clear()
        if self._folder is not None:
            self._folder.close()

    def _own_folder(self) -> Path:
        if self._folder is None:
            keep_tidy()  # again, since Bokeh may have built the page on a thread that cannot handle signals
            self._folder = ScratchFolder()
        return self._folder.path

    def _receive(self, event: Any) -> None:
        piece = event.new
        wanted = True
        if piece.get("last"):
            taken, refused = self._taken, self._refused
            self._taken, self._refused = [], []
            self._arrived(taken, refused)
        else:
            try:
                self._store(
                    safe_name(str(piece["name"])),
                    int(piece["size"]),
                    int(piece["offset"]),
                    base64.b64decode(piece["data"]),
                )
            except (DataError, OSError) as error:
                self._refused.append(str(error))
                wanted = False
        self.zone.answer = {"serial": piece.get("serial"), "wanted": wanted}

    def _store(self, name: str, size: int, offset: int, content: bytes) -> None:
        if not name.lower().endswith((*SUFFIXES, *SHAPEFILE_PARTS, *PROJECT_SUFFIXES)):
            raise DataError(
                f"{name} was not taken. It is not a {', '.join(SUFFIXES[:-1])} or .zip file, or part of a SaTScan "
                "project."
            )
        if len(self.files) >= MOST_FILES and name not in self.files:
            raise DataError(f"{name} was not taken, as there are {MOST_FILES} files already. Remove some.")
        partial = self._own_folder() / "arriving"
        n_received = partial.stat().st_size if offset and partial.exists() else 0
        # The stated size allows an early refusal. The bytes are counted too, in case it is wrong.
        limits.check("upload_mb", max(size, n_received + len(content)) / 1e6, name)
        with partial.open("ab" if offset else "wb") as file:
            file.write(content)
        if n_received + len(content) >= size:
            if name.lower().endswith(".zip") and not zipfile.is_zipfile(partial):
                partial.unlink()
                raise DataError(f"{name} was not taken. It is damaged, or is not a zip file. Copy or zip it again.")
            # Listing a zip's members takes ten times its size. Each has this mark in the directory.
            if zipfile.is_zipfile(partial) and partial.read_bytes().count(b"PK\x01\x02") > _MOST_MEMBERS:
                partial.unlink()
                raise DataError(
                    f"{name} was not taken, as it holds over {_MOST_MEMBERS:,} files. Zip only those in use."
                )
            self.remove(name)
            target = partial.with_name(name)
            # On Windows and macOS, Cases.csv would overwrite cases.csv, and both would stay on the list.
            if target.exists():
                partial.unlink()
                raise DataError(f"{name} was not taken, as another file's name differs only in letter case. Rename it.")
            self.files[name] = partial.replace(target)
            self._taken.append(name)
