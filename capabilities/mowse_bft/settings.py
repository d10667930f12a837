"""`[plugin.bft]` in the config."""

from __future__ import annotations

import re
from typing import Literal

from attrs import frozen

from mowse import setting


@frozen(kw_only=True)
class Settings:
    newline: Literal["lf", "crlf"] = setting("lf", "The line end of ascii files received here.")
    dos_folder: str = setting("C:\\", "The DOS path under which a 1987 host sees the root.")
    dos_names: bool = setting(False, "With a 1987 host, fold names to upper case and 8.3.")
    patch_cache: int = setting(256, "MiB of sent files to keep, for patches. 0 keeps none.")

    def __attrs_post_init__(self) -> None:
        if self.patch_cache < 0:
            raise ValueError("patch_cache is a number of MiB, or 0 to keep nothing")
        if not re.fullmatch(r"[A-La-l]:\\[ -~]{0,40}", self.dos_folder):
            raise ValueError("dos_folder must be a short path on drive A to L, such as 'C:\\WORK'")
