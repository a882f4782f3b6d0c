"""Using rasterio beside another GIS, and turning its errors into ours."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyproj.exceptions import ProjError

from geo_rail.errors import GeoRailError

_PROJ_VARIABLES = ("PROJ_LIB", "PROJ_DATA")


class _OwnProjData:
    """Hides another program's PROJ_LIB and PROJ_DATA while any thread is using rasterio.

    rasterio obeys them each time it starts work, and fails on a database of another version.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._hidden: dict[str, str] = {}

    def __enter__(self) -> None:
        import rasterio

        with self._lock:
            self._users += 1
            if self._users == 1 and (Path(rasterio.__file__).parent / "proj_data").is_dir():
                are_set = [name for name in _PROJ_VARIABLES if name in os.environ]
                self._hidden = {name: os.environ.pop(name) for name in are_set}

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                os.environ.update(self._hidden)


_own_proj_data = _OwnProjData()


@contextmanager
def rasterio_errors(name: object) -> Iterator[None]:
    """Turn rasterio's errors into ours, naming an environment variable that is at fault."""
    import rasterio
    from rasterio._err import CPLE_BaseError
    from rasterio.errors import CRSError, RasterioError

    try:
        with warnings.catch_warnings(), _own_proj_data, rasterio.Env():
            warnings.simplefilter("ignore")
            yield
    except (RasterioError, CRSError, CPLE_BaseError, ProjError) as error:
        cause = str(error.__cause__ or error).rstrip(".")
        raise GeoRailError(f"{name}: {cause}. {_fix_for(error)}") from None


def _fix_for(error: Exception) -> str:
    if isinstance(error, ProjError):
        return "Its CRS cannot be placed on the earth: assign a real one in your GIS."
    are_set = [name for name in _PROJ_VARIABLES if os.environ.get(name)]
    if are_set and ("proj" in str(error).lower() or "EPSG" in str(error)):
        return f"Another program has set {' and '.join(are_set)}; unset it and try again."
    return "Check that it is a whole GeoTIFF or VRT."
