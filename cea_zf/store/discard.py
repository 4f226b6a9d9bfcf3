"""What `--overwrite` or `--redo` discards. It is recorded before anything is deleted."""

from pathlib import Path

from cea_zf.base.files import sync_folder, write_whole
from cea_zf.base.frozen import Frozen
from cea_zf.errors import InputError
from cea_zf.keys.point import Point

NAME = ".discard.json"


class Discard(Frozen):
    """All tables, or those of the points that use one of these `Point.plugins`."""

    everything: bool = False
    plugins: frozenset[str] = frozenset()

    def __bool__(self) -> bool:
        return self.everything or bool(self.plugins)

    def covers(self, point: Point) -> bool:
        return self.everything or not self.plugins.isdisjoint(point.plugins)

    def with_pending(self, folder: Path) -> "Discard":
        """This, and what an interrupted run in the folder had begun to discard."""
        path = folder / NAME
        if not path.is_file():
            return self
        try:
            pending = Discard.model_validate_json(path.read_bytes())
        except ValueError:
            if self.everything:
                return self
            raise InputError(
                f"{path}: is damaged. It told what an interrupted --redo or --overwrite was "
                "discarding. Delete it, and run that command again."
            ) from None
        return Discard(
            everything=self.everything or pending.everything, plugins=self.plugins | pending.plugins
        )

    def record(self, folder: Path) -> None:
        """The file is tiny, so that it is written even where a manifest finds no room."""
        write_whole(folder / NAME, self.model_dump_json().encode())


def clear_record(folder: Path) -> None:
    (folder / NAME).unlink(missing_ok=True)
    sync_folder(folder)
