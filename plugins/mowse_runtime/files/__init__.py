"""What a copy means, and the file operations under it. docs/api-files.md lists every name."""

from typing import TYPE_CHECKING

from mowse.lazy import lazy_exports

if TYPE_CHECKING:
    from ..system.disk import (
        list_folder as list_folder,
        make_folder as make_folder,
        mode_of as mode_of,
        open_at as open_at,
        read_at as read_at,
        read_link as read_link,
        remove_at as remove_at,
        status_at as status_at,
        sync_file as sync_file,
        sync_folder as sync_folder,
    )
    from .copying import Copy as Copy, is_resumable as is_resumable
    from .delta import (
        CHUNK_BITS as CHUNK_BITS,
        MARK_SIZE as MARK_SIZE,
        MAX_CHUNKS as MAX_CHUNKS,
        Matcher as Matcher,
        Signer as Signer,
    )
    from .disk import Disk as Disk
    from .errors import (
        describe_failure as describe_failure,
        file_error as file_error,
        reason_of as reason_of,
    )
    from .landing import (
        Landing as Landing,
        check_replaceable as check_replaceable,
        check_room as check_room,
        hold_return as hold_return,
        make_link as make_link,
        part_held as part_held,
        stamp as stamp,
    )
    from .local import LocalFiles as LocalFiles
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
    from .names import (
        apply_equal as apply_equal,
        decode_name as decode_name,
        encode_name as encode_name,
        entry_name as entry_name,
        is_equal as is_equal,
        is_star as is_star,
        mark_name as mark_name,
        part_name as part_name,
        star_matches as star_matches,
    )
    from .pouring import pour as pour
    from .root import (
        Root as Root,
        closing_fd as closing_fd,
        enter_folder as enter_folder,
        need_file as need_file,
        open_file as open_file,
        reopen_folder as reopen_folder,
        stat_at as stat_at,
        version_of as version_of,
    )
    from .rules import CopyOrder as CopyOrder
    from .tally import Tally as Tally
    from .tasks import (
        check_path as check_path,
        near_files as near_files,
        order_of as order_of,
        own_path as own_path,
        perform_copy as perform_copy,
        reporting as reporting,
        with_timeout as with_timeout,
    )
    from .worker import Crew as Crew, Worker as Worker, repeating as repeating, settle as settle
else:
    __getattr__ = lazy_exports(
        globals(),
        {
            ".system.disk": "list_folder make_folder mode_of open_at read_at read_link remove_at "
            "status_at sync_file sync_folder",
            "copying": "Copy is_resumable",
            "delta": "CHUNK_BITS MARK_SIZE MAX_CHUNKS Matcher Signer",
            "disk": "Disk",
            "errors": "describe_failure file_error reason_of",
            "landing": "Landing check_replaceable check_room hold_return make_link part_held stamp",
            "local": "LocalFiles",
            "model": "Action Change DIGEST_SIZE FileInfo FilePath FileType Files MAX_DEPTH "
            "MAX_PATH Piece ReadOrder Reading Reuse SMALL_FILE Signature Span "
            "WriteOrder Writing",
            "names": "apply_equal decode_name encode_name entry_name is_equal is_star mark_name "
            "part_name star_matches",
            "pouring": "pour",
            "root": "Root closing_fd enter_folder need_file open_file "
            "reopen_folder stat_at version_of",
            "rules": "CopyOrder",
            "tally": "Tally",
            "tasks": "check_path near_files order_of own_path perform_copy reporting with_timeout",
            "worker": "Crew Worker repeating settle",
        },
    )
