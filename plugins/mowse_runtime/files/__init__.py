"""What a copy means, and the file operations under it. docs/api-files.md lists every name."""

from typing import TYPE_CHECKING

from mowse.lazy import lazy_exports

if TYPE_CHECKING:
    from .errors import (
        describe_failure as describe_failure,
        file_error as file_error,
        reason_of as reason_of,
    )
    from .model import (
        DIGEST_SIZE as DIGEST_SIZE,
        MAX_DEPTH as MAX_DEPTH,
        MAX_PATH as MAX_PATH,
        SMALL_FILE as SMALL_FILE,
        Action as Action,
        Change as Change,
        FileInfo as FileInfo,
        FilePath as FilePath,
        Files as Files,
        FileType as FileType,
        Piece as Piece,
        Reading as Reading,
        ReadOrder as ReadOrder,
        Reuse as Reuse,
        Signature as Signature,
        Span as Span,
        WriteOrder as WriteOrder,
        Writing as Writing,
    )
    from .names import part_name as part_name
    from .root import Root as Root
else:
    __getattr__ = lazy_exports(
        globals(),
        {
            "errors": "describe_failure file_error reason_of",
            "model": "Action Change DIGEST_SIZE FileInfo FilePath FileType Files MAX_DEPTH "
            "MAX_PATH Piece ReadOrder Reading Reuse SMALL_FILE Signature Span "
            "WriteOrder Writing",
            "names": "part_name",
            "root": "Root",
        },
    )
